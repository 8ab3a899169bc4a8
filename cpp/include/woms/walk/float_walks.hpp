// As double_walks.hpp, in single precision.
#pragma once

#include "stages.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// Samples that floats cannot serve are set aside in the chunk.
struct FloatWalks : WalkerPool<float> {
  FloatWalks(const Batch& request, Chunk& samples) : WalkerPool(request, samples) {
    if (has_own_problems) return;
    sweep<double, Normalize>(*this, 0, 1);
    for (std::size_t k = 1; k < walker_block; ++k) problems_.copy(0, k);
    sweep<float, SetUp>(*this, 0, walker_block);
  }

  WalkerPool& pool() { return *this; }

  /// Whether there may be any that it can serve.
  [[nodiscard]] bool is_useful() const { return has_own_problems || served_ != 0; }

  std::uint64_t start(std::size_t first, std::size_t count) {
    if (has_own_problems) {
      served_ = 0;
      sweep<double, Normalize>(*this, first, count);
      for (std::size_t k = count; k < walker_block; ++k) problems_.copy(0, k);
      sweep<float, SetUp>(*this, first, count);
    }
    sweep<double, Seed>(pool(), first, count);
    sweep<float, Launch>(pool(), first, count);
    for (const std::size_t lane : LaneSet{~served_ & first_bits(count)})
      chunk.set_aside(first_slot + lane);
    return served_;
  }

  void step(std::size_t shape, std::size_t first, std::size_t count) {
    step_block(pool(), shape, first, count);
  }

  void finish(std::size_t first, std::uint64_t at_wall, std::uint64_t others) {
    const BasicExitBuffers<float> out = batch.out.floats;
    const std::size_t origin = chunk.place(0);
    const std::array<const double*, 2> walls{chunk.columns[Field::lower],
                                             chunk.columns[Field::upper]};
    const double* t0 = chunk.columns[Field::t0];
    for (const std::size_t lane : LaneSet{at_wall}) {
      const std::size_t row = slot(first + lane);
      const Stop at = stop_of(first + lane);
      store(out, origin + row, {t0[row] + at.time, at.side(), walls[at.is_upper][row], at.steps});
    }
    for (const std::size_t lane : LaneSet{others}) {
      const std::size_t row = slot(first + lane);
      const Stop at = stop_of(first + lane);
      const double t_max = chunk.columns[Field::t_max][row];
      if (at.time < static_cast<float>(t_max - t0[row]))
        throw_step_limit(chunk.problem(row), t0[row] + at.time, at.steps);
      const double x =
          walls[at.is_upper][row] - at.side() * chunk.columns[Field::sigma][row] * at.gap;
      store(out, origin + row,
            {t_max, Side::none, float_between(x, walls[0][row], walls[1][row]), at.steps});
    }
  }

private:
  struct Stop {
    double gap, time;
    std::size_t is_upper;
    std::int32_t steps;

    [[nodiscard]] std::int8_t side() const { return static_cast<std::int8_t>(2 * is_upper - 1); }
  };

  [[nodiscard]] WOMS_INLINE Stop stop_of(std::size_t i) const {
    const auto member = [&](std::size_t offset) { return walkers[offset / sizeof(double)][i]; };
    const float steps = member(offsetof(GapWalker<double>, steps));
    return {member(offsetof(GapWalker<double>, gap)), member(offsetof(GapWalker<double>, time)),
            static_cast<std::size_t>(~to_word(steps) >> 63U),
            static_cast<std::int32_t>(std::abs(steps))};
  }

  struct Normalize {
    template <class V>
    static WOMS_INLINE void step(FloatWalks& f, std::size_t /*i*/, std::size_t k) {
      const std::size_t slot = f.first_slot + k;
      f.problems_.put_narrowed(k, gap_problem(f.chunk.numbers<V>(slot),
                                              f.chunk.read<V>(Field::t_max, slot),
                                              f.chunk.read<V>(Field::eps, slot)));
    }
  };

  struct SetUp {
    template <class V> static WOMS_INLINE void step(FloatWalks& f, std::size_t i, std::size_t k) {
      GapConstants<V> frame;
      GapWalker<V> at;
      f.served_ |= pack(start_walker(f.problems_.get<V>(k), frame, at)) << k;
      f.starts.put(k, at);
      f.frames.put(i, frame);
    }
  };

  Columns<GapProblem, walker_block, float> problems_;
  std::uint64_t served_ = 0;
};

} // namespace woms::detail

#include "../base/leave.hpp"
