// Many exits at once: SIMD lanes inside an OpenMP loop.
//
// Sample i depends only on the seed, on Options::start + i and on its own problem.
#pragma once

#include <optional>
#include <vector>

#include "detail/pool.hpp"
#include "simd.hpp"

namespace woms {
namespace detail {

inline void run_batch(const Batch& batch, Simd simd) {
  if (batch.size == 0) return;
  std::optional<Response> response;
  if (batch.curves.drift != nullptr && batch.same_theta) {
    Task task{};
    batch.source.read_tasks(0, 1, &task);
    response.emplace(batch.curves.drift, task.theta).tabulate();
  }
  const Response* shared = response ? &*response : nullptr;
  Team(batch.size, 128, batch.options.threads, batch.options.progress).run([&](Team::Member& me) {
    dispatch<PoolKernel>(simd, batch, shared, me);
  });
}

} // namespace detail

/// Writes `size` exits into the caller's buffers.
inline void sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                         const ExitBuffers& out, const Options& options = {}) {
  const detail::Repeated source(detail::checked_task(problem, options));
  detail::run_batch({source, size, true, true, detail::curves_of(problem), seed, options, out},
                    active_simd());
}

inline Exits sample_exits(const Problem& problem, std::size_t size, std::uint64_t seed,
                          const Options& options = {}) {
  detail::require(size <= std::vector<double>().max_size(), "size is too large",
                  static_cast<double>(size));
  Exits exits{std::vector<double>(size), std::vector<std::int8_t>(size), std::vector<double>(size),
              std::vector<std::int64_t>(size)};
  sample_exits(problem, size, seed,
               {exits.time.data(), exits.side.data(), exits.position.data(), exits.steps.data()},
               options);
  return exits;
}

} // namespace woms
