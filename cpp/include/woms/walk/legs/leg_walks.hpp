// SPDX-License-Identifier: MIT
// How walkers with curves start, step and finish in bulk, in floats. A chunk's paths go one leg at
// a time, each leg with a stream of its own. Whatever floats cannot serve is left where it has got
// to, for doubles to carry on: a path may stop and start afresh whenever it likes.
#pragma once

#include <array>
#include <numeric>

#include "../driver/step_kernels.hpp"
#include "leg.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

struct LegLayout {
  using Scalar = float;
  template <std::size_t N> using States = Columns<LegWalker, N, float>;
  template <std::size_t N> using Frames = Columns<LegConstants, N, float>;
};

/// A walker's slot is its path's rank among those that are on the present leg.
class LegWalks : public WalkerStacks<LegLayout> {
public:
  LegWalks(const Batch& request, Chunk& samples) : WalkerStacks(request, samples) {
    has_deadline = true;
    own = ~std::size_t{0};
    indices = indices_.data();
    const ProblemView problem = samples.problem(0);
    for (std::size_t j = 0; j < Field::coefficients; ++j)
      curves_[j].fill(problem[j], !varies(Field::rows + j));
    t_max_.fill(request.grid.first(Asked::t_max));
    eps_.fill(request.grid.first(Asked::eps));
  }

  WalkerStacks& stacks() { return *this; }
  // NOLINTNEXTLINE(bugprone-derived-method-shadowing-base-method): a leg has part of the chunk
  [[nodiscard]] std::size_t size() const { return count_; }

  /// Whether there may be any that it can serve.
  [[nodiscard]] bool is_useful() const { return is_useful_; }

  /// Calls walk() once for each leg, to walk the paths that are on it.
  template <class Walk> void walk_chunk(LeftOver& left, const Walk& walk) {
    count_ = chunk.size();
    left.first = chunk.place(0);
    left.count = 0;
    std::fill_n(left.is_left.data(), count_, false);
    std::iota(slots_.data(), slots_.data() + count_, 0U);
    const std::size_t padded = ParameterColumns::padded(count_);
    std::copy_n(chunk.indices.data(), padded, indices_.data());
    std::copy_n(chunk.columns[Field::x0], padded, from_.column(&Waypoint<double>::x));
    std::copy_n(chunk.columns[Field::t0], padded, from_.column(&Waypoint<double>::time));
    std::fill_n(from_.column(&Waypoint<double>::steps), padded, 0.0);
    for (leg_ = 0; count_ > 0; ++leg_) {
      streams = Streams(mix(batch.seed) + 4 * golden_gamma * leg_);
      walk();
      settle(left);
    }
  }

  std::uint64_t start(std::size_t first, std::size_t count) {
    lay_legs(first, count);
    if (served_ == 0 && leg_ == 0 && !has_own_problems) is_useful_ = false;
    for (const std::size_t lane : LaneSet{~served_ & first_bits(count)})
      ends_.put<double>(first_slot + lane, {unserved, 0, 0});
    if (served_ == 0) return 0;
    sweep<double, Seed>(stacks(), first, count);
    sweep<float, SetUp>(*this, first, count);
    return served_;
  }

  void step(std::size_t shape, std::size_t first, std::size_t count) {
    step_block(stacks(), shape, first, count);
  }

  void finish(std::size_t first, std::uint64_t at_wall, std::uint64_t others) {
    const float* gaps = walkers.column(&LegWalker<double>::gap) + first;
    const float* times = walkers.column(&LegWalker<double>::time) + first;
    const float* steps = walkers.column(&LegWalker<double>::steps) + first;
    for (const std::size_t lane : LaneSet{at_wall})
      ends_.put<double>(slot(first + lane), {0, times[lane], steps[lane]});
    for (const std::size_t lane : LaneSet{others})
      ends_.put<double>(slot(first + lane), {max(gaps[lane], least_gap), times[lane], steps[lane]});
  }

  // What look_up_curves asks of its host.
  [[nodiscard]] bool varies(std::size_t field) const { return batch.grid.varies(field); }
  template <class T>
  void gather(std::size_t field, std::size_t first, std::size_t count, T* out) const {
    const double* column = chunk.columns[field];
    if (count_ == chunk.size()) {
      for (std::size_t k = 0; k < count; ++k) out[k] = static_cast<T>(column[first + k]);
    } else {
      for (std::size_t k = 0; k < count; ++k) out[k] = static_cast<T>(column[slots_[first + k]]);
    }
  }

private:
  /// How a leg's walker stopped. A gap of 0 is an exit.
  template <class V> struct End {
    V gap, time, steps;
  };
  static constexpr double unserved = -1; ///< in place of a gap

  /// Errors add up over the legs, and doubles are quicker at crossing many knots.
  static constexpr std::uint64_t most_legs = 32;
  static constexpr double most_likely_legs = 12;

  void lay_legs(std::size_t first, std::size_t count) {
    if (varies(Asked::t_max)) gather(Asked::t_max, first_slot, count, t_max_.data());
    if (varies(Asked::eps)) gather(Asked::eps, first_slot, count, eps_.data());
    look_up_curves(curves_, *this, first_slot, count,
                   from_.column(&Waypoint<double>::time) + first_slot);
    find_patience(count);
    served_ = 0;
    dispatch_long<Sweep<Lay>, 16>(batch.simd, *this, first, count);
  }

