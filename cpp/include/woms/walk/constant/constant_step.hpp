// SPDX-License-Identifier: MIT
// The walk of a problem with no curves. Space is measured in units of sigma, so the noise is 1.
//
// A step takes a `Frame` and a `State`: WalkConstants and Walker here, or their twins in
// single_precision.hpp. Each pair says where the walls are, and how to land.
#pragma once

#include <algorithm>

#include "../../problem.hpp"
#include "../shape/spheroid.hpp"
#include "../shape/step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// What stays the same throughout a walk. Each wall's numbers are in its own outward direction.
template <class V> struct WalkConstants {
  V lower, upper;
  V lower_pull, upper_pull;
  V drift; ///< at the anchor
  V theta, inverse_theta;
  V eps, t_max;
  V longest, brief; ///< the longest life of a wedge, and of one in a line step
  V deep;           ///< the gap beyond which a spheroid goes further than a wedge
};

/// A spheroid is chosen where it grows by the exponential of this or more. It follows the sides of
/// a deep well for many relaxation times, where a wedge's straight lines manage two or three.
inline constexpr double well_growth = 1;

/// A walker makes a line step where its gap is below the root of this share of `brief`. That is a
/// step that minds only the nearer wall, for less than half the cost.
inline constexpr double near_share = 0.3;

/// Within this life the further wall is 8.6 standard deviations off, and so met with a chance of
/// 1e-17; for floats 5.9, and 4e-9. It is 0 where a line step's numbers could overflow.
template <class V>
WOMS_INLINE V brief_life(const V& width, const V& lower_pull, const V& upper_pull,
                         const V& inverse_theta) {
  const V reach = width * (1 / (by_precision<V>(8.6, 5.9) + std::sqrt(near_share)));
  const V life =
      min(longest_life(reach, lower_pull, upper_pull, inverse_theta),
          select(0.0 < magnitude(inverse_theta), brief_share * magnitude(inverse_theta), infinity));
  if constexpr (is_single<V>) {
    return life;
  } else {
    return select(magnitude(lower_pull) + magnitude(upper_pull) < 1e50, min(life, 1e100), 0.0);
  }
}

/// Where a walk stops, given the user's eps with unit noise, which is negative for the default.
/// The law changes over the start's gap, the noise's reach within 1 / theta or the time allowed,
/// and the boundary layer 1 / pull.
template <class V>
WOMS_INLINE V stopping_gap(const V& eps, const V& gap, const V& theta, const V& time_allowed,
                           const V& pull) {
  if (pack(0.0 < eps) == all_lanes<V>) return eps;
  const V length = min(1.0 / root(magnitude(theta) + 1.0 / time_allowed), gap);
  const V finest = length * by_precision<V>(0x1p-53, 0x1p-24);
  return select(eps < 0.0, max(default_precision * min(1.0 / pull, length), finest),
                select(0.0 < eps, eps, finest));
}

/// The user's eps with unit noise. It keeps its sign if that underflows.
template <class V> WOMS_INLINE V scaled_eps(const V& eps, const V& scale, double least) {
  return select(0.0 < eps, max(eps * scale, least), eps);
}

/// The anchor of a start so far from the equilibrium that the path ends up on a much finer scale.
WOMS_NOINLINE double far_anchor(const ConstantProblem& problem) {
  const double equilibrium = problem.mu + problem.drift / problem.theta;
  const double nearest = min(max(equilibrium, problem.lower), problem.upper);
  const double gap = min(problem.x0 - problem.lower, problem.upper - problem.x0);
  const double distance = std::abs(nearest - problem.x0);
  return distance < 1e9 * gap && 1e-6 * std::abs(equilibrium - nearest) < distance ? nearest
                                                                                   : problem.x0;
}

