// SPDX-License-Identifier: MIT
// Walkers in tiles, as columns. They have one kind of step, so each lane takes a new sample when
// its own has stopped. Vector stages make an attempt, and scalar code then fetches the next tiles.
#pragma once

#include "../../base/simd/columns.hpp"
#include "path.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A sample's path, with what it needs while it has no lane.
struct Traveller {
  Path path;
  Stream<std::uint64_t> words;
  std::size_t slot;
  bool is_judged;
};

/// When a path that could go on is stopped.
struct StepLimit {
  double max_steps;
  bool hands_over; ///< whether a long walk may be finished by inversion

  /// That is looked into once in so many steps, and is done after the next number at the latest.
  static constexpr double interval = 0x1p12, most_steps = 0x1p17;

  [[nodiscard]] bool is_reached(const Path& path) const {
    const double steps = path.at.steps;
    if (steps >= max_steps) return true;
    if (!hands_over || steps < interval || fraction(steps / interval) > 0) return false;
    return steps >= most_steps || (path.t_max() == infinity && !path.chart->is_sure);
  }
};

class TileWalks {
public:
  static constexpr std::size_t lanes = 64;

  /// `changes` says whether any process depends on the time.
  TileWalks(bool has_mirrors, bool changes, const StepLimit& limit, Simd simd)
      : has_mirrors_(has_mirrors), changes_(changes), limit_(limit), simd_(simd) {
    // Spare lanes hold sensible numbers.
    for (std::size_t k = 0; k < lanes; ++k) {
      strips_.put<double>(k, spare_strip);
      patches_.put<double>(k, {0, 1, {}});
      doubts_.put<double>(k, {});
      walkers_.put<double>(k, {0, 0, 0, infinity, nothing_held, 1});
      streams_.put<double>(k, {Streams(0)[std::uint64_t{k}]});
    }
  }

  [[nodiscard]] std::size_t size() const { return count_; }
  [[nodiscard]] bool changes() const { return changes_; }

  /// The traveller's path must have a tile.
  void add(Traveller& own) {
    const std::size_t k = count_++;
    travellers_[k] = &own;
    load_tile(k, own.path.strip());
    walkers_.put(k, own.path.at);
    streams_.put<double>(k, {own.words});
  }

  /// Makes one attempt for each walker, and calls stop(traveller, state) for those that leave their
  /// lanes. One that has reached its limit still walks.
  template <class Stop> void attempt(Atlas& atlas, const Stop& stop) {
    moved_ = hops_ = upwards_ = 0;
    std::size_t first = 0;
    dispatch<Sweep<Draw>>(simd_, *this, first, count_);
    dispatch<Sweep<Cross>>(simd_, *this, first, count_);
    dispatch<Propose>(simd_, *this);
    dispatch<Weigh>(simd_, *this);
    dispatch<Sweep<Conclude>>(simd_, *this, first, count_);
    double *y = walkers_.column(&StripWalker<double>::y),
           *until = walkers_.column(&StripWalker<double>::until);
    const double *time = walkers_.column(&StripWalker<double>::time),
                 *steps = walkers_.column(&StripWalker<double>::steps);
    // Most walkers only need the next tile. Sorting them first spares a branch that is hard to
    // predict.
    std::uint64_t served = 0;
    for (const std::size_t k : LaneSet{hops_ & first_bits(count_)})
      served |= pack(travellers_[k]->path.hop(((upwards_ >> k) & 1U) != 0)) << k;
    for (const std::size_t k : LaneSet{served}) load_tile(k, travellers_[k]->path.tile->strip);
    free_ = 0;
    for (const std::size_t k : LaneSet{moved_ & ~served & first_bits(count_)}) {
      Traveller& own = *travellers_[k];
      StripWalker<double>& at = own.path.at;
      at.y = y[k];
      at.time = time[k];
      at.steps = steps[k];
      const Path::State state = own.path.follow(atlas);
      if (state == Path::State::walks && !limit_.is_reached(own.path)) {
        y[k] = at.y;
        until[k] = at.until;
        load_tile(k, own.path.strip());
        continue;
      }
      if (state == Path::State::waits) own.words = streams_.get<double>(k).words;
      free_ |= std::uint64_t{1} << k;
      stop(own, state);
    }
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
      patches_.copy(count, k);
      doubts_.copy(count, k);
      walkers_.copy(count, k);
      streams_.copy(count, k);
      travellers_[k] = travellers_[count];
    }
    count_ = count;
    // A spare lane must not stand at its deadline, where its numbers would be subnormal or NaN.
    for (std::size_t k = count; k < before; ++k) {
      strips_.put<double>(k, spare_strip);
      walkers_.put<double>(k, {0, 0, 0, infinity, nothing_held, 1});
    }
    while (count_ < lanes && next()) {
    }
  }

