// SPDX-License-Identifier: MIT
// A walker of a constant problem in floats, and which problems floats can serve.
//
// 24 bits are too few for a position, but enough for the gap to the nearer wall, which shrinks as
// the walk ends. So the walker faces that wall, and turns round when the other becomes nearer. The
// steps are those of constant_step.hpp.
#pragma once

#include "constant_step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The width between the walls where one is absent. No problem that floats serve can cross it.
inline constexpr double widest_in_floats = 1e12;

template <class V> struct GapWalker {
  V gap, pull; ///< of the nearer wall
  V time;      ///< since t0
  V steps;     ///< with the sign of the nearer wall's side
  V held;
};

/// What WalkConstants is for doubles. `t_max` is measured from t0.
template <class V> struct GapConstants {
  V width, theta, eps, t_max, longest, brief;
};

/// A problem with unit noise, as it is seen from its start. The differences that make these numbers
/// are taken in doubles, so a large offset costs nothing.
template <class V> struct GapProblem {
  V gap, pull, side, width, theta, eps, t_max;
};

template <class V>
WOMS_INLINE GapProblem<V> gap_problem(const Numbers<V>& n, const V& t_max, const V& eps) {
  const V scale = 1.0 / n.sigma;
  const V below = n.x0 - n.lower;
  const V above = n.upper - n.x0;
  const V side = select(above < below, V(1.0), -1.0);
  const V wall = select(above < below, n.upper, n.lower);
  // A time must not overflow a float, so a late start gets a gap that floats do not serve.
  return {select(n.t0 < 1e30, min(below, above) * scale, 0.0),
          side * fma(n.theta, n.mu - wall, n.drift) * scale,
          side,
          min((below + above) * scale, widest_in_floats),
          n.theta,
          scaled_eps(eps, scale, 1e-30),
          t_max - n.t0};
}

template <class V> WOMS_INLINE V further_pull(const V& theta, const V& width, const V& pull) {
  return -fma(theta, width, pull);
}

/// Returns the lanes whose probabilities floats get within about 1e-6. A step's error is some 1e-7,
/// of a chance or of the gap. So the steps must be few, and no gap much longer than the scale on
/// which the law changes.
template <class V>
WOMS_INLINE Mask<V> start_walker(const GapProblem<V>& p, GapConstants<V>& f, GapWalker<V>& at) {
  const V other = further_pull(p.theta, p.width, p.pull);
  const V at_start = fma(p.theta, p.gap, p.pull); // the drift towards the nearer wall
  // The further wall does not count if the potential rises this much on the way to it.
  const Mask<V> is_out_of_reach =
      both(-1e-30 < p.theta, 40.0 < (at_start - other) * (p.width - p.gap));
  const V span = select(is_out_of_reach, p.gap, p.width);
  const V speed = max(magnitude(p.pull), magnitude(select(is_out_of_reach, at_start, other)));

  // A walk that must climb out of a well takes many steps, unless a deadline ends it.
  const V inward = max(-max(p.pull, other), 0.0);
  const V depth = select(p.theta * p.t_max < 30.0, V(100.0), 4.0);
  const Mask<V> is_short =
      unless(speed * span < 100.0, both(0.0 < inward, depth * p.theta < inward * inward));
  const Mask<V> is_resolved =
      both(both(1e-5 < p.gap, span < 1e4), p.gap * p.gap < 1000.0 * p.t_max);
  const auto is_modest = [](const V& x) WOMS_LAMBDA { // 0, or far from underflow and overflow
    return unless(magnitude(x) < 1e9, both(0.0 < magnitude(x), magnitude(x) < 1e-15));
  };

  const V inverse = inverse_of(p.theta);
  f = {p.width,
       p.theta,
       max(stopping_gap(p.eps, p.gap, p.theta, p.t_max, speed), 1e-14),
       p.t_max,
       longest_life(p.width, p.pull, other, inverse),
       brief_life(p.width, p.pull, other, inverse)};
  // Rounding must not turn a walker that has not moved, since its `held` has a direction.
  at = {min(p.gap, 0.5 * p.width), p.pull, 0.0, times_sign(V(0.0), p.side), nothing_held};
  return both(both(is_short, is_resolved), both(is_modest(p.theta), is_modest(p.pull)));
}

template <template <class> class Constants, class V>
WOMS_INLINE V inverse_theta(const Constants<V>& f) {
  return inverse_of(f.theta);
}

template <class V>
WOMS_INLINE Wall<V> nearer_wall(const GapConstants<V>& /*f*/, const GapWalker<V>& at) {
  return {at.gap, at.pull};
}

/// The nearer wall counts as the upper.
template <class V>
WOMS_INLINE std::array<Wall<V>, 2> walls_of(const GapConstants<V>& f, const GapWalker<V>& at) {
  return {{{f.width - at.gap, further_pull(f.theta, f.width, at.pull)}, {at.gap, at.pull}}};
}

template <class V>
WOMS_INLINE V towards_nearer(const GapConstants<V>& /*f*/, const GapWalker<V>& /*at*/,
                             const V& distance) {
  return distance;
}

template <class V>
WOMS_INLINE GapWalker<V> land(const GapConstants<V>& f, const GapWalker<V>& at,
                              const Increment<V>& increment, const Elapsed<V>& elapsed) {
  const V gap = -position_after(-at.gap, at.pull, increment, elapsed);
  const V further = f.width - gap;
  const Mask<V> turns = further < gap;
  const V steps = at.steps + times_sign(V(1.0), at.steps);
  return {min(further, gap), select(turns, further_pull(f.theta, f.width, at.pull), at.pull),
          at.time + elapsed.time, select(turns, -steps, steps), increment.held};
}

// The next functions serve any walker that faces the nearer wall.

template <class Constants, class Walker, class V = decltype(Walker::gap)>
WOMS_INLINE Mask<V> is_at_wall(const Constants& f, const Walker& at) {
  return unless(at.time < f.t_max, f.eps < at.gap);
}

template <class Constants, class Walker, class V = decltype(Walker::gap)>
WOMS_INLINE Mask<V> walks_on(const Constants& f, const Walker& at, const V& max_steps) {
  return both(f.eps < at.gap, both(at.time < f.t_max, magnitude(at.steps) < max_steps));
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