/// Puts a problem into the step's units. A walker whose numbers overflow gets a NaN position.
template <class V>
WOMS_INLINE Walker<V> start_walker(const Numbers<V>& n, const V& t_max, const V& eps,
                                   WalkConstants<V>& f) {
  const V scale = 1.0 / n.sigma;
  const auto drift_at = [&](const V& x)
                            WOMS_LAMBDA { return (n.drift - n.theta * (x - n.mu)) * scale; };
  f.theta = n.theta;
  f.inverse_theta = inverse_of(n.theta);
  f.t_max = t_max;

  V anchor = n.x0;
  const V initial = drift_at(n.x0);
  for (const std::size_t lane :
       LaneSet{pack(both(0.0 < f.inverse_theta, 1e12 * n.theta < initial * initial))}) {
    set_lane(anchor, lane, far_anchor(get_lane<ConstantProblem>(n, lane)));
  }
  f.drift = drift_at(anchor);
  const auto place = [&](double sign, const V& boundary, V& at, V& pull) WOMS_LAMBDA {
    at = sign * (boundary - anchor) * scale;
    pull = sign * drift_at(boundary);
    const Mask<V> is_there = both(at < far_away, magnitude(pull) < infinity);
    at = select(is_there, at, far_away);
    pull = select(is_there, pull, 0.0);
  };
  place(-1, n.lower, f.lower, f.lower_pull);
  place(1, n.upper, f.upper, f.upper_pull);
  f.longest = longest_life(f.lower + f.upper, f.lower_pull, f.upper_pull, f.inverse_theta);
  f.brief = brief_life(f.lower + f.upper, f.lower_pull, f.upper_pull, f.inverse_theta);
  const V weakest = -max(select(f.lower < far_away, f.lower_pull, -infinity),
                         select(f.upper < far_away, f.upper_pull, -infinity));
  f.deep = infinity;
  if (const Mask<V> is_deep =
          both(0.0 < weakest, 2 * well_growth < weakest * weakest * f.inverse_theta);
      pack(is_deep) != 0) {
    f.deep = select(is_deep, well_growth / weakest, infinity);
  }

  const V y = (n.x0 - anchor) * scale;
  const V gap = min(n.x0 - n.lower, n.upper - n.x0) * scale;
  f.eps = stopping_gap(scaled_eps(eps, scale, least_gap), min(gap, far_away), n.theta, t_max - n.t0,
                       max(magnitude(f.lower_pull), magnitude(f.upper_pull)));
  f.eps = min(max(f.eps, least_gap), far_away / 20);

  const Mask<V> fits =
      both(magnitude(f.drift) < infinity,
           either(1e10 * least_gap < f.lower + f.upper, unless(scale < infinity, 0.0 < gap)));
  V start = select(fits, y, not_a_number);
  V side = side_of(start, f.lower + y, f.upper - y, f.eps);
  // A drift that sweeps the path out within the least life leaves no room for a wedge.
  const V room =
      min(f.lower + y - 2 * least_life * f.lower_pull, f.upper - y - 2 * least_life * f.upper_pull);
  if (const Mask<V> is_swept = both(room < 0.0, magnitude(side) < 0.5); pack(is_swept) != 0) {
    const Mask<V> is_sure = 1e3 < magnitude(initial) * gap;
    side = select(is_swept, select(is_sure, times_sign(V(1.0), initial), escaped), side);
    start = select(unless(is_swept, is_sure), not_a_number, start);
  }
  return {start, anchor, n.t0, 0.0, nothing_held, side};
}

template <class V> WOMS_INLINE V inverse_theta(const WalkConstants<V>& f) {
  return f.inverse_theta;
}

/// The lower and the upper.
template <class V>
WOMS_INLINE std::array<Wall<V>, 2> walls_of(const WalkConstants<V>& f, const Walker<V>& at) {
  return {{{f.lower + at.y, f.lower_pull}, {f.upper - at.y, f.upper_pull}}};
}

template <class V> WOMS_INLINE Wall<V> nearer_wall(const WalkConstants<V>& f, const Walker<V>& at) {
  const V below = f.lower + at.y;
  const V above = f.upper - at.y;
  return {min(below, above), select(above < below, f.upper_pull, f.lower_pull)};
}

/// A distance, negated if the nearer wall is below.
template <class V>
WOMS_INLINE V towards_nearer(const WalkConstants<V>& f, const Walker<V>& at, const V& distance) {
  return select(f.upper - at.y < f.lower + at.y, distance, -distance);
}

/// The position after a step, given the drift where the position is 0.
template <class V>
WOMS_INLINE V position_after(const V& y, const V& drift, const Increment<V>& increment,
                             const Elapsed<V>& elapsed) {
  return (y + fma(drift, elapsed.g, increment.w)) * elapsed.decay;
}

template <class V>
WOMS_INLINE Walker<V> land(const WalkConstants<V>& f, const Walker<V>& at,
                           const Increment<V>& increment, const Elapsed<V>& elapsed) {
  const V y = position_after(at.y, f.drift, increment, elapsed);
  return {y,
          at.anchor,
          at.time + elapsed.time,
          at.steps + 1.0,
          increment.held,
          side_of(y, f.lower + y, f.upper - y, f.eps)};
}

template <class V> WOMS_INLINE Mask<V> is_at_wall(const WalkConstants<V>& f, const Walker<V>& at) {
  return is_at_wall(at, f.t_max);
}

template <class V>
WOMS_INLINE Mask<V> walks_on(const WalkConstants<V>& f, const Walker<V>& at, const V& max_steps) {
  return walks_on(at, f.t_max, max_steps);
}

/// `has_deadline` may be false only if no lane has one.
template <class Frame, class V>
WOMS_INLINE V clock_left(const Frame& f, const V& time, bool has_deadline) {
  return has_deadline ? clock_at(f.theta, inverse_theta(f), f.t_max - time) : infinity;
}

