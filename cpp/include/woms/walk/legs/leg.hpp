// SPDX-License-Identifier: MIT
// How long a path's next leg is, and whether floats can walk it. This is found in doubles, so that
// units and offsets cost nothing.
#pragma once

#include <array>

#include "../curves/curve_columns.hpp"
#include "left_over.hpp"
#include "leg_step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// What turns a leg's walker back into a Waypoint.
template <class V> struct Leg {
  Cubic<V> lower, upper;
  V end, knot; ///< the next knot is not before the end
  V unit;      ///< of distance
};

/// A leg in its own units. `steps` has the sign of the nearer wall's side.
template <class V> struct LegProblem {
  V gap, steps, theta, eps;
  Cubic<V> pull, width;
};

/// Whether theta and sigma are constant between knots.
inline bool has_legs(const Form& form) {
  const auto holds = [&](std::size_t j) {
    return form[j] == nullptr || form[j]->kind() == Interpolation::step;
  };
  return holds(Field::theta) && holds(Field::sigma);
}

/// A step's error is about 1e-7 of the lengths in it. So within a leg, neither the gap nor the
/// distance that a term of the pull covers may be more than this many times the noise's reach.
inline constexpr double most_reaches = 32;

/// The longest leg for these sizes of the terms of a speed, with unit noise.
template <class V> WOMS_INLINE V longest_leg(const Cubic<V>& speed) {
  const auto log_span = [](const V& term, double power) WOMS_LAMBDA {
    return (std::log(most_reaches) - guess_log(term)) * (1 / ((power + 0.5) * ln2));
  };
  const V least = min(min(log_span(speed.c0, 0), log_span(speed.c1, 1)),
                      min(log_span(speed.c2, 2), log_span(speed.c3, 3)));
  return rough_exp2(max(min(least, 99.0), -999.0));
}

/// Lays out the leg from `at`, given each curve from then on. Returns the lanes that floats serve.
/// They leave a path to doubles if it is likely to last longer than `patience`.
template <class V>
WOMS_INLINE Mask<V> lay_leg(const std::array<CurvePiece<V>, Field::coefficients>& curves,
                            const Waypoint<V>& at, const V& t_max, const V& eps, const V& patience,
                            Leg<V>& leg, LegProblem<V>& problem) {
  const V theta = curves[Field::theta].value.c0;
  const V sigma = curves[Field::sigma].value.c0;
  const V scale = 1.0 / sigma;
  const Cubic<V>&mu = curves[Field::mu].value, &drift = curves[Field::drift].value;
  const Cubic<V>&lower = curves[Field::lower].value, &upper = curves[Field::upper].value;
  const V below = (at.x - lower.c0) * scale;
  const V above = (upper.c0 - at.x) * scale;
  const V gap = min(below, above);
  const Cubic<V> wall = select_cubic<V>(above < below, upper, lower);
  const V outward = select(above < below, scale, -scale);
  const Cubic<V> pull{outward * fma(theta, mu.c0 - wall.c0, drift.c0 - wall.c1),
                      outward * fma(theta, mu.c1 - wall.c1, fma(wall.c2, -2.0, drift.c1)),
                      outward * fma(theta, mu.c2 - wall.c2, fma(wall.c3, -3.0, drift.c2)),
                      outward * fma(theta, mu.c3 - wall.c3, drift.c3)};
  const Cubic<V> width{below + above, (upper.c1 - lower.c1) * scale, (upper.c2 - lower.c2) * scale,
                       (upper.c3 - lower.c3) * scale};
  const Cubic<V> speed{magnitude(pull.c0) + magnitude(width.c1),
                       magnitude(pull.c1) + magnitude(width.c2),
                       magnitude(pull.c2) + magnitude(width.c3), magnitude(pull.c3)};

  V knot = curves[0].end;
  WOMS_UNROLL
  for (std::size_t j = 1; j < curves.size(); ++j) knot = min(knot, curves[j].end);
  // Nor may a leg take many steps, let a repelled path run far, or dwarf the gap.
  constexpr double most_turnovers = 8, most_growth = 2, most_crossings = 1e6;
  const V rate = max(theta * (1 / most_turnovers), magnitude(min(theta, 0.0)) * (1 / most_growth));
  const V longest = min(min(longest_leg(speed), most_crossings * gap * gap), 1.0 / magnitude(rate));
  const V end = min(min(knot, t_max), at.time + longest);
  const V span = end - at.time;
  const V reach = root(span);
  const V inverse = 1.0 / reach;
  const auto scaled = [&](const Cubic<V>& c, const V& factor) WOMS_LAMBDA {
    const V square = span * span * factor;
    return Cubic<V>{c.c0 * factor, c.c1 * span * factor, c.c2 * square, c.c3 * span * square};
  };
  leg = {lower, upper, end, knot, sigma * reach};
  problem = {gap * inverse,       times_sign(at.steps, outward),
             theta * span,        scaled_eps(eps, scale * inverse, 1e-30),
             scaled(pull, reach), scaled(width, inverse)};
  problem.width.c0 = min(problem.width.c0, widest_in_floats);

  // The time to leave is about the product of the gaps, or that of drifting across one.
  const V further = width.c0 - gap;
  const Mask<V> is_soon = either(
      either(gap * further < patience, gap < patience * pull.c0),
      either(further < patience * further_pull(theta, width, pull).c0, t_max - at.time < patience));
  const Mask<V> is_resolved = both(both(1e-4 < problem.gap, problem.gap < most_reaches),
                                   speed.at(span) * reach < 8 * most_reaches);
  return both(both(is_resolved, end < 1e30), either(is_soon, far_away < patience));
}

template <class V>
WOMS_INLINE LegWalker<V> start_walker(const LegProblem<V>& p, LegConstants<V>& f) {
  const Cubic<V> further = further_pull(p.theta, p.width, p.pull);
  // The further wall's pull matters only if a path can get there.
  const V speed =
      max(magnitude(p.pull.c0), select(p.width.c0 < 4 * most_reaches, magnitude(further.c0), 0.0));
  f = {p.theta, max(stopping_gap(p.eps, p.gap, p.theta, V(1.0), speed), 1e-14), 1.0};
  // Rounding must not turn a walker that has not moved, since its `held` has a direction.
  return with_brief_life<V>(
      f, {min(p.gap, 0.5 * p.width.c0), 0.0, p.steps, nothing_held, 0.0, p.pull, p.width}, further);
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
