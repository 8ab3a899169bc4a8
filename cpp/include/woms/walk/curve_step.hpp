// The walk of a problem with curves. Space is in the user's units.
//
// The gap to a boundary b(t) obeys the equation of a fixed wall whose outward drift is
// drift(t) - theta (b(t) - mu) - b'(t). An upper bound on that over the coming step is therefore a
// safe pull for its wedge. A step ends at the next knot, unless a curve has so many that it pays to
// look across them. Those choices depend on the past alone, so they never affect the law.
#pragma once

#include "outlook.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// A curve from the walker's time until its next knot. A number is one endless piece.
template <class V> struct CurvePiece {
  Cubic<V> value;
  V end;
};

WOMS_INLINE CurvePiece<double> piece_from(const CurveView& curve, double t) {
  const Piece piece = curve.from(t);
  return {piece.value, piece.end};
}

template <class V> struct LocalCoefficients {
  std::array<CurvePiece<V>, Field::coefficients> pieces;
  V t0, t_max, eps;
};

template <class V> struct MovingPlan {
  Plan<V> plan;
  V stop; ///< eps
  V side; ///< not 0 if the walk turns out to be over already
};

/// The tabulated responses to `mu` and `drift`, where a whole batch shares them.
using Responses = std::array<const Response*, 2>;

template <class V> WOMS_INLINE Walker<V> start_moving_walker(const V& x0, const V& t0) {
  return {0.0, x0, t0, 0.0, nothing_held, 0.0};
}

