// Many exits at once: SIMD lanes inside an OpenMP loop.
//
// Sample i depends only on the seed, on Options::start + i and on its own problem.
#pragma once

#include <vector>

#include "exit.hpp"
#include "options.hpp"
#include "simd.hpp"

#ifdef WOMS_DEFINES_HEAVY
#include "walk/driver/sample_loop.hpp"
#endif

#include "base/config/enter.hpp"

namespace woms {

/// Writes `size` exits into the caller's buffers. `Real` is double or float, and with floats the
/// walk may compute in single precision.
template <class Real>
void sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                  const BasicExitBuffers<Real>& out, const Options& options = {});

#ifdef WOMS_DEFINES_HEAVY
template <class Real>
void sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                  const BasicExitBuffers<Real>& out, const Options& options) {
  const detail::ProblemView view = detail::checked_view(problem, options);
  detail::Grid grid = detail::grid_of(view, size);
  grid.set(detail::Asked::t_max, options.t_max);
  grid.set(detail::Asked::eps, options.eps.value_or(detail::default_eps));
  detail::run_batch<Real>({grid, view.form(), seed, options, out, active_simd()});
}
#endif

inline void sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                         const ExitBuffers& out, const Options& options = {}) {
  sample_exits<double>(problem, size, seed, out, options);
}

template <class Real>
BasicExits<Real> sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                              const Options& options = {}) {
  detail::require(size <= std::vector<double>().max_size(), "size is too large",
                  static_cast<double>(size));
  BasicExits<Real> exits{std::vector<Real>(size), std::vector<std::int8_t>(size),
                         std::vector<Real>(size), std::vector<StepCount<Real>>(size)};
  const BasicExitBuffers<Real> out{exits.time.data(), exits.side.data(), exits.position.data(),
                                   exits.steps.data()};
  sample_exits<Real>(problem, size, seed, out, options);
  return exits;
}

inline Exits sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                          const Options& options = {}) {
  return sample_exits<double>(problem, size, seed, options);
}

} // namespace woms

#include "base/config/leave.hpp"
