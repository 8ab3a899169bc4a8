// SPDX-License-Identifier: MIT
// Walkers in strips, as columns. They have one kind of step, so each lane takes a new sample when
// its own has finished. Vector stages make an attempt, and scalar code then fetches the next
// strips.
#pragma once

#include "../../base/random/streams.hpp"
#include "../../base/simd/columns.hpp"
#include "../../exit.hpp"
#include "../driver/to_exit.hpp"
#include "strip_table.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Where a walker is in its table.
struct StripPlace {
  const StripTable* table;
  const Strip<double>* strip;

  /// Moves on to the strip that serves y. Returns the Side of a wall that absorbs it there, or 0.
  int follow(double& y) {
    strip = StripTable::nearest(strip, y);
    if (strip->life > 0) return 0;
    const bool is_upper = strip != table->strips.data();
    if (table->absorbs[is_upper ? 1 : 0]) return is_upper ? 1 : -1;
    // The chance of getting here is below 1e-13, and the path is turned back.
    strip += is_upper ? -1 : 1;
    y = (strip->low + strip->high) / 2;
    strip = StripTable::nearest(strip, y);
    return 0;
  }
};

/// The exit of a walker that has stopped.
inline Exit exit_of(const ProblemView& problem, const StripTable& table,
                    const StripWalker<double>& at, int side) {
  const auto steps = static_cast<std::int64_t>(at.steps);
  const double lower = problem.wall(0).offset, upper = problem.wall(1).offset;
  if (side != 0) return {at.time, static_cast<std::int8_t>(side), side < 0 ? lower : upper, steps};
  if (at.time < at.t_max) {
    throw AdvisedError<StepLimitError>(
        {"a path needs more than max_steps = " + std::to_string(steps) +
             " steps, and was still inside at time " + to_text(at.time),
         {Remedy::inversion, Remedy::deadline, Remedy::more_steps}});
  }
  if (steps == 0) return {at.time, Side::none, problem.x0, 0};
  // Rounding must not put it on a boundary, where a restart would exit at once.
  return {at.time, Side::none,
          min(max(table.scale.position(at.y), std::nextafter(lower, upper)),
              std::nextafter(upper, lower)),
          steps};
}

class StripWalks {
public:
  static constexpr std::size_t lanes = 64;

  StripWalks(bool has_mirrors, double max_steps, Simd simd)
      : has_mirrors_(has_mirrors), max_steps_(max_steps), simd_(simd) {
    // Spare lanes hold sensible numbers.
    for (std::size_t k = 0; k < lanes; ++k) {
      strips_.put<double>(k, {-1, 1, -1, 1, 0, 0, 1, 1, 0, 0, {}});
      walkers_.put<double>(k, {0, 0, 0, infinity, nothing_held, 1});
      streams_.put<double>(k, {Streams(0)[std::uint64_t{k}]});
    }
  }

  [[nodiscard]] std::size_t size() const { return count_; }

  /// The walker must start between the walls, and before its deadline.
  void add(std::size_t slot, const StripTable& table, double t0, double t_max,
           const Stream<std::uint64_t>& words) {
    const std::size_t k = count_++;
    slots_[k] = slot;
    places_[k] = {&table, table.first()};
    strips_.put(k, *places_[k].strip);
    walkers_.put<double>(k, {0, t0, 0, t_max, nothing_held, 1});
    streams_.put<double>(k, {words});
  }

  /// Makes one attempt for each walker, and calls finish(slot, walker, side) for those that stop.
  template <class Finish> void attempt(const Finish& finish) {
    moved_ = stopped_ = 0;
    std::size_t first = 0;
    dispatch<Sweep<Draw>>(simd_, *this, first, count_);
    dispatch<Sweep<Cross>>(simd_, *this, first, count_);
    dispatch<Sweep<Conclude>>(simd_, *this, first, count_);
    const std::uint64_t present = first_bits(count_);
    std::uint64_t over = 0;
    double* y = walkers_.column(&StripWalker<double>::y);
    for (const std::size_t k : LaneSet{(moved_ | stopped_) & present}) {
      const int side = places_[k].follow(y[k]);
      if (side == 0 && ((stopped_ >> k) & 1U) == 0) {
        strips_.put(k, *places_[k].strip);
        continue;
      }
      finish(slots_[k], walkers_.get<double>(k), side);
      over |= std::uint64_t{1} << k;
    }
    free_ = over;
  }