template <template <class> class Frame, class State, class V>
WOMS_INLINE Plan<V> plan_step(const Frame<V>& f, const State& at, bool has_deadline) {
  const Wall<V> nearer = nearer_wall(f, at);
  const V life = min(best_life(nearer, bend_of(nearer, f.theta)), f.longest);
  // The clock at the deadline is at least left / (1 - 2 theta left), or left if that is less.
  const V left = f.t_max - at.time;
  const V stretched = life * fma(min(f.theta, 0.0) * -2.0, left, 1.0);
  const bool may_be_cut = has_deadline && pack(stretched < 0.99 * left) != all_lanes<V>;
  const std::array<Wall<V>, 2> walls = walls_of(f, at);
  return fit_wedge(walls[0], walls[1], f.theta, life, f.t_max, clock_left(f, at.time, may_be_cut));
}

/// Whether the next step is a line step, which must end well before the deadline.
template <template <class> class Frame, class State, class V>
WOMS_INLINE Mask<V> is_near(const Frame<V>& f, const State& at) {
  const V gap = nearer_wall(f, at).gap;
  return both(gap * gap < near_share * f.brief, fma(f.brief, 1.25, at.time) < f.t_max);
}

/// Over so brief a life, a chord's slope exceeds the pull by less than 0.575 bend life.
template <template <class> class Frame, class State, class V>
WOMS_INLINE LineStep<V> plan_line_step(const Frame<V>& f, const State& at) {
  const Wall<V> wall = nearer_wall(f, at);
  const V bend = bend_of(wall, f.theta);
  const V reach = guess_root(min(best_life(wall, bend), f.brief));
  return {{quotient(wall.gap, reach), fma(0.575 * bend, reach * reach, wall.pull) * reach},
          towards_nearer(f, at, reach)};
}

template <class V> WOMS_INLINE Mask<V> is_deep(const WalkConstants<V>& f, const Walker<V>& at) {
  return f.deep < min(f.lower + at.y, f.upper - at.y);
}

template <class V>
WOMS_INLINE V spheroid_size(const WalkConstants<V>& f, const Walker<V>& at, bool is_paper) {
  const V drift = fma(-f.theta, at.y, f.drift);
  const V below = f.lower + at.y;
  const V above = f.upper - at.y;
  const Mask<V> rises = 0.0 < drift;
  const V size = is_paper ? paper_size(select(rises, above, below), select(rises, below, above),
                                       magnitude(drift))
                          : min(well_size(below, f.lower_pull, f.inverse_theta),
                                well_size(above, f.upper_pull, f.inverse_theta));
  return min(size, guess_root_of_ratio(longest_step(f.inverse_theta), V(2.0)));
}

/// A step out of a spheroid, whose size becomes the plan's reach. `inside(lane, size, s)` is
/// position_inside, for the lanes that the deadline cuts short.
template <class V, class Inside>
WOMS_INLINE Increment<V> cross_spheroid(const WalkConstants<V>& f, const Walker<V>& at,
                                        const SpheroidExit<V>& exit, bool is_paper,
                                        bool has_deadline, Plan<V>& plan, const Inside& inside) {
  plan.reach = spheroid_size(f, at, is_paper);
  plan.until = f.t_max;
  plan.clock = clock_left(f, at.time, has_deadline);
  Increment<V> increment{min(plan.reach * plan.reach * exit.s, plan.clock), plan.reach * exit.w,
                         nothing_held};
  for (const std::size_t lane : LaneSet{all_lanes<V> & ~pack(increment.s < plan.clock)}) {
    set_lane(increment.w, lane,
             inside(lane, get_lane<double>(plan.reach, lane), get_lane<double>(increment.s, lane)));
  }
  return increment;
}

template <class Frame, class State, class V>
WOMS_INLINE State move_briefly(const Frame& f, const State& at, const Increment<V>& increment) {
  return land(f, at, increment, elapse_briefly(f.theta, increment.s));
}

template <class Frame, class State, class V>
WOMS_INLINE State move(const Frame& f, const State& at, const Plan<V>& plan,
                       const Increment<V>& increment, bool has_deadline) {
  const Elapsed<V> elapsed = elapse(f.theta, inverse_theta(f), increment.s);
  State to = land(f, at, increment, elapsed);
  to.steps = select(increment.held < nothing_held, at.steps, to.steps);
  if (!has_deadline) return to;
  to.time = select(f.t_max < infinity, time_after(plan, increment, at.time, elapsed.time), to.time);
  if constexpr (!is_single<V>) { // floats serve no path that may never return
    if (const Mask<V> is_open = both(f.t_max < infinity, far_away / 2 < max(f.lower, f.upper));
        pack(is_open) != 0) {
      const std::array<Wall<V>, 2> walls = walls_of(f, to);
      to.side = select(both(is_open, cannot_return(walls[0], walls[1], f.theta)), escaped, to.side);
    }
  }
  return to;
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
