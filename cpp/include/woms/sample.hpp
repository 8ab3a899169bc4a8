// SPDX-License-Identifier: MIT
// Many exits at once: SIMD lanes inside an OpenMP loop.
//
// Sample i depends only on the seed, on Options::start + i and on its own problem.
#pragma once

#include <vector>

#include "exit.hpp"
#include "options.hpp"
#include "simd.hpp"

#ifdef WOMS_DEFINES_HEAVY
#include "model/problem_columns.hpp"
#include "walk/constant/constant_kind.hpp"
#include "walk/driver/kinds.hpp"
#endif

#include "base/config/enter.hpp"

namespace woms {

/// Writes `size` exits into the caller's buffers. `Real` is double or float, and with floats the
/// walk may compute in single precision.
template <class Real>
void sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                  const BasicExitBuffers<Real>& out, const Options& options = {});

/// One exit for each of `size` problems. Neighbours are walked together if they share their curves'
/// tables and their functions, however their numbers differ.
template <class Real>
void sample_each(const Problem* problems, std::size_t size, std::uint64_t seed,
                 const BasicExitBuffers<Real>& out, const Options& options = {});

#ifdef WOMS_DEFINES_HEAVY
namespace detail {

/// Walks a batch of problems that have the same form as this one.
template <class Real> void walk_batch(const Problem& problem, const Batch& batch) {
  const WalkKind* kind = walk_kind(problem);
  kind != nullptr ? kind->walk_batch(batch) : run_batch<ConstantKind, Real>(batch);
}

} // namespace detail

template <class Real>
void sample_each(const Problem* problems, std::size_t size, std::uint64_t seed,
                 const BasicExitBuffers<Real>& out, const Options& options) {
  constexpr std::size_t most_together = 1U << 18U;
  detail::ProblemColumns columns;
  Options own = options;
  for (std::size_t first = 0; first < size; first += columns.size()) {
    columns.clear();
    for (std::size_t i = first; i < std::min(size, first + most_together); ++i) {
      if (!columns.add(detail::checked_view(problems[i], options))) break;
    }
    detail::Grid grid = columns.grid();
    grid.set(detail::Asked::t_max, options.t_max);
    grid.set(detail::Asked::eps, options.eps.value_or(detail::default_eps));
    own.start = options.start + first;
    if (options.progress)
      own.progress = [&, first](std::size_t done) { options.progress(first + done); };
    const auto from = [first](auto* array) { return array == nullptr ? array : array + first; };
    const BasicExitBuffers<Real> rest{from(out.time), from(out.side), from(out.position),
                                      from(out.steps)};
    detail::walk_batch<Real>(problems[first],
                             {grid, columns.form(), seed, own, rest, active_simd()});
  }
}

template <class Real>
void sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                  const BasicExitBuffers<Real>& out, const Options& options) {
  const detail::ProblemView view = detail::checked_view(problem, options);
  detail::Grid grid = detail::grid_of(view, size);
  grid.set(detail::Asked::t_max, options.t_max);
  grid.set(detail::Asked::eps, options.eps.value_or(detail::default_eps));
  detail::walk_batch<Real>(problem, {grid, view.form(), seed, options, out, active_simd()});
}
#endif

inline void sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                         const ExitBuffers& out, const Options& options = {}) {
  sample_exits<double>(problem, size, seed, out, options);
}

namespace detail {

/// Makes room for `size` exits, and calls fill(buffers).
template <class Real, class Fill> BasicExits<Real> new_exits(std::size_t size, const Fill& fill) {
  require(size <= std::vector<double>().max_size(), "size is too large", static_cast<double>(size));
  BasicExits<Real> exits{std::vector<Real>(size), std::vector<std::int8_t>(size),
                         std::vector<Real>(size), std::vector<StepCount<Real>>(size)};
  fill(BasicExitBuffers<Real>{exits.time.data(), exits.side.data(), exits.position.data(),
                              exits.steps.data()});
  return exits;
}

} // namespace detail

template <class Real = double>
BasicExits<Real> sample_each(const std::vector<Problem>& problems, std::uint64_t seed,
                             const Options& options = {}) {
  return detail::new_exits<Real>(problems.size(), [&](const BasicExitBuffers<Real>& out) {
    sample_each<Real>(problems.data(), problems.size(), seed, out, options);
  });
}

template <class Real>
BasicExits<Real> sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                              const Options& options = {}) {
  return detail::new_exits<Real>(size, [&](const BasicExitBuffers<Real>& out) {
    sample_exits<Real>(problem, size, seed, out, options);
  });
}

inline Exits sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                          const Options& options = {}) {
  return sample_exits<double>(problem, size, seed, options);
}

} // namespace woms

#include "base/config/leave.hpp"
