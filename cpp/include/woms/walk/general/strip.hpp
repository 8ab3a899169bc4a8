// SPDX-License-Identifier: MIT
// An exact step for dY = beta(Y, t) dt + dW, within a strip. With a constant c, let
//
//     A = the integral of beta - c over Y,    V = dA/dt + (beta^2 + beta' - c^2) / 2,
//
// and least <= V <= greatest. By Girsanov's theorem a path weighs exp(A(end) - A(start) - the
// integral of V) against Brownian motion with the drift c. A walk may stop whenever it likes, so it
// also stops at the rate greatest - V. The two integrals then add up to a constant, and the weight
// depends on the end alone. An attempt is thus a wedge step that an exponential clock may cut
// short, and one chance of keeping it.
//
// From a reflecting wall the proposal is reflected too, with c = beta there, so that the local time
// has no weight.
#pragma once

#include "../shape/step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

template <class V> struct Strip {
  V low, high;
  V low_speed, high_speed;      ///< of an edge that keeps inside a moving wall
  V leaves_below, leaves_above; ///< from where on a walker needs another strip
  V tilt;                       ///< c
  V least, rate;                ///< of V; and greatest - least, which is positive
  V life;
  V log_factor; ///< of the factor that keeps every chance at most 1
  V mirror;     ///< the way inwards, if its steps start on a reflecting wall; otherwise 0
};

/// A over a stretch of Y, in the powers of a place z from -1 to 1.
template <class V> struct Patch {
  static constexpr std::size_t terms = 12;

  V middle, radius;
  std::array<V, terms> powers;

  /// How far y lies beyond the stretch, by more than rounding. It is negative inside.
  [[nodiscard]] WOMS_INLINE V distance(const V& y) const {
    return fma(radius, -(1 + 1e-9), magnitude(y - middle));
  }
};

/// A, beta - c, and V at a place.
template <class V> struct Weights {
  V integral, excess, potential;
};

/// The weights as they would be if the patch did not change with time.
template <class V, class Powers>
WOMS_INLINE Weights<V> weights_at(const Powers& powers, const V& z, const V& per_radius,
                                  const V& tilt) {
  V value = powers.back(), slope = 0.0, half_bend = 0.0;
  WOMS_UNROLL
  for (std::size_t k = 2; k <= Patch<V>::terms; ++k) {
    half_bend = fma(half_bend, z, slope);
    slope = fma(slope, z, value);
    value = fma(value, z, V(powers[Patch<V>::terms - k]));
  }
  const V excess = slope * per_radius;
  return {value, excess, fma(excess, fma(excess, 0.5, tilt), half_bend * per_radius * per_radius)};
}

template <class V>
WOMS_INLINE Weights<V> weights_at(const Patch<V>& patch, const V& y, const V& tilt) {
  const V per_radius = 1.0 / patch.radius, z = min(max((y - patch.middle) * per_radius, -1.0), 1.0);
  return weights_at<V>(patch.powers, z, per_radius, tilt);
}

/// How far a chance may be out, if it is found from a patch as it is at the middle of its slab.
template <class V> struct Doubt {
  V shift;   ///< of the patch's edges
  V chance;  ///< as a share of the chance that the clock has no part in
  V if_rung; ///< likewise, and added to that
};

/// Whether the clock has ended a proposal, and V counts.
template <class V> WOMS_INLINE Mask<V> has_rung(const V& span, const Outcome<V>& outcome) {
  return unless(span < 0.0, outcome.time < 1.0);
}

/// The chance of keeping a proposal that took this time, in two factors.
template <class V> struct Keeping {
  V by_weight, by_clock;
};

template <class V>
WOMS_INLINE Keeping<V> chance_of_keeping(const Strip<V>& s, const Weights<V>& w, const V& time,
                                         const Mask<V>& rings) {
  return {exponential(fma(-s.least, time, w.integral + s.log_factor)),
          select(rings, 1.0 - (w.potential - s.least) / s.rate, 1.0)};
}

template <class V> struct StripWalker {
  V y, time, steps;
  V until; ///< the deadline, the end of the slab or the jump of a wall, whichever is first
  V held;  ///< see Outcome
  V span;  ///< of the attempt in hand; negative if the clock ends it
};

/// Draws how long the attempt lasts, unless a rejected hit is being tried again.
template <class V>
WOMS_INLINE V draw_span(const Strip<V>& s, const StripWalker<V>& at, const Word<V>& word) {
  const V ring = max(-logarithm(1.0 - uniform(word)), 0x1p-54) / s.rate,
          longest = min(s.life, at.until - at.time);
  return select(at.held < nothing_held, at.span, select(ring < longest, -ring, longest));
}

template <class V> WOMS_INLINE Lines<V> lines_of(const Strip<V>& s, const StripWalker<V>& at) {
  const V span = magnitude(at.span), scale = rsqrt(span), reach = span * scale;
  return {(at.y - s.low) * scale, (s.low_speed - s.tilt) * reach, (s.high - at.y) * scale,
          (s.tilt - s.high_speed) * reach};
}

/// This replaces the wedge's outcome, for a step from a reflecting wall. The distance from the wall
/// has the law of the free motion's maximum.
template <class V>
WOMS_INLINE Outcome<V> reflected(const Strip<V>& s, const StripWalker<V>& at,
                                 const Outcome<V>& plain, const V& normal, const Word<V>& word) {
  const V carried = s.tilt * root(magnitude(at.span)), end = fma(carried, s.mirror, normal);
  const V distance = 0.5 * (end + root(fma(end, end, -2.0 * logarithm(1.0 - uniform(word)))));
  const Mask<V> does = 0.5 < magnitude(s.mirror);
  return {select(does, 1.0, plain.time),
          select(does, fma(distance, s.mirror, -carried), plain.place),
          select(does, nothing_held, plain.held)};
}

/// A step from a reflecting wall is so short that an edge at this distance is 6.5 deviations off,
/// and is met with a chance of 2e-10.
inline double mirror_life(const Strip<double>& s, double distance) {
  constexpr double deviations = 6.5;
  const double pull = max(s.tilt * s.mirror, 0.0);
  const double reach =
      2 * distance / (deviations + std::sqrt(deviations * deviations + 4 * pull * distance));
  return reach * reach;
}

/// Where a proposal ends, how long it took, and the time then.
template <class V> struct Proposal {
  V y, elapsed, time;
};

template <class V>
WOMS_INLINE Proposal<V> propose(const Strip<V>& s, const StripWalker<V>& at,
                                const Outcome<V>& outcome) {
  const V span = magnitude(at.span), elapsed = span * outcome.time;
  const V free = at.y + fma(s.tilt, elapsed, root(span) * outcome.place);
  const V low = fma(s.low_speed, elapsed, s.low), high = fma(s.high_speed, elapsed, s.high);
  return {select(outcome.time < 1.0, select(free - low < high - free, low, high),
                 min(max(free, low), high)),
          elapsed,
          select(elapsed < at.until - at.time, min(at.time + elapsed, just_before(at.until)),
                 at.until)};
}

/// The walker after an attempt, which is kept if its level is below its chance.
template <class V>
WOMS_INLINE StripWalker<V> conclude(const StripWalker<V>& at, const Outcome<V>& outcome,
                                    const Proposal<V>& end, const V& level, const V& chance) {
  const Mask<V> is_kept = unless(level < chance, outcome.held < nothing_held);
  return {select(is_kept, end.y, at.y),
          select(is_kept, end.time, at.time),
          select(is_kept, at.steps + 1.0, at.steps),
          at.until,
          outcome.held,
          at.span};
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
