// SPDX-License-Identifier: MIT
// As double_walks.hpp, in single precision.
#pragma once

#include "../driver/step_kernels.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Samples that floats cannot serve are set aside in the chunk.
struct FloatWalks : WalkerStacks<FloatLayout> {
  FloatWalks(const Batch& request, Chunk& samples) : WalkerStacks(request, samples) {
    if (has_own_problems) return;
    sweep<double, Normalize>(*this, 0, 1);
    for (std::size_t k = 1; k < walker_block; ++k) problems_.copy(0, k);
    sweep<float, SetUp>(*this, 0, walker_block);
  }

  WalkerStacks& stacks() { return *this; }

  /// Whether there may be any that it can serve.
  [[nodiscard]] bool is_useful() const { return has_own_problems || served_ != 0; }

  std::uint64_t start(std::size_t first, std::size_t count) {
    if (has_own_problems) {
      served_ = 0;
      sweep<double, Normalize>(*this, first, count);
      for (std::size_t k = count; k < walker_block; ++k) problems_.copy(0, k);
      sweep<float, SetUp>(*this, first, count);
    }
    sweep<double, Seed>(stacks(), first, count);
    sweep<float, Launch>(stacks(), first, count);
    for (const std::size_t lane : LaneSet{~served_ & first_bits(count)}) {
      chunk.set_aside(first_slot + lane);
      times_[first_slot + lane] = steps_[first_slot + lane] = 0;
    }
    return served_;
  }

  void step(std::size_t shape, std::size_t first, std::size_t count) {
    step_block(stacks(), shape, first, count);
  }

  /// Keeps each ending by its slot, for `store_chunk`.
  void finish(std::size_t first, std::uint64_t at_wall, std::uint64_t others) {
    const float* times = walkers.column(&GapWalker<double>::time) + first;
    const float* steps = walkers.column(&GapWalker<double>::steps) + first;
    for (const std::size_t lane : LaneSet{at_wall | others}) {
      const std::size_t row = slot(first + lane);
      times_[row] = times[lane];
      steps_[row] = steps[lane];
    }
    for (const std::size_t lane : LaneSet{others}) {
      const std::size_t row = slot(first + lane);
      censored_[censored_count_++] = {static_cast<std::uint32_t>(row),
                                      walkers.column(&GapWalker<double>::gap)[first + lane]};
    }
  }

  /// Writes the output in order, which is far quicker than as walkers finish. The samples that were
  /// set aside get numbers that mean nothing.
  void store_chunk() {
    dispatch_in<float, StoreExits>(batch.simd, *this);
    const BasicExitBuffers<float> out = batch.out.floats;
    const ParameterColumns& columns = chunk.columns;
    for (std::size_t n = 0; n < censored_count_; ++n) {
      const auto [row, gap] = censored_[n];
      const double t0 = columns[Field::t0][row];
      const double t_max = columns[Asked::t_max][row];
      if (times_[row] < static_cast<float>(t_max - t0))
        throw_step_limit(chunk.problem(row), t0 + times_[row], batch.options.max_steps);
      const double side = times_sign<double>(1, steps_[row]);
      const double x =
          columns[Field::lower + pack(side > 0)][row] - side * columns[Field::sigma][row] * gap;
      store(BasicExitBuffers<float>{out.time, out.side, out.position}, chunk.place(row),
            {t_max, Side::none,
             float_between(x, columns[Field::lower][row], columns[Field::upper][row]), 0});
    }
    censored_count_ = 0;
  }

private:
  /// Plain loops, which the compiler vectorises for each instruction set.
  struct StoreExits {
    template <class V> static WOMS_INLINE void run(const FloatWalks& f) {
      const auto write = [&](auto* column, const auto& value) WOMS_LAMBDA {
        if (column == nullptr) return;
        column += f.chunk.place(0);
        for (std::size_t i = 0, count = f.chunk.size(); i < count; ++i) column[i] = value(i);
      };
      const float* times = f.times_.data();
      const float* steps = f.steps_.data();
      const double* t0 = f.chunk.columns[Field::t0];
      const double* lower = f.chunk.columns[Field::lower];
      const double* upper = f.chunk.columns[Field::upper];
      const auto is_lower = [steps](std::size_t i) WOMS_LAMBDA {
        std::int32_t bits = 0;
        std::memcpy(&bits, steps + i, sizeof bits);
        return bits < 0;
      };
      const BasicExitBuffers<float> out = f.batch.out.floats;
      write(out.time,
            [=](std::size_t i) WOMS_LAMBDA { return static_cast<float>(t0[i] + times[i]); });
      write(out.side,
            [=](std::size_t i) WOMS_LAMBDA { return is_lower(i) ? Side::lower : Side::upper; });
      write(out.position, [=](std::size_t i) WOMS_LAMBDA {
        const double below = lower[i], above = upper[i];
        return static_cast<float>(is_lower(i) ? below : above);
      });
      write(out.steps, [=](std::size_t i)
                           WOMS_LAMBDA { return std::abs(static_cast<std::int32_t>(steps[i])); });
    }
  };

  struct Normalize {
    template <class V>
    static WOMS_INLINE void step(FloatWalks& f, std::size_t /*i*/, std::size_t k) {
      const std::size_t slot = f.first_slot + k;
      f.problems_.put_narrowed(k, gap_problem(f.chunk.numbers<V>(slot),
                                              f.chunk.read<V>(Asked::t_max, slot),
                                              f.chunk.read<V>(Asked::eps, slot)));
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

  struct Censored {
    std::uint32_t slot;
    float gap;
  };
  std::array<float, Chunk::capacity> times_, steps_; ///< as in GapWalker
  std::array<Censored, Chunk::capacity> censored_;   ///< with any walkers that reached max_steps
  std::size_t censored_count_ = 0;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
