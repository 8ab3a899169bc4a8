// The strip: the shape that replaces the spheroid close to a wall.
//
// A spheroid touches a wall at one instant, so each step closes only part of the gap. A strip
// |W + tilt s| < h, s < strip_life h^2, runs along the wall on the Brownian clock (clock.hpp). Half
// of its exits land on the wall's side, and leave a gap of the order of h^4.
//
// Its exit law is that of driftless motion in the unit strip, weighted by Girsanov's density. An
// exit is one number x: up to strip_life it is the time of an exit through a side, and beyond that
// it measures the distance from the centre at which the strip's end is met.
#pragma once

#include <cmath>

#include "../base/math.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// Tuned, like strip_peclet, for the fewest draws per sample.
inline constexpr double strip_life = 3;

/// The scale of x along the end, which makes its density continuous and so unimodal.
inline constexpr double strip_end_scale = pi / 4;

/// Above this |pull| gap, a spheroid makes more progress than a strip.
inline constexpr double strip_peclet = 0.75;

/// The density of x without tilt, to 1e-15.
inline double strip_density(double x) {
  const double w = (x - strip_life) * strip_end_scale;
  if (!(x > 0 && w < 1)) return 0;
  if (x < 0.6) { // images
    const double first = std::exp(-0.5 / x);
    const double p = first * first * first * first * first * first * first * first;
    return std::sqrt(2 / (pi * x)) / x * first * (1 - p * (3 - p * p * (5 - 7 * p * p * p)));
  }
  const double first = std::exp(-pi * pi / 8 * min(x, strip_life)); // eigenfunctions
  const double p = first * first * first * first * first * first * first * first;
  if (w < 0) return pi / 2 * first * (1 - p * (3 - p * p * (5 - 7 * p * p * p)));
  const double c = std::cos(pi / 2 * w);
  return pi / 2 * first * c * (1 + p * (4 * c * c - 3));
}

/// The least slope that keeps slope s >= pull g(s) for all s up to `life`, or a little more.
template <class V> WOMS_INLINE V strip_slope(const V& pull, const V& theta, const V& life) {
  // g / s lies between 1 and max(1 - theta life / 2, 0), or 1 + |theta| life if theta < 0.
  return max(pull, pull * max(fma(max(theta * -0.5, -theta), life, 1.0), 0.0));
}

/// The log of the probability of keeping the exit (s, w) of the unit strip under a tilt k.
template <class V> WOMS_INLINE V strip_log_weight(const V& k, const V& s, const V& w) {
  return fma(k, fma(k * -0.5, s, w), -magnitude(k));
}

} // namespace woms::detail

#include "../base/leave.hpp"
