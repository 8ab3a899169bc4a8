// A step with curves for a block of walkers. The mathematics of curve_step.hpp runs in vector
// stages. Between them, scalar loops look up what each walker needs from the curves' tables.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>

#include "../base/columns.hpp"
#include "../base/dispatch.hpp"
#include "curve_step.hpp"
#include "flow_table.hpp"
#include "prospects.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// Where the clock is bent: the cell that a step ends in, and the flow until its start.
template <class V> struct LastCell {
  Flow<V> before;
  V start, span, clock; ///< `clock` is the cell's own, over its span
};

/// Where a step has led, before the walls are looked at.
template <class V> struct Reached {
  V elapsed, y;
};

/// `Host` owns the columns `walkers`, `plans` and `increments`. For walker i, it has
/// `problem(i)` and `flows(i)`. `varies(field)` is whether walkers differ in a number, which
/// `gather(field, first, count, out)` then reads, and `run<Kernel>(...)` runs vector code.
template <class Host, std::size_t Length> class CurveBlock {
public:
  /// These serve for the numbers that do not vary.
  CurveBlock(Host& host, const ProblemView& problem, double t_max, double eps)
      : host_(host), tables_(problem.tables()) {
    for (std::size_t j = 0; j < Field::coefficients; ++j) {
      curves_[j].fill(problem[j], !host.varies(Field::rows + j));
      for (std::size_t k = 0; k < Length && is_dense(tables_[j]); ++k)
        across_[j].template put<double>(k, {});
    }
    for (std::size_t k = 0; k < Length; ++k) {
      limits_.template put<double>(k, {problem.t0, t_max, eps});
      bounds_.template put<double>(k, {});
    }
  }

  /// Fills in the host's plans for `count` walkers from `first` on.
  void plan(std::size_t first, std::size_t count) {
    first_ = first;
    count_ = count;
    look_up();
    walking_ = may_be_over_ = 0;
    sweep<TakeAim>();
    walking_ &= first_bits(count);
    for (const std::size_t k : LaneSet{may_be_over_ & walking_}) check_ending(k);
    for (field_ = 0; field_ < Field::coefficients; ++field_) {
      if (is_dense(tables_[field_])) look_across_knots();
    }
    if (is_bent_) {
      crossing_ = 0;
      sweep<FirstCell>();
      crossing_ &= walking_;
      for (std::size_t j = 0; j < Field::lower; ++j) {
        if (is_dense(tables_[j])) curves_[j].locate(crossing_, &until(0), lasts_[j]);
      }
      for (const std::size_t k : LaneSet{crossing_}) flow_to_the_end(k);
    }
    sweep<Fit>();
  }

  /// Moves those walkers by the host's increments, and calls its `arrive(walker, t_max, i, k)`.
  void move() {
    if (is_bent_) {
      find_last_cells();
      sweep<InvertClock>();
    } else {
      sweep<Elapse>();
      for (field_ = Field::mu; field_ <= Field::drift; ++field_) {
        if (tables_[field_] == nullptr) continue;
        crossing_ = 0;
        sweep<PushToKnot>();
        if (!is_dense(tables_[field_])) continue;
        push_across_knots(crossing_ & walking_);
        sweep<PushFromKnot>();
      }
    }
    sweep<Land>();
  }

private:
  using Place = CurveView::Place;
  using Curves = std::array<CurveColumns<Length>, Field::coefficients>;

  template <class Stage> void sweep() { host_.template run<Sweep<Stage>>(*this, first_, count_); }

  template <class V>
  [[nodiscard]] WOMS_INLINE CurveStep<V, Curves> step_at(std::size_t i, std::size_t k) const {
    return {tables_, is_bent_, curves_, k, host_.walkers.template get<V>(i)};
  }

  template <template <class> class Struct>
  static WOMS_INLINE double& member(Columns<Struct, Length>& columns, std::size_t offset,
                                    std::size_t k) {
    return columns[offset / sizeof(double)][k];
  }
  WOMS_INLINE double& until(std::size_t k) {
    return member(aims_, offsetof(Aim<double>, until), k);
  }
  [[nodiscard]] WOMS_INLINE CurveStep<double, Curves> lane(std::size_t k) const {
    return step_at<double>(first_ + k, k);
  }

  /// Each walker's own numbers, and its piece of each curve.
  WOMS_NOINLINE void look_up() {
    const auto fetch = [&](std::size_t field, auto* column) {
      if (host_.varies(field)) host_.gather(field, first_, count_, column);
    };
    std::size_t column = 0;
    for (const std::size_t field : {Field::t0, Field::t_max, Field::eps})
      fetch(field, limits_[column++]);
    times_ = host_.walkers[offsetof(Walker<double>, time) / sizeof(double)] + first_;
    for (field_ = 0; field_ < Field::coefficients; ++field_) {
      const std::size_t j = field_;
      CurveColumns<Length>& curve = curves_[j];
      fetch(j, tables_[j] == nullptr ? curve.pieces[0] : curve.offsets.data());
      if (tables_[j] == nullptr) continue;
      fetch(Field::scales + j, curve.scales.data());
      fetch(Field::rows + j, curve.rows.data());
      const bool has_own_rows = host_.varies(Field::rows + j);
      // Mirrored walls share a table.
      if (j == Field::upper && tables_[j - 1] == tables_[j] &&
          has_own_rows == host_.varies(Field::rows + j - 1) &&
          (has_own_rows ? curve.rows == curves_[j - 1].rows
                        : curve.rows[0] == curves_[j - 1].rows[0])) {
        curve.look_up_as(curves_[j - 1]);
      } else {
        curve.look_up(first_bits(count_), times_);
      }
      sweep<Cut>();
    }
  }

  /// The curve in hand, from `times_` on.
  struct Cut {
    template <class V>
    static WOMS_INLINE void step(CurveBlock& b, std::size_t /*i*/, std::size_t k) {
      b.curves_[b.field_].cut(k, load<V>(b.times_ + k));
    }
  };

  struct TakeAim {
    template <class V> static WOMS_INLINE void step(CurveBlock& b, std::size_t i, std::size_t k) {
      Mask<V> may_be_over;
      const Aim<V> aim = b.template step_at<V>(i, k).aim(b.limits_.template get<V>(k), may_be_over);
      b.aims_.put(k, aim);
      b.walking_ |= pack(magnitude(aim.side) < 0.5) << k;
      b.may_be_over_ |= pack(may_be_over) << k;
    }
  };

  WOMS_NOINLINE void check_ending(std::size_t k) {
    const Walker<double> at = lane(k).at;
    const auto& problem = host_.problem(first_ + k);
    double& side = member(aims_, offsetof(Aim<double>, side), k);
    if (at.steps == 0 && problem.x0 <= problem.wall(0).at(at.time)) {
      side = -1;
    } else if (at.steps == 0 && problem.x0 >= problem.wall(1).at(at.time)) {
      side = 1;
    } else if (const double t_max = limits_.template get<double>(k).t_max;
               t_max < infinity && has_escaped(problem, at.time, at.anchor + at.y, t_max)) {
      side = escaped;
    }
    if (side == 0) return;
    walking_ &= ~(std::uint64_t{1} << k);
    until(k) = just_after(at.time); // so that its plan, which draws noise, reads no stale bounds
  }

  /// Bounds the curve in hand over each step that crosses its knots, and shortens those that should
  /// be.
  WOMS_NOINLINE void look_across_knots() {
    const CurveColumns<Length>& curve = curves_[field_];
    typename CurveColumns<Length>::Places& lasts = lasts_[0];
    if (must_visit_periods_ && field_ < Field::lower && tables_[field_]->is_periodic()) {
      for (const std::size_t k : LaneSet{walking_}) {
        const double latest = lane(k).at.time + most_periods * curve.view(k).last_time();
        until(k) = min(until(k), max(latest, lane(k).knot(field_)));
      }
    }
    crossing_ = 0;
    sweep<FindCrossings>();
    for (crossing_ &= walking_; crossing_ != 0; sweep<Judge>()) {
      curve.locate(crossing_, ends_.data(), lasts);
      for (const std::size_t k : LaneSet{crossing_})
        bounds_.put(k, curve.view(k).raw_extremes(curve.places[k], lasts[k]));
    }
  }

  struct FindCrossings {
    template <class V> static WOMS_INLINE void step(CurveBlock& b, std::size_t i, std::size_t k) {
      const V until = load<V>(&b.until(k));
      unload(just_before(until), &b.ends_[k]);
      b.crossing_ |= pack(b.template step_at<V>(i, k).knot(b.field_) < until) << k;
    }
  };

  /// Accepts each crossing step's bounds, or shortens it. It is still crossing if it has to try
  /// again.
  struct Judge {
    template <class V> static WOMS_INLINE void step(CurveBlock& b, std::size_t i, std::size_t k) {
      const std::uint64_t lanes = (b.crossing_ >> k) & all_lanes<V>;
      if (lanes == 0) return;
      // A lane that has been accepted keeps its bounds, and so its verdict.
      const auto step = b.template step_at<V>(i, k);
      const Aim<V> aim = b.aims_.template get<V>(k);
      const V knot = step.knot(b.field_);
      Outlook<V> ahead{b.curves_[b.field_].scaled(k, b.bounds_.template get<V>(k)), 0.0};
      const V longest = step.look_across(b.field_, aim, ahead);
      b.across_[b.field_].put(k, ahead);
      const V least = retry_share * (aim.until - step.at.time);
      const Mask<V> is_good = least < longest;
      const V until = min(max(step.at.time + select(is_good, longest, least), knot), aim.until);
      unload(until, &b.until(k));
      unload(just_before(until), &b.ends_[k]);
      b.crossing_ ^= (lanes & ~pack(unless(knot < until, is_good))) << k;
    }
  };

  /// Calls use(tree, weights) for a walker.
  template <class Use>
  WOMS_INLINE void with_flows(std::size_t part, std::size_t k, const Use& use) {
    const std::size_t i = first_ + k;
    const FlowWeights weights = FlowWeights::of(
        curves_[Field::sigma].view(k), curves_[Field::mu].view(k), curves_[Field::drift].view(k),
        part, lane(k).at.anchor, aims_.template get<double>(k).scale);
    const FlowTable* stored = host_.flows(i)[part];
    use(stored != nullptr ? *stored
                          : own_flows_.emplace(FlowTable::curves_of(host_.problem(i), part)),
        weights);
  }

  /// The flow until the step's end, or else until the first knot of a coefficient.
  struct FirstCell {
    template <class V> static WOMS_INLINE void step(CurveBlock& b, std::size_t i, std::size_t k) {
      const auto step = b.template step_at<V>(i, k);
      const Aim<V> aim = b.aims_.template get<V>(k);
      const V end =
          min(min(min(step.knot(0), step.knot(1)), min(step.knot(2), step.knot(3))), aim.until);
      const Flow<V> flow = step.cell(aim.scale).flow(end - step.at.time);
      b.whole_.put(k, flow);
      b.last_cells_.template put<V>(
          k, {{1.0, 0.0, 0.0}, step.at.time, end - step.at.time, flow.clock()});
      b.crossing_ |= pack(end < aim.until) << k;
    }
  };

  /// A step that crosses the lead's knots ends on the last, which spares it a cell.
  WOMS_INLINE void flow_to_the_end(std::size_t k) {
    const auto step = lane(k);
    with_flows(Part::whole, k, [&](const FlowTable& table, const FlowWeights& weights) {
      Crossing& c = crossings_[k];
      const double end = min(min(step.knot(0), step.knot(1)), min(step.knot(2), step.knot(3)));
      c = {{whole_.template get<double>(k), end}, {}, {}};
      if (table.pieces() > 0) {
        const std::size_t j = table.lead_field();
        const Place& now = curves_[j].places[k];
        c.at = end < step.knot(j) ? now : table.lead().after(now);
        c.last = lasts_[j][k];
        if (now < c.last) until(k) = min(max(table.lead().time_of(c.last), end), until(k));
      }
      Progress so_far = c.first;
      table.advance(so_far, weights, c.at, c.last, until(k));
      whole_.put(k, so_far.flow);
    });
  }

  struct Fit {
    template <class V> static WOMS_INLINE void step(CurveBlock& b, std::size_t i, std::size_t k) {
      const V clock = b.is_bent_ ? b.whole_.template get<V>(k).clock() : V(0.0);
      b.host_.plans.put(
          k, b.template step_at<V>(i, k).fit(b.aims_.template get<V>(k), b.across_, clock));
    }
  };

  /// Where that is not the first, its pieces take the place of the walker's.
  WOMS_NOINLINE void find_last_cells() {
    std::uint64_t lanes = 0;
    for (const std::size_t k : LaneSet{crossing_}) {
      const double clock = host_.increments.template get<double>(k).s;
      lanes |= (pack(last_cells_.template get<double>(k).clock < clock) &
                pack(clock < host_.plans.template get<double>(k).clock))
               << k;
    }
    for (const std::size_t k : LaneSet{lanes}) {
      with_flows(Part::whole, k, [&](const FlowTable& table, const FlowWeights& weights) {
        const Crossing& c = crossings_[k];
        Progress so_far = c.first;
        const Landing cell = table.advance(so_far, weights, c.at, c.last, until(k),
                                           host_.increments.template get<double>(k).s);
        last_cells_.template put<double>(
            k, {so_far.flow, so_far.time, cell.end - so_far.time, cell.clock});
      });
    }
    times_ = &member(last_cells_, offsetof(LastCell<double>, start), 0);
    for (field_ = 0; field_ < Field::lower && lanes != 0; ++field_) {
      if (tables_[field_] == nullptr) continue;
      curves_[field_].look_up(lanes, times_);
      sweep<Cut>();
    }
  }

  struct InvertClock {
    template <class V> static WOMS_INLINE void step(CurveBlock& b, std::size_t i, std::size_t k) {
      const auto step = b.template step_at<V>(i, k);
      const Aim<V> aim = b.aims_.template get<V>(k);
      const Increment<V> increment = b.host_.increments.template get<V>(k);
      const auto [before, start, span, clock] = b.last_cells_.template get<V>(k);
      const Mask<V> is_short = increment.s < b.host_.plans.template get<V>(k).clock;
      const V left = select(
          is_short, max(fma(increment.s * before.decay, before.decay, -before.variance), 0.0), 0.0);
      V t;
      const Flow<V> found = before.then(step.cell(aim.scale).invert(left, span, clock, t));
      const Flow<V> whole = b.whole_.template get<V>(k);
      b.reached_.template put<V>(
          k, {select(is_short, (start - step.at.time) + t, aim.until - step.at.time),
              fma(step.at.y + increment.w / aim.scale, select(is_short, found.decay, whole.decay),
                  select(is_short, found.push, whole.push))});
    }
  };

  /// Where the clock is closed-form. It leaves out the push of curves.
  struct Elapse {
    template <class V> static WOMS_INLINE void step(CurveBlock& b, std::size_t i, std::size_t k) {
      const auto step = b.template step_at<V>(i, k);
      const Increment<V> increment = b.host_.increments.template get<V>(k);
      const Elapsed<V> e =
          elapse(step.theta(), b.aims_.template get<V>(k).inverse_theta, increment.s);
      V drift = 0.0;
      if (b.tables_[Field::mu] == nullptr) drift = step.forcing(Field::mu).c0;
      if (b.tables_[Field::drift] == nullptr) drift = drift + step.forcing(Field::drift).c0;
      const V y = fma(drift, e.g * e.decay, fma(step.sigma(), increment.w, step.at.y) * e.decay);
      b.reached_.template put<V>(k, {e.time, y});
    }
  };

  /// The push of the curve in hand, as far as its next knot.
  struct PushToKnot {
    template <class V> static WOMS_INLINE void step(CurveBlock& b, std::size_t i, std::size_t k) {
      const auto step = b.template step_at<V>(i, k);
      const auto [elapsed, y] = b.reached_.template get<V>(k);
      const bool may_cross = is_dense(b.tables_[b.field_]);
      const V end = step.at.time + elapsed;
      const Mask<V> crosses = step.knot(b.field_) < (may_cross ? end : V(0.0));
      const V push = drift_effect(step.theta(), step.forcing(b.field_),
                                  select(crosses, step.knot(b.field_) - step.at.time, elapsed))
                         .push;
      b.crossing_ |= pack(crosses) << k;
      unload(push, &b.pushes_[k]);
      unload(select(crosses, end, 0.0), &b.ends_[k]);
      if (!may_cross) b.reached_.template put<V>(k, {elapsed, y + push});
    }
  };

  WOMS_NOINLINE void push_across_knots(std::uint64_t lanes) {
    CurveColumns<Length>& curve = curves_[field_];
    typename CurveColumns<Length>::Places& lasts = lasts_[0];
    curve.locate(lanes, ends_.data(), lasts);
    for (const std::size_t k : LaneSet{lanes}) {
      with_flows(field_ == Field::mu ? Part::mu : Part::drift, k,
                 [&](const FlowTable& table, const FlowWeights& weights) {
                   Flow<double> flow{1, pushes_[k], 0};
                   table.cross(flow, weights, curve.view(k).after(curve.places[k]), lasts[k]);
                   pushes_[k] = flow.push;
                 });
    }
    curve.fetch(lanes, lasts);
  }

  /// And from the last knot that the step crosses, if any.
  struct PushFromKnot {
    template <class V> static WOMS_INLINE void step(CurveBlock& b, std::size_t i, std::size_t k) {
      CurveColumns<Length>& curve = b.curves_[b.field_];
      const RawPiece<V> last = curve.template raw<V>(k);
      curve.cut(k, last.start);
      const auto step = b.template step_at<V>(i, k);
      const V span = max(min(load<V>(&b.ends_[k]), last.end) - last.start, 0.0);
      const DriftEffect<V> effect = drift_effect(step.theta(), step.forcing(b.field_), span);
      const auto [elapsed, y] = b.reached_.template get<V>(k);
      b.reached_.template put<V>(
          k, {elapsed, y + fma(load<V>(&b.pushes_[k]), effect.decay, effect.push)});
    }
  };

  struct Land {
    template <class V> static WOMS_INLINE void step(CurveBlock& b, std::size_t i, std::size_t k) {
      const auto [elapsed, y] = b.reached_.template get<V>(k);
      const Walker<V> to = b.template step_at<V>(i, k).land(
          b.aims_.template get<V>(k), b.host_.plans.template get<V>(k),
          b.host_.increments.template get<V>(k), elapsed, y);
      b.host_.arrive(to, b.limits_.template get<V>(k).t_max, i, k);
    }
  };

  /// How a step goes on after its first cell.
  struct Crossing {
    Progress first;
    Place at, last; ///< along the lead
  };

  /// A step may cross this many periods of a curve, if it has to visit each.
  static constexpr double most_periods = 64;

  Host& host_;
  const Tables tables_;
  const bool is_bent_ = bends_the_clock(tables_);
  const bool must_visit_periods_ =
      is_bent_ && std::count(tables_.begin(), tables_.begin() + Field::lower, nullptr) < 3;

  std::size_t first_ = 0, count_ = 0;
  std::size_t field_ = 0;                                      ///< the curve in hand
  std::uint64_t walking_ = 0, may_be_over_ = 0, crossing_ = 0; ///< lanes, as bits

  const double* times_ = nullptr;

  Curves curves_;
  std::array<std::array<Place, Length>, Field::lower> lasts_; ///< where steps end
  std::array<double, Length> ends_, pushes_;
  Columns<Extremes, Length> bounds_; ///< on the table of the curve in hand
  Columns<Limits, Length> limits_;
  Columns<Aim, Length> aims_;
  std::array<Columns<Outlook, Length>, Field::coefficients> across_;
  Columns<Flow, Length> whole_; ///< over the whole of a plan
  std::array<Crossing, Length> crossings_;
  Columns<LastCell, Length> last_cells_;
  Columns<Reached, Length> reached_;
  std::optional<FlowTable> own_flows_; ///< for a walker that has none stored
};

} // namespace woms::detail

#include "../base/leave.hpp"
