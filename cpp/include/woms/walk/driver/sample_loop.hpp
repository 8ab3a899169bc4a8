// SPDX-License-Identifier: MIT
// The sample loop. Each thread takes a chunk of samples at a time.
#pragma once

#include <memory>

#include "../../base/parallel/threads.hpp"
#include "chunk.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The output is in doubles or floats.
template <class Kind, class Real> void run_batch(const Batch& batch) {
  constexpr std::size_t worth_a_thread = 128;
  if (batch.grid.size() == 0) return;
  const typename Kind::Shared shared(batch.form, batch.grid);
  Team(batch.grid.size(), worth_a_thread, batch.options.threads, batch.options.progress)
      .run([&](Team::Member& member) {
        const auto chunk = std::make_unique<Chunk>(batch);
        typename Kind::template Bulk<Real> bulk{batch, shared, *chunk, member};
        std::size_t first = 0;
        while (const std::size_t count = member.take(Chunk::capacity, first)) {
          chunk->load(first, count);
          bulk.walk_chunk();
          member.check_in(count);
        }
      });
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
