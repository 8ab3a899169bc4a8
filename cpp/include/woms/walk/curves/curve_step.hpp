// SPDX-License-Identifier: MIT
// The mathematics of a step with curves, for one lane or many. Space is in the user's units.
//
// The gap to a boundary b(t) obeys the equation of a fixed wall whose outward drift is
// drift(t) - theta (b(t) - mu) - b'(t). An upper bound on that over the coming step is therefore a
// safe pull for its wedge. A step ends at the next knot, unless a curve has so many that it pays to
// look across them. Those choices depend on the past alone, so they never affect the law.
#pragma once

#include "../shape/step.hpp"
#include "curve_columns.hpp"
#include "curve_kinds.hpp"
#include "lookahead_bounds.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A sample's numbers that are no coefficients.
template <class V> struct Limits {
  V t0, t_max, eps;
};

/// The first part of a plan.
template <class V> struct Aim {
  Wall<V> nearer;
  V stop;                 ///< eps
  V side;                 ///< not 0 if the walk turns out to be over already
  V until;                ///< the latest end of the step
  V scale, inverse_theta; ///< scale is 1 / sigma
};

template <class V>
WOMS_INLINE Walker<V> start_curve_walker(const V& x0, const V& t0, const V& steps) {
  return {0.0, x0, t0, steps, nothing_held, 0.0};
}

