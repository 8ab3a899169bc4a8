// SPDX-License-Identifier: MIT
// A walker with curves in floats, over one leg: a stretch of time with no knot, in which theta and
// sigma are constant. Time is in units of the leg, and distance in units of the noise's reach in
// it.
//
// As in single_precision.hpp, the walker faces the nearer wall. Its gap obeys
//
//     d gap = -(pull(t) + theta gap) dt - dW,
//
// where the pull, drift - theta (wall - mu) - wall', is a cubic. So is the width between the walls.
#pragma once

#include "../constant/single_precision.hpp"
#include "../curves/transition.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

template <class V> struct LegConstants {
  V theta, eps, t_max;
};

template <class V> struct LegWalker {
  V gap, time, steps, held; ///< as in GapWalker
  V brief;                  ///< the longest life of a line step from here
  Cubic<V> pull, width;     ///< from now on
};

/// theta times a wedge's life is at most this, so that the step lasts under log(2) / theta.
inline constexpr double most_leak_on_the_clock = 1.5;

/// A brief step lasts at most this many times its life.
inline constexpr double brief_stretch = 1.16;

template <class V>
WOMS_INLINE Cubic<V> further_pull(const V& theta, const Cubic<V>& width, const Cubic<V>& pull) {
  return {-fma(theta, width.c0, width.c1 + pull.c0),
          -fma(theta, width.c1, fma(width.c2, 2.0, pull.c1)),
          -fma(theta, width.c2, fma(width.c3, 3.0, pull.c2)), -fma(theta, width.c3, pull.c3)};
}

/// A bound, not negative, on how fast a pull grows within `span`.
template <class V> WOMS_INLINE V growth_of(const Cubic<V>& pull, const V& span) {
  const V bending = max(fma(max(pull.c3, 0.0) * 1.5, span, pull.c2), 0.0);
  return max(fma(bending, span + span, pull.c1), 0.0);
}

/// A constant pull that takes a wall at least as far at every time of a step. `span` is the longer
/// of its life and its duration: a push weighs the times of a step with a mean below half that.
template <class V> WOMS_INLINE V mean_pull(const Cubic<V>& pull, const V& span) {
  return fma(growth_of(pull, span), 0.5 * span, pull.c0);
}

/// Sets `brief`, given the pull of the further wall.
template <class V>
WOMS_INLINE LegWalker<V> with_brief_life(const LegConstants<V>& f, const LegWalker<V>& from,
                                         const Cubic<V>& further) {
  LegWalker<V> at = from;
  const V reach = at.width.c0 * (1 / (5.9 + std::sqrt(near_share)));
  const V life = min(min(reach * reach, 0.8 * (f.t_max - at.time)),
                     quotient(V(brief_share), max(magnitude(f.theta), brief_share)));
  // The further wall's own approach must not eat much of the margin.
  const V approach = max(mean_pull(further, brief_stretch * life), 0.0);
  at.brief = min(life, quotient(reach * reach, fma(approach * (4.0 / 3), reach, 1.0)));
  return at;
}

template <class V>
WOMS_INLINE Plan<V> plan_step(const LegConstants<V>& f, const LegWalker<V>& at,
                              bool /*has_deadline*/) {
  const V inverse = inverse_theta(f);
  const Cubic<V> further = further_pull(f.theta, at.width, at.pull);
  const Wall<V> now{at.gap, at.pull.c0};
  V life = min(best_life(now, bend_of(now, f.theta) + max(at.pull.c1, 0.0)),
               longest_life(at.width.c0, further.c0, now.pull, inverse));
  life = min(life, select(0.0 < inverse, most_leak_on_the_clock * inverse, life));
  // These bound the time that the life amounts to, and the life that the time left amounts to, as
  // far as `mean_pull` needs them.
  const V left = f.t_max - at.time;
  const V span = min(life * fma(min(f.theta, 0.0) * -2.3, life, 1.0), 1.125 * left);
  const Wall<V> lower{at.width.c0 - at.gap, mean_pull(further, span)};
  const Wall<V> upper{at.gap, mean_pull(at.pull, span)};
  life = min(life, longest_life(at.width.c0, lower.pull, upper.pull, inverse));
  return fit_wedge(lower, upper, f.theta, life, f.t_max, clock_at(f.theta, inverse, left));
}

template <class V>
WOMS_INLINE Mask<V> is_near(const LegConstants<V>& /*f*/, const LegWalker<V>& at) {
  return at.gap * at.gap < near_share * at.brief;
}

/// Over so brief a life, a chord's slope exceeds the pull by less than 0.625 bend life.
template <class V>
WOMS_INLINE LineStep<V> plan_line_step(const LegConstants<V>& f, const LegWalker<V>& at) {
  const Wall<V> wall{at.gap, at.pull.c0};
  const V bend = bend_of(wall, f.theta);
  const V reach = guess_root(min(best_life(wall, bend + max(at.pull.c1, 0.0)), at.brief));
  const V life = reach * reach;
  const V pull = fma(0.625 * (bend + growth_of(at.pull, brief_stretch * life)), life, wall.pull);
  return {{quotient(wall.gap, reach), pull * reach}, reach};
}

template <class V>
WOMS_INLINE LegWalker<V> land(const LegConstants<V>& f, const LegWalker<V>& at,
                              const Increment<V>& increment, const Elapsed<V>& elapsed) {
  const DriftEffect<V> effect = drift_effect(f.theta, at.pull, elapsed.time);
  const V gap = fma(at.gap - increment.w, effect.decay, -effect.push);
  const Cubic<V> width = at.width.from(elapsed.time);
  const Cubic<V> pull = at.pull.from(elapsed.time);
  const Cubic<V> further = further_pull(f.theta, width, pull);
  const Mask<V> turns = width.c0 - gap < gap;
  const V steps = at.steps + times_sign(V(1.0), at.steps);
  return with_brief_life<V>(f,
                            {min(width.c0 - gap, gap), at.time + elapsed.time,
                             select(turns, -steps, steps), increment.held, 0.0,
                             select_cubic<V>(turns, further, pull), width},
                            select_cubic<V>(turns, pull, further));
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
