// SPDX-License-Identifier: MIT
// An exact step for dY = beta(Y) dt + dW, within a strip. With a constant c, let
//
//     A = the integral of beta - c,    V = (beta^2 + beta' - c^2) / 2,    least <= V <= greatest.
//
// By Girsanov's theorem a path weighs exp(A(end) - A(start) - the integral of V) against Brownian
// motion with the drift c. A walk may stop whenever it likes, so it also stops at the rate
// greatest - V(Y). The two integrals then add up to a constant, and the weight depends on the end
// alone. An attempt is thus a wedge step that an exponential clock may cut short, and one chance of
// keeping it.
//
// From a reflecting wall the proposal is reflected too, with c = beta there, so that the local time
// has no weight.
#pragma once

#include "../../base/numeric/spectral.hpp"
#include "../shape/step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

template <class V> struct Strip {
  static constexpr std::size_t terms = 11;

  V low, high;
  V leaves_below, leaves_above; ///< from where on the next strip serves better
  V tilt;                       ///< c
  V least, rate;                ///< of V; and greatest - least, which is positive
  V life;
  V log_factor; ///< of the factor that keeps every chance at most 1
  V mirror;     ///< the way inwards, if its steps start on a reflecting wall; otherwise 0
  /// A, in the powers from 1 on of a place z from -1 to 1.
  std::array<V, terms> powers;
};

/// A and V at a place.
template <class V> struct Weights {
  V integral, potential;
};

template <class V, class Powers>
WOMS_INLINE Weights<V> weights_at(const Powers& powers, const V& z, const V& per_radius,
                                  const V& tilt) {
  V value = powers.back(), slope = 0.0, half_bend = 0.0;
  WOMS_UNROLL
  for (std::size_t k = 1; k <= Strip<V>::terms; ++k) {
    const std::size_t n = Strip<V>::terms - k;
    half_bend = fma(half_bend, z, slope);
    slope = fma(slope, z, value);
    value = n > 0 ? fma(value, z, V(powers[n - 1])) : value * z;
  }
  const V excess = slope * per_radius;
  return {value, fma(excess, fma(excess, 0.5, tilt), half_bend * per_radius * per_radius)};
}

/// The chance of keeping a proposal that ends at y after this time, because the clock rang or not.
template <class V>
WOMS_INLINE V chance_of_keeping(const Strip<V>& s, const V& y, const V& time,
                                const Mask<V>& has_rung) {
  const V per_radius = 2.0 / (s.high - s.low);
  const Weights<V> w =
      weights_at<V>(s.powers, fma(y - s.low, per_radius, -1.0), per_radius, s.tilt);
  return exponential(fma(-s.least, time, w.integral + s.log_factor)) *
         select(has_rung, 1.0 - (w.potential - s.least) / s.rate, 1.0);
}

template <class V> struct StripWalker {
  V y, time, steps, t_max;
  V held; ///< see Outcome
  V span; ///< of the attempt in hand; negative if the clock ends it
};

/// Draws how long the attempt lasts, unless a rejected hit is being tried again.
template <class V>
WOMS_INLINE V draw_span(const Strip<V>& s, const StripWalker<V>& at, const Word<V>& word) {
  const V ring = max(-logarithm(1.0 - uniform(word)), 0x1p-54) / s.rate,
          longest = min(s.life, at.t_max - at.time);
  return select(at.held < nothing_held, at.span, select(ring < longest, -ring, longest));
}