private:
  /// The strip of a lane that has no walker.
  static constexpr Strip<double> spare_strip{-1, 1, 0, 0, -1, 1, 0, 0, 1, 1, 0, 0};

  template <class V> struct OwnStream {
    Stream<Word<V>> words;
  };
  template <class V> struct Levels {
    V keep;
    Word<V> reflect;
  };

  WOMS_INLINE void load_tile(std::size_t k, const Strip<double>& strip) {
    const Tile& tile = *travellers_[k]->path.tile;
    strips_.put(k, strip);
    patches_.put(k, tile.rows[tile.widest]);
    if (changes_) doubts_.put(k, tile.doubt);
  }

  struct Draw {
    template <class V>
    static WOMS_INLINE void step(TileWalks& w, std::size_t /*i*/, std::size_t k) {
      OwnStream<V> stream = w.streams_.get<V>(k);
      unload(draw_span(w.strips_.get<V>(k), w.walkers_.get<V>(k), stream.words()),
             w.walkers_.column(&StripWalker<double>::span) + k);
      w.noises_.put(k, draw_noise<V>(stream.words, true));
      const Word<V> keep = stream.words();
      w.levels_.put<V>(k, {uniform(keep), w.has_mirrors_ ? stream.words() : keep});
      w.streams_.put(k, stream);
    }
  };

  struct Cross {
    template <class V>
    static WOMS_INLINE void step(TileWalks& w, std::size_t /*i*/, std::size_t k) {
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

  /// Finds where each proposal ends, and brings the patch there into its lane.
  struct Propose {
    template <class V> static WOMS_INLINE void run(TileWalks& w) {
      std::uint64_t astray = 0;
      for (std::size_t k = 0; k < w.count_; k += width<V>) {
        const Proposal<V> end =
            propose(w.strips_.get<V>(k), w.walkers_.get<V>(k), w.outcomes_.get<V>(k));
        w.proposals_.put(k, end);
        astray |= pack(0.0 < w.patches_.get<V>(k).distance(end.y)) << k;
      }
      const double* y = w.proposals_.column(&Proposal<double>::y);
      for (const std::size_t k : LaneSet{astray & first_bits(w.count_)})
        w.patches_.put(k, *w.travellers_[k]->path.tile->holding(y[k], 0));
    }
  };

  /// Finds each proposal's chance from its patch as that is at the middle of its slab. Few have a
  /// level so near to that chance that the time matters.
  struct Weigh {
    template <class V> static WOMS_INLINE void run(TileWalks& w) {
      std::uint64_t unsure = 0, rung = 0;
      for (std::size_t k = 0; k < w.count_; k += width<V>) {
        const Strip<V> strip = w.strips_.get<V>(k);
        const Proposal<V> end = w.proposals_.get<V>(k);
        const Patch<V> patch = w.patches_.get<V>(k);
        const Mask<V> rings = has_rung(w.walkers_.get<V>(k).span, w.outcomes_.get<V>(k));
        const auto [by_weight, by_clock] =
            chance_of_keeping(strip, weights_at(patch, end.y, strip.tilt), end.elapsed, rings);
        unload(by_weight * by_clock, &w.chances_[k]);
        if (!w.changes_) continue;
        const Doubt<V> doubt = w.doubts_.get<V>(k);
        const V miss = magnitude(fma(by_weight, by_clock, -w.levels_.get<V>(k).keep));
        unsure |=
            pack(either(0.0 < patch.distance(end.y) + doubt.shift,
                        miss < by_weight * (doubt.chance + select(rings, doubt.if_rung, 0.0))))
            << k;
        rung |= pack(rings) << k;
      }
      for (const std::size_t k : LaneSet{unsure & first_bits(w.count_)})
        w.chances_[k] =
            w.travellers_[k]->path.chance(w.proposals_.get<double>(k), ((rung >> k) & 1U) != 0);
    }
  };

  struct Conclude {
    template <class V>
    static WOMS_INLINE void step(TileWalks& w, std::size_t /*i*/, std::size_t k) {
      const Strip<V> strip = w.strips_.get<V>(k);
      const StripWalker<V> at = w.walkers_.get<V>(k);
      const StripWalker<V> to = conclude(at, w.outcomes_.get<V>(k), w.proposals_.get<V>(k),
                                         w.levels_.get<V>(k).keep, load<V>(&w.chances_[k]));
      w.walkers_.put(k, to);
      const Mask<V> is_kept = at.steps < to.steps, is_above = strip.leaves_below < to.y,
                    goes_on = both(both(to.time < to.until, to.steps < w.limit_.max_steps),
                                   0.0 < fraction(to.steps * (1 / StepLimit::interval)));
      const Mask<V> has_moved =
          unless(is_kept, both(both(is_above, to.y < strip.leaves_above), goes_on));
      w.moved_ |= pack(has_moved) << k;
      w.hops_ |= pack(both(both(has_moved, goes_on), strip.leaves_below < infinity)) << k;
      w.upwards_ |= pack(is_above) << k;
    }
  };

  Columns<Strip, lanes> strips_;
  Columns<Patch, lanes> patches_;
  Columns<Doubt, lanes> doubts_;
  Columns<StripWalker, lanes> walkers_;
  Columns<OwnStream, lanes> streams_;
  Columns<Noise, lanes> noises_;
  Columns<Levels, lanes> levels_;
  Columns<Outcome, lanes> outcomes_;
  Columns<Proposal, lanes> proposals_;
  std::array<double, lanes> chances_{};
  std::array<Traveller*, lanes> travellers_{};
  std::size_t count_ = 0;
  std::uint64_t moved_ = 0, hops_ = 0, upwards_ = 0, free_ = 0; ///< lanes, as bits
  bool has_mirrors_, changes_;
  StepLimit limit_;
  Simd simd_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
