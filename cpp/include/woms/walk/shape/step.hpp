// SPDX-License-Identifier: MIT
// What every step of the walk shares, for one lane or many: fitting a wedge between two walls, and
// telling when a walk is over. constant_step.hpp and curve_step.hpp supply the walls, and the move.
#pragma once

#include "clock.hpp"
#include "wedge.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Where an absent wall stands, so that no step meets an infinity.
inline constexpr double far_away = 1e306;

/// The default eps, as a share of the problem's shortest length scale.
inline constexpr double default_precision = 1e-6;

/// Doubles cannot resolve a gap below this share of the position, nor square one below least_gap.
inline constexpr double resolution = 0x1p-48;
inline constexpr double least_gap = 1e-150;
/// No wedge is briefer, so that its life is a normal number.
inline constexpr double least_life = 1e-305;

template <class V> struct Walker {
  V y, anchor; ///< the position is measured from the anchor, where it is finest
  V time, steps;
  V held; ///< see Outcome
  V side; ///< 0 while it walks, a Side at a wall, or `escaped`
};

/// The side of a walker that can no longer meet a wall, or has left the range of doubles.
inline constexpr double escaped = 2;

/// A boundary as a walker sees it, with unit noise.
template <class V> struct Wall {
  V gap;
  V pull; ///< the drift towards it, at it; if that varies, an upper bound over the coming step
};

/// The coming step. It may not pass time `until`, which is `clock` away on the Brownian clock.
template <class V> struct Plan {
  Lines<V> lines;
  V life, reach; ///< the wedge's, and its root
  V until, clock;
};

/// A step that minds one line alone. Its life is the square of `reach`, which is negative for a
/// line below.
template <class V> struct LineStep {
  Line<V> line;
  V reach;
};

/// A step on the Brownian clock: its length, and the motion over it.
template <class V> struct Increment {
  V s, w, held;
};

/// How long a wedge should last, for a wall that bends towards the path. A line must then be the
/// wall's chord, and a hit on it lands short by bend time life / 2. A short life lands close, but
/// often ends with no hit. Only speed depends on this; the numbers give the fewest steps.
template <class V> WOMS_INLINE V best_life(const Wall<V>& wall, const V& bend) {
  const V& gap = wall.gap;
  const V balanced = select(0.0 < bend, guess_root_of_ratio(gap, bend), infinity);
  const V shortest =
      min(max(30.0 * gap * gap, 0.02 * balanced), by_precision<V>(1e250, 1e6) * gap * gap);
  return min(balanced * fma(max(-wall.pull, 0.0) * 9.0, gap, 3.0), shortest);
}

/// How a fixed wall bends towards the path on the Brownian clock. One that bends away counts as 0,
/// since its tangent serves for any life.
template <class V> WOMS_INLINE V bend_of(const Wall<V>& wall, const V& theta) {
  return max(-theta * wall.pull, 0.0);
}

/// The longest life that keeps a wedge's area above least_area.
template <class V>
WOMS_INLINE V longest_life(const V& width, const V& lower_pull, const V& upper_pull,
                           const V& inverse_theta) {
  const V closing =
      (max(lower_pull, 0.0) + max(upper_pull, 0.0)) * select(inverse_theta < 0.0, V(4.0 / 3), 1.0);
  const V pace = fma(closing, width, least_area);
  if constexpr (is_single<V>)
    return min(quotient(width, pace) * width, longest_step(inverse_theta));
  const Mask<V> fits = pace < 1e300;
  return min(width / select(fits, pace, closing) * select(fits, width, 1.0),
             longest_step(inverse_theta));
}

/// Lays a line along each wall, which stands at gap - pull g(s): its tangent or its chord,
/// whichever is inside.
template <class V>
WOMS_INLINE Plan<V> fit_wedge(const Wall<V>& lower, const Wall<V>& upper, const V& theta,
                              const V& wanted_life, const V& until, const V& clock) {
  // The products of a line's numbers must not overflow.
  constexpr double largest_line = by_precision<V>(1e150, 1e16);
  const V life = max(min(wanted_life, clock), by_precision<V>(least_life, 1e-34));
  const V scale = rsqrt(life);
  const V reach = life * scale;
  const V chord = quotient(reach + reach, 1.0 + root(fma(theta, life + life, 1.0)));
  Lines<V> lines;
  const auto lay = [&](const Wall<V>& wall, V& gap, V& fall) WOMS_LAMBDA {
    const V span = select(0.0 < wall.pull, max(reach, chord), min(reach, chord));
    gap = wall.gap * scale;
    fall = max(wall.pull * span, -largest_line);
    // A line whose numbers are scaled down together stays inside the one that it was.
    if (const Mask<V> is_huge = 0.1 * largest_line < fall; !is_single<V> && pack(is_huge) != 0) {
      gap = select(is_huge, wall.gap / wall.pull / (span * reach) * (0.1 * largest_line), gap);
      fall = min(fall, 0.1 * largest_line);
    }
    gap = min(gap, largest_line);
  };
  lay(lower, lines.lower, lines.lower_fall);
  lay(upper, lines.upper, lines.upper_fall);
  return {lines, life, reach, until, clock};
}

template <class V>
WOMS_INLINE Increment<V> increment_of(const Plan<V>& plan, const Outcome<V>& outcome) {
  return {plan.life * outcome.time, plan.reach * outcome.place, outcome.held};
}

template <class V>
WOMS_INLINE Increment<V> increment_of(const LineStep<V>& plan, const Outcome<V>& outcome) {
  return {plan.reach * plan.reach * outcome.time, plan.reach * outcome.place, nothing_held};
}

/// The time after an increment that took `elapsed`. Only one that fills the plan's clock reaches
/// its end.
template <class V>
WOMS_INLINE V time_after(const Plan<V>& plan, const Increment<V>& increment, const V& time,
                         const V& elapsed) {
  return select(increment.s < plan.clock, min(time + elapsed, just_before(plan.until)), plan.until);
}

/// The side of a walker with these gaps: that of the nearer wall, if it is within `stop`.
template <class V>
WOMS_INLINE V side_of(const V& y, const V& below, const V& above, const V& stop) {
  const V nearer = select(above < below, V(1.0), -1.0);
  const V side = select(fma(magnitude(y), resolution, stop) < min(below, above), 0.0, nearer);
  return select(magnitude(y) < 0.9 * far_away, side, escaped);
}

/// Whether the chance of ever meeting a wall is below 1e-17: there is none, or one that repels.
template <class V>
WOMS_INLINE Mask<V> cannot_return(const Wall<V>& lower, const Wall<V>& upper, const V& theta) {
  const V gap = min(lower.gap, upper.gap);
  const V pull = select(lower.gap < upper.gap, lower.pull, upper.pull);
  const V away = max(-fma(theta, gap, pull), 0.0);
  const V away_at_wall = max(-pull, 0.0);
  const Mask<V> is_repelled =
      both(theta < 0.0, -40.0 * theta < (away - away_at_wall) * (away + away_at_wall));
  return either(far_away / 2 < gap, both(far_away / 2 < max(lower.gap, upper.gap), is_repelled));
}

template <class V> WOMS_INLINE Mask<V> is_at_wall(const Walker<V>& at, const V& t_max) {
  return both(magnitude(magnitude(at.side) - 1.0) < 0.5, at.time < t_max);
}

template <class V>
WOMS_INLINE Mask<V> walks_on(const Walker<V>& at, const V& t_max, const V& max_steps) {
  return both(magnitude(at.side) < 0.5, both(at.time < t_max, at.steps < max_steps));
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