/// Plans and makes steps. `view_of(lane)` gives the problem of a lane that needs scalar work, and
/// `view_of(lane, field)` one of its curves.
template <class V, class ViewOf> class CurveStepper {
public:
  WOMS_INLINE CurveStepper(const Tables& tables, const LocalCoefficients<V>& local,
                           const Walker<V>& at, const ViewOf& view_of)
      : tables_(tables), local_(local), at_(at), view_of_(view_of) {}

  [[nodiscard]] WOMS_INLINE MovingPlan<V> plan() const {
    const V inverse_theta = inverse_of(theta());
    const V scale = 1.0 / sigma();
    std::array<Wall<V>, 2> walls{wall_now(0, scale), wall_now(1, scale)};
    const V stop = stopping_distance(walls);
    V side = side_of(at_.y, room(0, piece(Field::lower).c0), room(1, piece(Field::upper).c0), stop);
    const Mask<V> has_left_for_good =
        both(local_.t_max < infinity, cannot_return(walls[0], walls[1], theta()));
    for (const std::size_t lane : LaneSet{pack(has_left_for_good)}) {
      if (has_escaped(view_of_(lane), of(at_.time, lane), of(at_.anchor + at_.y, lane),
                      of(local_.t_max, lane))) {
        set_lane(side, lane, escaped);
      }
    }
    // A walk that is over still gets a harmless plan.
    const Mask<V> walks = magnitude(side) < 0.5;
    for (Wall<V>& wall : walls) wall.gap = select(walks, wall.gap, 1.0);

    V life = longest_life(walls[0].gap + walls[1].gap, walls[0].pull, walls[1].pull, inverse_theta);
    WOMS_UNROLL
    for (std::size_t i = 0; i < 2; ++i)
      life = min(best_life(walls[i], bend(i, walls[i], scale)), life);
    const V span = bends_the_clock(tables_) ? min(life, 1.0 / magnitude(theta()))
                                            : guess_time(theta(), inverse_theta, life);
    V until = min(max(at_.time + span, just_after(at_.time)), local_.t_max);
    std::array<Outlook<V>, Field::coefficients> ahead;
    look_ahead(walls, pack(walks), until, ahead);
    WOMS_UNROLL
    for (std::size_t i = 0; i < 2; ++i) {
      walls[i] = wall_ahead(i, ahead, scale);
      walls[i].gap = select(walks, walls[i].gap, 1.0);
    }

    V leak = theta();
    V clock = clock_at(leak, inverse_theta, until - at_.time);
    if (bends_the_clock(tables_)) {
      clock = straighten(ahead, until, pack(walks), walls) * scale * scale;
      leak = 0.0;
    }
    life = longest_life(walls[0].gap + walls[1].gap, walls[0].pull, walls[1].pull,
                        bends_the_clock(tables_) ? 0.0 : inverse_theta);
    return {fit_wedge(walls[0], walls[1], leak, life, until, clock), stop, side};
  }

  [[nodiscard]] WOMS_INLINE Walker<V> move(const MovingPlan<V>& planned,
                                           const Increment<V>& increment,
                                           const Responses& responses) const {
    const Plan<V>& plan = planned.plan;
    const Mask<V> moves = unless(magnitude(planned.side) < 0.5, increment.held < nothing_held);
    V y = fma(sigma(), increment.w, at_.y);
    V elapsed = 0.0;
    if (bends_the_clock(tables_)) {
      for (const std::size_t lane : LaneSet{pack(moves)}) {
        const double clock = of(increment.s, lane) < of(plan.clock, lane)
                                 ? of(increment.s * sigma() * sigma(), lane)
                                 : infinity;
        const Flow flow = flow_until(view_of_(lane), of(at_.anchor, lane), of(at_.time, lane),
                                     of(plan.until, lane), clock);
        set_lane(y, lane, flow.decay * of(y, lane) + flow.push);
        set_lane(elapsed, lane, flow.time - of(at_.time, lane));
      }
    } else {
      const Elapsed<V> e = elapse(theta(), inverse_of(theta()), increment.s);
      elapsed = e.time;
      y = fma(y, e.decay,
              push(Field::mu, e, pack(moves), responses[0]) +
                  push(Field::drift, e, pack(moves), responses[1]));
    }
    // A step too short to change the time would never pass a near-vertical piece of a curve.
    const V time = max(time_after(plan, increment, at_.time, elapsed), just_after(at_.time));

    // Beyond a knot, the next plan tells whether the walk is over.
    std::array<V, 2> rooms;
    WOMS_UNROLL
    for (std::size_t i = 0; i < 2; ++i) {
      const CurvePiece<V>& wall = local_.pieces[Field::lower + i];
      rooms[i] =
          select(time < wall.end, sign(i) * (wall.value.at(elapsed) - at_.anchor - y), far_away);
    }
    const V side = side_of(y, rooms[0], rooms[1], planned.stop);

    // The start is the finest anchor until the path is far from it, and 0 is from then on.
    const V anchor =
        select(both(moves, magnitude(at_.anchor) < 2.0 * magnitude(y)), 0.0, at_.anchor);
    return {select(moves, y + (at_.anchor - anchor), at_.y),
            anchor,
            select(moves, time, at_.time),
            select(moves, at_.steps + 1.0, at_.steps),
            increment.held,
            select(moves, side, planned.side)};
  }

private:
  static WOMS_INLINE double of(const V& value, std::size_t lane) {
    return get_lane<double>(value, lane);
  }
  static constexpr double sign(std::size_t side) { return side == 0 ? -1 : 1; }

  [[nodiscard]] WOMS_INLINE const Cubic<V>& piece(std::size_t field) const {
    return local_.pieces[field].value;
  }
  [[nodiscard]] WOMS_INLINE const V& theta() const { return piece(Field::theta).c0; }
  [[nodiscard]] WOMS_INLINE const V& sigma() const { return piece(Field::sigma).c0; }

  [[nodiscard]] WOMS_INLINE V room(std::size_t side, const V& boundary) const {
    return sign(side) * (boundary - at_.anchor - at_.y);
  }

  /// A wall whose numbers overflow counts as absent.
  [[nodiscard]] WOMS_INLINE Wall<V> wall_at(std::size_t side, const V& boundary, const V& pull,
                                            const V& scale) const {
    const Wall<V> wall{room(side, boundary) * scale, pull * scale};
    const Mask<V> is_there = both(wall.gap < far_away, magnitude(wall.pull) < infinity);
    return {select(is_there, wall.gap, far_away), select(is_there, wall.pull, 0.0)};
  }

  [[nodiscard]] WOMS_INLINE Wall<V> wall_now(std::size_t side, const V& scale) const {
    const Cubic<V>& b = piece(Field::lower + side);
    return wall_at(side, b.c0,
                   sign(side) *
                       fma(theta(), piece(Field::mu).c0 - b.c0, piece(Field::drift).c0 - b.c1),
                   scale);
  }

  [[nodiscard]] WOMS_INLINE Wall<V>
  wall_ahead(std::size_t side, const std::array<Outlook<V>, Field::coefficients>& ahead,
             const V& scale) const {
    const auto outward = [side](const Range<V>& r)
                             WOMS_LAMBDA { return side == 0 ? Range<V>{-r.high, -r.low} : r; };
    const Outlook<V>& wall = ahead[Field::lower + side];
    const Range<V> b = outward(wall.bounds.value);
    const Range<V> mu = outward(ahead[Field::mu].bounds.value);
    const Range<V>& k = ahead[Field::theta].bounds.value;
    const V least = mu.low - b.high;
    const V most = mu.high - b.low;
    const V leak = max(max(k.low * least, k.low * most), max(k.high * least, k.high * most));
    return wall_at(side, wall.start,
                   leak + outward(ahead[Field::drift].bounds.value).high -
                       outward(wall.bounds.slope).low,
                   scale);
  }

  /// A pull that grows costs twice what a chord does, since the line takes its greatest value.
  [[nodiscard]] WOMS_INLINE V bend(std::size_t side, const Wall<V>& wall, const V& scale) const {
    const Cubic<V>& b = piece(Field::lower + side);
    const Cubic<V>& mu = piece(Field::mu);
    V growth = fma(theta(), mu.c1 - b.c1, fma(b.c2, -2.0, piece(Field::drift).c1));
    V bend = bend_of(wall, theta());
    if (bends_the_clock(tables_)) {
      growth = fma(piece(Field::theta).c1, mu.c0 - b.c0, growth);
      bend =
          fma(magnitude(wall.pull), 4.0 * magnitude(piece(Field::sigma).c1) * scale, bend + bend);
    }
    return select(wall.gap < far_away, bend + max(2 * sign(side) * growth * scale, 0.0), 0.0);
  }

  /// By default eps follows the noise's reach since the start and within 1 / theta, and the
  /// boundary layer of a wall that recedes.
  [[nodiscard]] WOMS_INLINE V stopping_distance(const std::array<Wall<V>, 2>& walls) const {
    const V recession =
        max(-select(walls[0].gap < walls[1].gap, walls[0].pull, walls[1].pull), 0.0);
    const V elapsed = at_.time - local_.t0;
    const V length =
        sigma() * root(elapsed / fma(elapsed, fma(recession, recession, magnitude(theta())), 1.0));
    const V eps =
        select(local_.eps < 0.0, default_precision * length, max(0x1p-53 * length, local_.eps));
    return min(max(eps, least_gap * sigma()), far_away / 20);
  }

  /// Shortens the step where it must or should, and bounds each curve over it.
  WOMS_INLINE void look_ahead(const std::array<Wall<V>, 2>& walls, std::uint64_t lanes, V& until,
                              std::array<Outlook<V>, Field::coefficients>& ahead) const {
    std::array<Outlook<V>, Field::coefficients> across;
    for (std::size_t j = 0; j < ahead.size(); ++j) {
      if (tables_[j] == nullptr) continue;
      const V& knot = local_.pieces[j].end;
      across[j] = {{{0.0, 0.0}, {0.0, 0.0}}, 0.0};
      if (!tables_[j]->is_dense()) until = min(until, knot);
      for (const std::size_t lane : LaneSet{lanes & pack(knot < until)}) {
        const Vantage from{of(at_.time, lane), of(at_.anchor, lane) + of(at_.y, lane),
                           of(sigma(), lane), get_lane<Cubic<double>>(piece(j), lane),
                           of(knot, lane)};
        double end = of(until, lane);
        if (j >= Field::lower) {
          set_lane(across[j], lane,
                   look_across_wall(view_of_(lane, j), sign(j - Field::lower), from, end));
        } else {
          const Wall<V>& nearer = walls[of(walls[0].gap, lane) < of(walls[1].gap, lane) ? 0 : 1];
          set_lane(across[j], lane,
                   look_across_coefficient(view_of_(lane), j, from,
                                           get_lane<Wall<double>>(nearer, lane), end));
        }
        set_lane(until, lane, end);
      }
    }
    if (bends_the_clock(tables_)) until = min(until, steady_until(until));
    for (std::size_t j = 0; j < ahead.size(); ++j) {
      const V& now = piece(j).c0;
      ahead[j] = {{{now, now}, {0.0, 0.0}}, now};
      if (tables_[j] == nullptr) continue;
      const Extremes<V> within = piece(j).over(until - at_.time);
      const Mask<V> crosses = local_.pieces[j].end < until;
      const auto choose = [&](const Range<V>& a, const Range<V>& b) WOMS_LAMBDA {
        return Range<V>{select(crosses, a.low, b.low), select(crosses, a.high, b.high)};
      };
      ahead[j] = {{choose(across[j].bounds.value, within.value),
                   choose(across[j].bounds.slope, within.slope)},
                  select(crosses, across[j].start, now)};
    }
  }

  /// Within their pieces, sigma may change by only half in a step, and theta's integral by only 2.
  [[nodiscard]] WOMS_INLINE V steady_until(const V& until) const {
    const V theta_span = min(until, local_.pieces[Field::theta].end) - at_.time;
    const V sigma_span = min(until, local_.pieces[Field::sigma].end) - at_.time;
    const Range<V> k = piece(Field::theta).over(theta_span).value;
    const Range<V> slope = piece(Field::sigma).over(sigma_span).slope;
    const auto limit = [&](const V& span, const V& longest) WOMS_LAMBDA {
      return select(longest < span, max(at_.time + longest, just_after(at_.time)), until);
    };
    return min(limit(theta_span, 2.0 / max(magnitude(k.high), magnitude(k.low))),
               limit(sigma_span, 0.5 * sigma() / max(magnitude(slope.high), magnitude(slope.low))));
  }

  /// Where theta or sigma varies, turns each pull into a bound on the wall's slope on the Brownian
  /// clock, which is pull exp(-integral of theta) / variance. Returns that clock at `until`.
  WOMS_INLINE V straighten(const std::array<Outlook<V>, Field::coefficients>& ahead, const V& until,
                           std::uint64_t lanes, std::array<Wall<V>, 2>& walls) const {
    const Range<V>& k = ahead[Field::theta].bounds.value;
    const V quiet = max(ahead[Field::sigma].bounds.value.low, 0.0) / sigma();
    const V loud = ahead[Field::sigma].bounds.value.high / sigma();
    const V span = until - at_.time;
    const V most = exponential(min(max(-k.low * span, 0.0), largest_exponent)) / (quiet * quiet);
    const V least = exponential(min(-k.high * span, 0.0)) / (loud * loud);
    for (Wall<V>& wall : walls) wall.pull = wall.pull * select(0.0 < wall.pull, most, least);
    V clock = 1.0;
    for (const std::size_t lane : LaneSet{lanes}) {
      set_lane(clock, lane,
               flow_until(view_of_(lane), 0, of(at_.time, lane), of(until, lane)).clock());
    }
    return clock;
  }

  /// The displacement that `mu` or `drift` causes over a step, under a constant leak.
  [[nodiscard]] WOMS_INLINE V push(std::size_t field, const Elapsed<V>& e, std::uint64_t lanes,
                                   const Response* shared) const {
    Cubic<V> c = piece(field);
    if (field == Field::mu)
      c = {theta() * (c.c0 - at_.anchor), theta() * c.c1, theta() * c.c2, theta() * c.c3};
    if (tables_[field] == nullptr) return c.c0 * e.g * e.decay;
    V push = drift_effect(theta(), c, e.time).push;
    const V end = at_.time + e.time;
    for (const std::size_t lane :
         LaneSet{tables_[field]->is_dense() ? lanes & pack(local_.pieces[field].end < end) : 0}) {
      set_lane(push, lane,
               curve_push(view_of_(lane), field, shared, of(at_.anchor, lane), of(at_.time, lane),
                          of(end, lane)));
    }
    return push;
  }

  const Tables& tables_;
  const LocalCoefficients<V>& local_;
  const Walker<V>& at_;
  const ViewOf& view_of_;
};

} // namespace woms::detail

#include "../base/leave.hpp"
