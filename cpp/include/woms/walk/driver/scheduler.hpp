// SPDX-License-Identifier: MIT
// Walks a chunk of samples: it starts their walkers a block at a time, and steps the tallest stack
// of walker_stacks.hpp until all have finished.
//
// Each walks on its own stream and no lane affects another, so scheduling never changes a result.
#pragma once

#include <type_traits>

#include "../../base/parallel/threads.hpp"
#include "hopeless.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// `Walks` is a WalkerStacks that can also start, step and finish a block of walkers.
template <class Walks> class Scheduler {
public:
  template <class... Arguments>
  explicit Scheduler(Team::Member& member, Arguments&... arguments)
      : member_(member), walks_(arguments...) {}

  Walks& walks() { return walks_; }

  void walk_chunk() {
    const std::size_t size = walks_.size();
    // If no walker finishes for this many blocks, one goes on alone. It reaches max_steps far
    // sooner than a block does, so the error for a hopeless problem is prompt.
    const double patience = max(walks_.max_steps / 128, 8192.0);
    std::size_t shape = Shape::wedge;
    bool is_alone = false;
    bool stays_together = false;
    for (std::size_t started = 0, blocks = 1;; ++blocks) {
      if (blocks % 64 == 0) member_.check_in(0);
      if constexpr (std::is_base_of_v<DoubleStacks, Walks>) {
        if (blocks % 4096 == 0 && fruitless_ > 2048)
          stays_together = give_up_if_hopeless(walks_, is_alone ? 0 : fruitless_);
      }
      is_alone = fruitless_ > patience && !stays_together;
      if (!is_alone) shape = tallest();
      const std::size_t height = walks_.height(shape);
      if (!is_alone && height < walker_block && started < size) {
        const std::size_t count = std::min(walker_block, size - started);
        start(started, count);
        started += count;
      } else if (height == 0) {
        return;
      } else {
        shape = step(shape, is_alone ? 1 : std::min(height, walker_block));
      }
    }
  }

private:
  [[nodiscard]] std::size_t tallest() const {
    std::size_t best = 0;
    for (std::size_t shape = 1; shape < Shape::count; ++shape)
      best = walks_.height(shape) > walks_.height(best) ? shape : best;
    return best;
  }

  void start(std::size_t slot, std::size_t count) {
    const std::size_t shape = walks_.is_paper ? Shape::spheroid : Shape::wedge;
    const std::size_t first = walks_.top(shape);
    walks_.first_slot = slot;
    walks_.fates = {};
    sort(shape, first, first_bits(count) & walks_.start(first, count));
  }

  std::size_t step(std::size_t shape, std::size_t count) {
    const std::size_t first = walks_.pop(shape, count);
    walks_.fates = {};
    walks_.step(shape, first, count);
    return sort(shape, first, first_bits(count));
  }

  /// Stores the walkers of a block that have finished, and stacks the rest. Returns the next shape
  /// of its first.
  std::size_t sort(std::size_t shape, std::size_t first, std::uint64_t present) {
    const Fates fates = walks_.fates;
    const std::uint64_t walking = fates.walking & present;
    const std::uint64_t deep = walks_.is_paper ? walking : walking & fates.deep;
    const std::uint64_t near = walking & ~deep & fates.near;
    const std::array<std::uint64_t, Shape::count> bound_for{walking & ~deep & ~near, near, deep};
    fruitless_ = walking == present ? fruitless_ + 1 : 0;
    if (walking != present)
      walks_.finish(first, present & fates.at_wall, present & ~walking & ~fates.at_wall);
    // The block's own stack comes last, since pushing onto it overwrites the block.
    for (std::size_t n = 1; n <= Shape::count; ++n) {
      const std::size_t to = (shape + n) % Shape::count;
      if (bound_for[to] != 0) walks_.push(to, first, bound_for[to]);
    }
    return (deep & 1U) * Shape::spheroid + (near & 1U) * Shape::line;
  }

  Team::Member& member_;
  Walks walks_;
  double fruitless_ = 0; ///< blocks since a walker last finished
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
