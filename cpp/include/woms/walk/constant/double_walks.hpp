// SPDX-License-Identifier: MIT
// How the walkers of constant problems start, step and finish in bulk. scheduler.hpp drives them.
#pragma once

#include "../driver/step_kernels.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

struct DoubleWalks : DoubleStacks {
  DoubleWalks(const Batch& request, Chunk& samples) : WalkerStacks(request, samples) {
    if (!has_own_problems) sweep<double, SetUp>(stacks(), 0, ParameterColumns::padding);
  }

  WalkerStacks& stacks() { return *this; }

  /// Returns the lanes that it has started.
  std::uint64_t start(std::size_t first, std::size_t count) {
    if (has_own_problems) sweep<double, SetUp>(stacks(), first, count);
    sweep<double, Seed, Launch>(stacks(), first, count);
    return ~std::uint64_t{0};
  }

  void step(std::size_t shape, std::size_t first, std::size_t count) {
    step_block(stacks(), shape, first, count);
  }

  void finish(std::size_t first, std::uint64_t at_wall, std::uint64_t others) {
    const Output out = batch.out;
    // The side is a coin toss to the branch predictor, so it indexes instead of branching.
    const std::array<const double*, 2> walls{chunk.columns[Field::lower],
                                             chunk.columns[Field::upper]};
    for (const std::size_t lane : LaneSet{at_wall}) {
      const std::size_t row = slot(first + lane);
      const Walker<double> at = walkers.get<double>(first + lane);
      const auto side = static_cast<std::int8_t>(at.side);
      store(out, chunk.place(row),
            {at.time, side, walls[pack(side > 0)][row], static_cast<std::int64_t>(at.steps)});
    }
    for (const std::size_t lane : LaneSet{others}) {
      const std::size_t row = slot(first + lane);
      const Walker<double> at = walkers.get<double>(first + lane);
      const double unit = chunk.columns[Field::sigma][row];
      const double x = at.anchor + unit * at.y;
      if (chunk.columns[Asked::t_max][row] <= at.time && at.time < infinity && walls[0][row] < x &&
          x < walls[1][row] && !out.is_single) {
        store(out.doubles, chunk.place(row),
              {at.time, Side::none, x, static_cast<std::int64_t>(at.steps)});
      } else {
        store_any_ending(stacks(), first + lane, unit);
      }
    }
  }

private:
  struct SetUp {
    template <class V>
    static WOMS_INLINE void step(WalkerStacks& stacks, std::size_t i, std::size_t k) {
      const Chunk& chunk = stacks.chunk;
      const std::size_t slot = stacks.first_slot + k;
      WalkConstants<V> frame;
      stacks.starts.put(k, start_walker(chunk.numbers<V>(slot), chunk.read<V>(Asked::t_max, slot),
                                        chunk.read<V>(Asked::eps, slot), frame));
      stacks.frames.put(i, frame);
    }
  };
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