  /// Fills the lanes that have become free by next(), while that adds a walker. Closes up the rest.
  template <class Next> void refill(const Next& next) {
    const std::size_t before = count_;
    std::size_t count = before;
    for (const std::size_t k : LaneSet{free_}) {
      count_ = k;
      if (!next()) break;
      free_ &= free_ - 1;
    }
    for (std::size_t k = count; free_ != 0 && k-- > 0;) {
      if (((free_ >> k) & 1U) == 0) continue;
      free_ ^= std::uint64_t{1} << k;
      strips_.copy(--count, k);
      walkers_.copy(count, k);
      streams_.copy(count, k);
      slots_[k] = slots_[count];
      places_[k] = places_[count];
    }
    count_ = count;
    // A spare lane must not stand at its deadline, where its numbers would be subnormal or NaN.
    for (std::size_t k = count; k < before; ++k)
      walkers_.column(&StripWalker<double>::t_max)[k] = infinity;
    while (count_ < lanes && next()) {
    }
  }

private:
  template <class V> struct OwnStream {
    Stream<Word<V>> words;
  };
  template <class V> struct Levels {
    Word<V> keep, reflect;
  };

  struct Draw {
    template <class V>
    static WOMS_INLINE void step(StripWalks& w, std::size_t /*i*/, std::size_t k) {
      OwnStream<V> stream = w.streams_.get<V>(k);
      unload(draw_span(w.strips_.get<V>(k), w.walkers_.get<V>(k), stream.words()),
             w.walkers_.column(&StripWalker<double>::span) + k);
      w.noises_.put(k, draw_noise<V>(stream.words, true));
      const Word<V> keep = stream.words();
      w.levels_.put<V>(k, {keep, w.has_mirrors_ ? stream.words() : keep});
      w.streams_.put(k, stream);
    }
  };

  struct Cross {
    template <class V>
    static WOMS_INLINE void step(StripWalks& w, std::size_t /*i*/, std::size_t k) {
      const Strip<V> strip = w.strips_.get<V>(k);
      const StripWalker<V> at = w.walkers_.get<V>(k);
      const Noise<V> noise = w.noises_.get<V>(k);
      Mask<V> unsure;
      Outcome<V> outcome = leave_wedge<FastChances<V>>(lines_of(strip, at), noise, at.held, unsure);
      if (w.has_mirrors_)
        outcome = reflected(strip, at, outcome, noise.normal.first, w.levels_.get<V>(k).reflect);
      w.outcomes_.put(k, outcome);
      for (const std::size_t lane : LaneSet{pack(both(unsure, magnitude(strip.mirror) < 0.5))})
        w.cross_exactly(k + lane);
    }
  };

  WOMS_NOINLINE void cross_exactly(std::size_t k) {
    OwnStream<double> stream = streams_.get<double>(k);
    const StripWalker<double> at = walkers_.get<double>(k);
    outcomes_.put(k, decide_exactly(lines_of(strips_.get<double>(k), at), noises_.get<double>(k),
                                    at.held, stream.words));
    streams_.put(k, stream);
  }

  struct Conclude {
    template <class V>
    static WOMS_INLINE void step(StripWalks& w, std::size_t /*i*/, std::size_t k) {
      const Strip<V> strip = w.strips_.get<V>(k);
      const StripWalker<V> to =
          conclude(strip, w.walkers_.get<V>(k), w.outcomes_.get<V>(k), w.levels_.get<V>(k).keep);
      w.walkers_.put(k, to);
      w.moved_ |= (all_lanes<V> & ~pack(both(strip.leaves_below < to.y, to.y < strip.leaves_above)))
                  << k;
      w.stopped_ |= (all_lanes<V> & ~pack(both(to.time < to.t_max, to.steps < w.max_steps_))) << k;
    }
  };

  Columns<Strip, lanes> strips_;
  Columns<StripWalker, lanes> walkers_;
  Columns<OwnStream, lanes> streams_;
  Columns<Noise, lanes> noises_;
  Columns<Levels, lanes> levels_;
  Columns<Outcome, lanes> outcomes_;
  std::array<StripPlace, lanes> places_{};
  std::array<std::size_t, lanes> slots_{};
  std::size_t count_ = 0;
  std::uint64_t moved_ = 0, stopped_ = 0, free_ = 0; ///< lanes, as bits
  bool has_mirrors_;
  double max_steps_;
  Simd simd_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