template <class V> WOMS_INLINE Lines<V> lines_of(const Strip<V>& s, const StripWalker<V>& at) {
  const V span = magnitude(at.span), scale = rsqrt(span), fall = s.tilt * (span * scale);
  return {(at.y - s.low) * scale, -fall, (s.high - at.y) * scale, fall};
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

/// The walker after an attempt, which is kept if the word's level is below its chance.
template <class V>
WOMS_INLINE StripWalker<V> conclude(const Strip<V>& s, const StripWalker<V>& at,
                                    const Outcome<V>& outcome, const Word<V>& word) {
  const V span = magnitude(at.span), time = span * outcome.time;
  const V free = at.y + fma(s.tilt, time, root(span) * outcome.place);
  const Mask<V> hits = outcome.time < 1.0;
  const V y = select(hits, select(free - s.low < s.high - free, s.low, s.high),
                     min(max(free, s.low), s.high));
  const Mask<V> is_kept =
      unless(uniform(word) < chance_of_keeping(s, y, time, unless(at.span < 0.0, hits)),
             outcome.held < nothing_held);
  const V later =
      select(time < at.t_max - at.time, min(at.time + time, just_before(at.t_max)), at.t_max);
  return {select(is_kept, y, at.y),
          select(is_kept, later, at.time),
          select(is_kept, at.steps + 1.0, at.steps),
          at.t_max,
          outcome.held,
          at.span};
}

/// Fits a strip to beta's values at the nodes of [low, high]. The walk is exact for that
/// polynomial.
class StripFit {
public:
  /// Returns whether the polynomial follows beta, to within `slack` times the tolerance.
  template <class V>
  static WOMS_INLINE bool fit(Strip<double>& s, const Spectral::Values& drifts, double slack) {
    const double radius = (s.high - s.low) / 2;
    const Spectral::Values found = Spectral::times<V>(matrix(), drifts);
    double misfit = 0;
    for (std::size_t n = terms; n < Spectral::size; ++n) misfit += std::abs(found[n]);
    if (!(misfit < slack * tolerance * (1 / radius + std::abs(found[0])))) return false;

    s.tilt = 0;
    for (std::size_t n = 0; n < terms; ++n) { // beta at a mirror, and otherwise its mean
      const double sign = n % 2 == 0 ? 1 : -s.mirror;
      s.tilt += found[n] * sign * (s.mirror == 0 ? 1 : static_cast<double>(n + 1));
    }
    std::array<double, 5> most{}; // bounds on the derivatives of A by z
    for (std::size_t n = 0; n < terms; ++n) {
      s.powers[n] = (found[n] - (n == 0 ? s.tilt : 0)) * radius;
      double term = std::abs(s.powers[n]);
      for (std::size_t k = 1; k < most.size(); ++k)
        most[k] += term *= max(static_cast<double>(n + 2) - static_cast<double>(k), 0.0);
    }
    Spectral::Values integrals, potentials;
    for (std::size_t k = 0; k < Spectral::size; k += width<V>) {
      const Weights<V> w = weights_at<V>(s.powers, load<V>(&grid[k]), 1 / radius, s.tilt);
      unload(w.integral, &integrals[k]);
      unload(w.potential, &potentials[k]);
    }
    // Between two points of the grid, a function passes its values there by at most this share of
    // its second derivative. So these are true bounds.
    constexpr double bulge = spacing * spacing / 8;
    const double bend = (most[2] * most[2] + (most[1] + std::abs(s.tilt) * radius) * most[3] +
                         most[4] / 2 + rounding) /
                        radius / radius;
    const auto [least, greatest] = span_of(potentials);
    s.least = least - bulge * bend;
    s.rate = greatest + bulge * bend - s.least;
    s.life = min(s.mirror == 0 ? min(2 * radius * radius, 1.5 * radius / std::abs(s.tilt))
                               : mirror_life(s),
                 0.8 / max(-s.least, 0.0));
    s.log_factor = min(s.least, 0.0) * s.life - (span_of(integrals)[1] + bulge * most[2]);
    return true;
  }

  /// Whether a fitted strip has this value of beta at y, which stands for a stretch of this width.
  static bool agrees(const Strip<double>& s, double y, double drift, double width, double slack) {
    constexpr double check_slack = 30;
    const double radius = (s.high - s.low) / 2, z = (y - s.low) / radius - 1;
    double slope = 0;
    for (std::size_t n = terms; n > 0; --n)
      slope = slope * z + static_cast<double>(n) * s.powers[n - 1];
    return std::abs(s.tilt + slope / radius - drift) * width <
           check_slack * slack * tolerance * (1 + std::abs(s.tilt) * width);
  }

private:
  static constexpr std::size_t terms = Strip<double>::terms;
  /// The error of beta, times the radius; and what keeps the rate above the rounding of V.
  static constexpr double tolerance = 1e-8, rounding = 1e-6;
  static constexpr double spacing = 2.0 / (Spectral::size - 1);
  static constexpr Spectral::Values grid = [] {
    Spectral::Values z{};
    for (std::size_t k = 0; k < z.size(); ++k) z[k] = spacing * static_cast<double>(k) - 1;
    return z;
  }();

  /// A step from a reflecting wall is so short that the far edge is 6.5 deviations off, and is met
  /// with a chance of 2e-10.
  static double mirror_life(const Strip<double>& s) {
    constexpr double deviations = 6.5;
    const double width = s.high - s.low, pull = max(s.tilt * s.mirror, 0.0);
    const double reach =
        2 * width / (deviations + std::sqrt(deviations * deviations + 4 * pull * width));
    return reach * reach;
  }

  /// The matrix takes beta's values to the powers of its integral in z, and then to the terms that
  /// those powers leave out of its Chebyshev series.
  static const Spectral::Matrix& matrix() {
    alignas(64) static const Spectral::Matrix m = [] {
      std::array<std::array<double, terms>, terms> chebyshev{{{1}, {0, 1}}};
      for (std::size_t n = 2; n < terms; ++n) {
        for (std::size_t j = 0; j <= n; ++j)
          chebyshev[n][j] = (j > 0 ? 2 * chebyshev[n - 1][j - 1] : 0) - chebyshev[n - 2][j];
      }
      Spectral::Matrix all = Spectral::get().to_series;
      for (Spectral::Values& column : all) {
        const Spectral::Values series = column;
        for (std::size_t j = 0; j < terms; ++j) {
          column[j] = 0;
          for (std::size_t n = j; n < terms; ++n)
            column[j] += series[n] * chebyshev[n][j] / static_cast<double>(j + 1);
        }
      }
      return all;
    }();
    return m;
  }
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