/// A vector of walkers. `Curves` is an array of CurveColumns, in which they are at k.
template <class V, class Curves> class CurveStep {
public:
  WOMS_INLINE CurveStep(const CurveKinds& tables, bool is_bent, const Curves& curves, std::size_t k,
                        const Walker<V>& walker)
      : at(walker), tables_(tables), is_bent_(is_bent), curves_(curves), k_(k) {}

  const Walker<V> at;

  [[nodiscard]] WOMS_INLINE Cubic<V> piece(std::size_t field) const {
    return curves_[field].pieces.template get<V>(k_).value;
  }
  [[nodiscard]] WOMS_INLINE V knot(std::size_t field) const {
    return curves_[field].pieces.template get<V>(k_).end;
  }
  /// The next knot of any coefficient. Those of the walls do not count.
  [[nodiscard]] WOMS_INLINE V first_knot() const {
    return min(min(knot(0), knot(1)), min(knot(2), knot(3)));
  }
  [[nodiscard]] WOMS_INLINE V theta() const { return piece(Field::theta).c0; }
  [[nodiscard]] WOMS_INLINE V sigma() const { return piece(Field::sigma).c0; }

  /// Whether even the step to the next double is too long for a cell.
  [[nodiscard]] WOMS_INLINE Mask<V> is_too_stiff() const {
    const V tick = 0x1p-52 * at.time;
    return most_leak < fma(magnitude(piece(Field::theta).c1), tick, magnitude(theta())) * tick;
  }

  /// Chooses how long the step should be. `may_be_over` is where the walls, as they are now, would
  /// never be met; where the start may lie on one, but for rounding; or where no step can be made.
  WOMS_INLINE Aim<V> aim(const Limits<V>& limits, Mask<V>& may_be_over) const {
    const V inverse_theta = inverse_of(theta());
    const V scale = 1.0 / sigma();
    const Wall<V> lower = wall_now(0, scale);
    const Wall<V> upper = wall_now(1, scale);
    const Wall<V> nearer{min(lower.gap, upper.gap),
                         select(lower.gap < upper.gap, lower.pull, upper.pull)};
    const V stop = stopping_distance(nearer, limits);
    const V side =
        side_of(at.y, room(0, piece(Field::lower).c0), room(1, piece(Field::upper).c0), stop);
    may_be_over = both(at.steps < 0.5, nearer.gap < 1e-9 * fma(magnitude(at.anchor), scale, 1.0));
    if (const Mask<V> is_open =
            both(limits.t_max < infinity, far_away / 2 < max(lower.gap, upper.gap));
        pack(is_open) != 0)
      may_be_over = either(may_be_over, both(is_open, cannot_return(lower, upper, theta())));

    const auto life_beside = [&](std::size_t own, const Wall<V>& wall) WOMS_LAMBDA {
      return pack(wall.gap < far_away) == 0 ? V(infinity) : best_life(wall, bend(own, wall, scale));
    };
    const V life = min(min(life_beside(0, lower), life_beside(1, upper)),
                       longest_life(lower.gap + upper.gap, lower.pull, upper.pull, inverse_theta));
    const V span =
        is_bent_ ? min(life, select(0.0 < magnitude(inverse_theta), magnitude(inverse_theta), life))
                 : guess_time(theta(), inverse_theta, life);
    // A walk that is over still gets a harmless plan.
    V until = min(max(at.time + select(magnitude(side) < 0.5, span, 0.0), just_after(at.time)),
                  limits.t_max);
    for (std::size_t j = 0; j < Field::coefficients; ++j) {
      if (tables_[j] != nullptr && !tables_.is_dense(j)) until = min(until, knot(j));
    }
    if (is_bent_) {
      until = steady_until(until);
      may_be_over = either(may_be_over, is_too_stiff());
    }
    return {nearer, stop, side, until, scale, inverse_theta};
  }

  /// Turns bounds on a curve, over a step that crosses its knots, into a lookahead. Returns the
  /// longest step that it is good for. For sigma, `across` holds the lookaheads of the other
  /// curves.
  template <class Lookaheads>
  WOMS_INLINE V look_across(std::size_t field, const Aim<V>& aim, const Lookaheads& across,
                            Lookahead<V>& ahead) const {
    const V x = at.anchor + at.y;
    const V span = aim.until - at.time;
    if (field >= Field::lower) {
      const bool has_jumps = tables_[field]->kind() == Interpolation::step;
      return look_across_wall(piece(field), field == Field::upper, has_jumps, x, sigma(), span,
                              ahead);
    }
    const V room = min(aim.nearer.gap, 1e100) * sigma();
    V leverage = 1.0;
    if (field == Field::theta) leverage = fma(room, 2.0, magnitude(piece(Field::mu).c0 - x));
    if (field == Field::sigma) {
      const auto [low, high] = ahead.bounds.value;
      leverage = magnitude(aim.nearer.pull) * sigma() * (low + high) / (low * low);
    }
    if (field == Field::mu) leverage = magnitude(theta());
    const V longest = look_across_coefficient(field, ahead.bounds.value, leverage, room);
    if (field != Field::sigma) return longest;
    // However far sigma swings, it cannot hurry the drift: `fit` may then stand the walls still.
    const auto [low, high] = ahead.bounds.value;
    const Approach approach = approach_of(aim, across);
    const V growth = rough_exp(max(approach.leak.high, 0.0) * span);
    const auto standing = [&](const Wall<V>& wall) WOMS_LAMBDA {
      return select(0.0 < wall.pull, 0.5 * wall.gap / (wall.pull * growth), infinity);
    };
    const Mask<V> swings = both(least_swing * low < high, high < most_swing * low);
    return select(swings, max(min(standing(approach.lower), standing(approach.upper)), longest),
                  longest);
  }

  /// The coefficients as a cell, with unit noise where the walker is.
  [[nodiscard]] WOMS_INLINE Cell<V> cell(const V& scale, bool is_coarse) const {
    const Cubic<V> noise = piece(Field::sigma);
    Cubic<V> mu = piece(Field::mu);
    mu.c0 = mu.c0 - at.anchor;
    return {piece(Field::theta),
            {noise.c0 * scale, noise.c1 * scale, noise.c2 * scale, noise.c3 * scale},
            mu,
            piece(Field::drift),
            tables_.degrees(),
            is_coarse};
  }

  /// The drift that `mu` or `drift` makes under a constant leak.
  [[nodiscard]] WOMS_INLINE Cubic<V> forcing(std::size_t field) const {
    const Cubic<V> c = piece(field);
    if (field == Field::drift) return c;
    return {theta() * (c.c0 - at.anchor), theta() * c.c1, theta() * c.c2, theta() * c.c3};
  }

  /// Fits the wedge. `across` holds the lookaheads of curves whose knots the step crosses.
  /// `bent_clock` is the clock at its end, if that has no closed form.
  template <class Lookaheads>
  [[nodiscard]] WOMS_INLINE Plan<V> fit(const Aim<V>& aim, const Lookaheads& across,
                                        const V& bent_clock) const {
    const Approach approach = approach_of(aim, across);
    const Range<V>& leak = approach.leak;
    Wall<V> lower = approach.lower, upper = approach.upper;
    const V span = aim.until - at.time;
    V clock = bent_clock;
    if (is_bent_) {
      // Each pull becomes a bound on the wall's slope on the Brownian clock, which is
      // pull exp(-integral of theta) / variance.
      const Range<V> noise =
          lookahead_of(Field::sigma, aim.until, across[Field::sigma]).bounds.value;
      const Mask<V> crosses = knot(Field::sigma) < aim.until;
      if (tables_.is_dense(Field::sigma)) {
        const Mask<V> swings = both(crosses, least_swing * noise.low < noise.high);
        const V stretch = span * rough_exp(max(leak.high, 0.0) * span) * (1 + 2 * rough_error);
        lower = stood_still(lower, stretch, swings);
        upper = stood_still(upper, stretch, swings);
      }
      // Within a piece, sigma falls below a half only in a step to the next double, and may round
      // to 0.
      const V quiet = max(noise.low * aim.scale, select(crosses, V(1 / most_swing), 1.0 / 16));
      const V loud = noise.high * aim.scale;
      const V growth = -leak.low * span;
      const V most =
          select(0.0 < growth, rough_exp(growth) * (1 + 2 * rough_error), 1.0) / (quiet * quiet);
      const V fading = -leak.high * span;
      const V least =
          select(fading < 0.0, rough_exp(fading) * (1 - 2 * rough_error), 1.0) / (loud * loud);
      lower.pull = lower.pull * select(0.0 < lower.pull, most, least);
      upper.pull = upper.pull * select(0.0 < upper.pull, most, least);
    } else {
      clock = clock_at(theta(), aim.inverse_theta, span);
    }
    const V life = longest_life(lower.gap + upper.gap, lower.pull, upper.pull,
                                is_bent_ ? V(0.0) : aim.inverse_theta);
    return fit_wedge(lower, upper, is_bent_ ? V(0.0) : theta(), life, aim.until, clock);
  }

  /// Whether the walker moves: its walk is not over, and its hit was not rejected.
  [[nodiscard]] static WOMS_INLINE Mask<V> moves(const Aim<V>& aim, const Increment<V>& increment) {
    return unless(magnitude(aim.side) < 0.5, increment.held < nothing_held);
  }

  /// The walker after a step that took `elapsed` to reach y.
  [[nodiscard]] WOMS_INLINE Walker<V> land(const Aim<V>& aim, const Plan<V>& plan,
                                           const Increment<V>& increment, const V& elapsed,
                                           const V& y) const {
    // A step too short to change the time would never pass a near-vertical piece of a curve.
    const V time = max(time_after(plan, increment, at.time, elapsed), just_after(at.time));
    // Beyond a knot, the next plan tells whether the walk is over.
    const auto room_after = [&](std::size_t side) WOMS_LAMBDA {
      return select(time < knot(Field::lower + side),
                    sign(side) * (piece(Field::lower + side).at(elapsed) - at.anchor - y),
                    far_away);
    };
    const V side = side_of(y, room_after(0), room_after(1), aim.stop);

    // The start is the finest anchor until the path is far from it, and 0 is from then on.
    const Mask<V> has_moved = moves(aim, increment);
    const V anchor =
        select(both(has_moved, magnitude(at.anchor) < 2.0 * magnitude(y)), 0.0, at.anchor);
    return {select(has_moved, y + (at.anchor - anchor), at.y),
            anchor,
            select(has_moved, time, at.time),
            select(has_moved, at.steps + 1.0, at.steps),
            increment.held,
            select(has_moved, side, aim.side)};
  }

private:
  static constexpr double sign(std::size_t side) { return side == 0 ? -1 : 1; }

  /// Bounds on theta over the coming step, and on how the walls approach.
  struct Approach {
    Range<V> leak;
    Wall<V> lower, upper;
  };

  template <class Lookaheads>
  [[nodiscard]] WOMS_INLINE Approach approach_of(const Aim<V>& aim,
                                                 const Lookaheads& across) const {
    const auto lookahead = [&](std::size_t j)
                               WOMS_LAMBDA { return lookahead_of(j, aim.until, across[j]); };
    const Range<V> leak =
        is_bent_ ? lookahead(Field::theta).bounds.value : Range<V>{theta(), theta()};
    const Range<V> mu = lookahead(Field::mu).bounds.value;
    const Range<V> drift = lookahead(Field::drift).bounds.value;
    const Mask<V> walks = magnitude(aim.side) < 0.5;
    const auto wall_ahead = [&](std::size_t side) WOMS_LAMBDA {
      if (is_absent(side)) return Wall<V>{select(walks, V(far_away), 1.0), 0.0};
      const auto outward = [side](const Range<V>& r)
                               WOMS_LAMBDA { return side == 0 ? Range<V>{-r.high, -r.low} : r; };
      const Lookahead<V> wall = lookahead(Field::lower + side);
      const V least = outward(mu).low - outward(wall.bounds.value).high;
      const V most = outward(mu).high - outward(wall.bounds.value).low;
      V by_leak = max(leak.low * least, leak.low * most);
      if (is_bent_) by_leak = max(by_leak, max(leak.high * least, leak.high * most));
      const Wall<V> found =
          wall_at(side, wall.start, by_leak + outward(drift).high - outward(wall.bounds.slope).low,
                  aim.scale);
      return Wall<V>{select(walks, found.gap, 1.0), found.pull};
    };
    return {leak, wall_ahead(0), wall_ahead(1)};
  }

  /// An approaching wall, put where its pull takes it by the end of the step, if that leaves room.
  /// Its slope on the Brownian clock would be steep wherever sigma is low.
  static WOMS_INLINE Wall<V> stood_still(const Wall<V>& wall, const V& stretch,
                                         const Mask<V>& is_wanted) {
    const V advance = wall.pull * stretch;
    const Mask<V> stands = both(is_wanted, both(0.0 < wall.pull, advance < 0.75 * wall.gap));
    return {select(stands, wall.gap - advance, wall.gap), select(stands, 0.0, wall.pull)};
  }

  static WOMS_INLINE V rough_exp(const V& x) {
    return rough_exp2(max(min(x * (1 / ln2), 900.0), -900.0));
  }

  [[nodiscard]] WOMS_INLINE V room(std::size_t side, const V& boundary) const {
    return sign(side) * (boundary - at.anchor - at.y);
  }

  /// Whether a wall is never there for any of these walkers, which only saves work.
  [[nodiscard]] WOMS_INLINE bool is_absent(std::size_t side) const {
    return tables_[Field::lower + side] == nullptr &&
           pack(magnitude(piece(Field::lower + side).c0) < infinity) == 0;
  }

  /// A wall whose numbers overflow counts as absent.
  [[nodiscard]] WOMS_INLINE Wall<V> wall_at(std::size_t side, const V& boundary, const V& pull,
                                            const V& scale) const {
    const Wall<V> wall{room(side, boundary) * scale, pull * scale};
    const Mask<V> is_there = both(wall.gap < far_away, magnitude(wall.pull) < infinity);
    return {select(is_there, wall.gap, far_away), select(is_there, wall.pull, 0.0)};
  }

  [[nodiscard]] WOMS_INLINE Wall<V> wall_now(std::size_t side, const V& scale) const {
    if (is_absent(side)) return {far_away, 0.0};
    const Cubic<V> b = piece(Field::lower + side);
    return wall_at(side, b.c0,
                   sign(side) *
                       fma(theta(), piece(Field::mu).c0 - b.c0, piece(Field::drift).c0 - b.c1),
                   scale);
  }

  /// A pull that grows costs twice what a chord does, since the line takes its greatest value.
  [[nodiscard]] WOMS_INLINE V bend(std::size_t side, const Wall<V>& wall, const V& scale) const {
    // A slope that ends long before the noise could cross the gap says nothing of the step.
    const auto lasting = [&](std::size_t field, const V& slope) WOMS_LAMBDA {
      if (!tables_.is_dense(field)) return slope;
      return select(64.0 * (knot(field) - at.time) < wall.gap * wall.gap, 0.0, slope);
    };
    const auto slope = [&](std::size_t field)
                           WOMS_LAMBDA { return lasting(field, piece(field).c1); };
    const Cubic<V> b = piece(Field::lower + side);
    V growth = fma(theta(), slope(Field::mu) - b.c1,
                   fma(lasting(Field::lower + side, b.c2), -2.0, slope(Field::drift)));
    V bend = bend_of(wall, theta());
    if (is_bent_) {
      growth = fma(slope(Field::theta), piece(Field::mu).c0 - b.c0, growth);
      bend = fma(magnitude(wall.pull), 4.0 * magnitude(slope(Field::sigma)) * scale, bend + bend);
    }
    return select(wall.gap < far_away, bend + max(2 * sign(side) * growth * scale, 0.0), 0.0);
  }

  /// By default eps follows the noise's reach since the start and within 1 / theta, and the
  /// boundary layer of a wall that recedes.
  [[nodiscard]] WOMS_INLINE V stopping_distance(const Wall<V>& nearer,
                                                const Limits<V>& limits) const {
    const V recession = max(-nearer.pull, 0.0);
    const V elapsed = min(magnitude(at.time - limits.t0), far_away);
    const V length = 0.9 * sigma() *
                     guess_root_of_ratio(
                         elapsed, fma(elapsed, fma(recession, recession, magnitude(theta())), 1.0));
    const V eps =
        select(limits.eps < 0.0, default_precision * length, max(0x1p-53 * length, limits.eps));
    return min(max(eps, least_gap * sigma()), far_away / 20);
  }

  /// Up to their next knots, theta and sigma must suit one cell.
  [[nodiscard]] WOMS_INLINE V steady_until(const V& wanted) const {
    V until = wanted;
    const auto limit = [&](std::size_t field, const auto& longest_cell) WOMS_LAMBDA {
      if (tables_[field] == nullptr) return;
      const V span = min(until, knot(field)) - at.time;
      const V longest = longest_cell(piece(field), span);
      until = select(longest < span, max(at.time + longest, just_after(at.time)), until);
    };
    limit(Field::theta, [](const Cubic<V>& c, const V& span)
                            WOMS_LAMBDA { return longest_cell_for_theta(c, span); });
    limit(Field::sigma, [](const Cubic<V>& c, const V& span)
                            WOMS_LAMBDA { return longest_cell_for_sigma(c, span); });
    return until;
  }

  template <class Lookaheads>
  [[nodiscard]] WOMS_INLINE Lookahead<V> lookahead_of(std::size_t field, const V& until,
                                                      const Lookaheads& lookaheads) const {
    const Cubic<V> now = piece(field);
    if (tables_[field] == nullptr) return {{{now.c0, now.c0}, {0.0, 0.0}}, now.c0};
    const V span = until - at.time;
    const Extremes<V> within =
        tables_[field]->kind() == Interpolation::cubic
            ? now.over(span)
            : Extremes<V>{ordered(now.c0, fma(now.c1, span, now.c0)), {now.c1, now.c1}};
    if (!tables_.is_dense(field)) return {within, now.c0};
    const Lookahead<V> across = lookaheads.template get<V>(k_);
    const Mask<V> crosses = knot(field) < until;
    const auto choose = [&](const Range<V>& a, const Range<V>& b) WOMS_LAMBDA {
      return Range<V>{select(crosses, a.low, b.low), select(crosses, a.high, b.high)};
    };
    return {{choose(across.bounds.value, within.value), choose(across.bounds.slope, within.slope)},
            select(crosses, across.start, now.c0)};
  }

  const CurveKinds& tables_;
  bool is_bent_;
  const Curves& curves_;
  std::size_t k_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