  /// A path is walked in doubles from the start if it is likely to cross many knots.
  void find_patience(std::size_t count) {
    patience_.fill(infinity);
    for (std::size_t j = 0; j < Field::coefficients && leg_ == 0; ++j) {
      const Knots* table = batch.form[j];
      if (table == nullptr || table->dense_rows() == 0) continue;
      const auto of_row = [table](std::size_t row) {
        const auto pieces = static_cast<double>(table->count(row) - 1);
        return table->is_dense(row) ? most_likely_legs * table->last_time(row) / pieces : infinity;
      };
      const double shared = of_row(curves_[j].rows[0]);
      const bool has_own_rows = varies(Field::rows + j);
      for (std::size_t k = 0; k < count; ++k)
        patience_[k] = min(patience_[k], has_own_rows ? of_row(curves_[j].rows[k]) : shared);
    }
  }

  struct Lay {
    template <class V> static WOMS_INLINE void step(LegWalks& f, std::size_t /*i*/, std::size_t k) {
      const Waypoint<V> at = f.from_.get<V>(f.first_slot + k);
      std::array<CurvePiece<V>, Field::coefficients> pieces;
      WOMS_UNROLL
      for (std::size_t j = 0; j < pieces.size(); ++j) pieces[j] = f.curves_[j].from(k, at.time);
      Leg<V> leg;
      LegProblem<V> problem;
      f.served_ |= pack(lay_leg(pieces, at, load<V>(&f.t_max_[k]), load<V>(&f.eps_[k]),
                                load<V>(&f.patience_[k]), leg, problem))
                   << k;
      f.legs_.put(f.first_slot + k, leg);
      f.problems_.put_narrowed(k, problem);
    }
  };

  struct SetUp {
    template <class V> static WOMS_INLINE void step(LegWalks& f, std::size_t i, std::size_t k) {
      LegConstants<V> frame;
      const LegWalker<V> at = start_walker(f.problems_.get<V>(k), frame);
      f.frames.put(i, frame);
      arrive_and_choose<V>(f.stacks(), frame, at, i, k);
    }
  };

  /// Moves each path's Waypoint to where its walker stopped.
  struct Return {
    template <class V> static WOMS_INLINE void step(LegWalks& f, std::size_t i, std::size_t /*k*/) {
      const Waypoint<V> from = f.from_.get<V>(i);
      const Leg<V> leg = f.legs_.get<V>(i);
      const End<V> end = f.ends_.get<V>(i);
      const V time =
          select(end.time < 1.0,
                 min(fma(leg.end - from.time, end.time, from.time), just_before(leg.end)), leg.end);
      const V side = times_sign(V(1.0), end.steps);
      const V wall = select_cubic<V>(side < 0.0, leg.lower, leg.upper).at(time - from.time);
      f.to_.put<V>(i, {fma(-side * leg.unit, end.gap, wall), time, magnitude(end.steps)});
    }
  };

  /// Stores the paths that have ended, and ranks those that go on to another leg.
  void settle(LeftOver& left) {
    sweep<double, Return>(*this, 0, count_);
    const BasicExitBuffers<float> out = batch.out.floats;
    const double* deadlines = chunk.columns[Asked::t_max];
    const bool is_last = leg_ + 1 == most_legs;
    std::size_t going = 0;
    for (std::size_t rank = 0; rank < count_; ++rank) {
      const std::uint32_t row = slots_[rank];
      const End<double> end = ends_.get<double>(rank);
      const Waypoint<double> to = to_.get<double>(rank);
      const auto steps = static_cast<std::int64_t>(end.gap < 0 ? 0 : to.steps);
      // The branch predictor cannot guess whether a path has left, so each is always stored as an
      // exit.
      const auto side = static_cast<std::int8_t>(times_sign<double>(1, end.steps));
      store(out, left.first + row, {to.time, side, to.x, steps});
      const std::uint64_t goes_on = pack(end.gap > 0);
      if ((pack(end.gap < 0) | (goes_on & (pack(is_last) | pack(end.time < 1) |
                                           pack(to.time >= deadlines[row])))) != 0) {
        stop(left, rank);
        continue;
      }
      slots_[going] = row;
      indices_[going] = indices_[rank];
      from_.put(going, to);
      going += goes_on;
    }
    count_ = going;
  }

  /// A path that has not left by a wall, and gets no further leg.
  WOMS_NOINLINE void stop(LeftOver& left, std::size_t rank) {
    const std::uint32_t row = slots_[rank];
    const Waypoint<double> from = from_.get<double>(rank);
    const bool has_moved = ends_.get<double>(rank).gap > 0;
    const Waypoint<double> at = has_moved ? to_.get<double>(rank) : from;
    const Leg<double> leg = legs_.get<double>(rank);
    const double lower = leg.lower.at(at.time - from.time),
                 upper = leg.upper.at(at.time - from.time);
    if (has_moved && at.time == chunk.columns[Asked::t_max][row] && at.time < leg.knot &&
        lower < at.x && at.x < upper) {
      store(batch.out.floats, left.first + row,
            {at.time, Side::none, float_between(at.x, lower, upper),
             static_cast<std::int64_t>(at.steps)});
      return;
    }
    left.is_left[row] = true;
    left.at[row] = at;
    ++left.count;
  }

  static constexpr std::size_t ranks = Chunk::capacity + ParameterColumns::padding;

  bool is_useful_ = true;
  std::uint64_t leg_ = 0;
  std::size_t count_ = 0; ///< of the paths that are on it

  // These members are indexed by a path's rank.
  std::array<std::uint32_t, ranks> slots_; ///< in the chunk
  std::array<std::uint64_t, ranks> indices_{};
  Columns<Waypoint, ranks> from_{}, to_;
  Columns<Leg, ranks> legs_{};
  Columns<End, ranks> ends_{};

  // These members belong to the block that is starting.
  std::array<CurveColumns<walker_block>, Field::coefficients> curves_;
  std::array<double, walker_block> t_max_, eps_, patience_;
  Columns<LegProblem, walker_block, float> problems_{};
  std::uint64_t served_ = 0;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
