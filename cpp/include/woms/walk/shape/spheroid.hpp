// SPDX-License-Identifier: MIT
// The generalised spheroid (Herrmann and Massin, section 3): its exit law and its size.
//
// On the Brownian clock (clock.hpp) a spheroid of size d is |W| < psi(s) = sqrt(s log(d^2 / s)).
// It is left at s = d^2 exp(-r^2), W = +-r sqrt(s), where r^2 is chi-squared with 3 degrees of
// freedom. The paper's d is sqrt(2 theta) times this one.
#pragma once

#include <cmath>

#include "../../base/simd/math.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A safe size against a wall that recedes on this clock, as the sides of a well do. It grows by
/// exp(|pull| reach), where reach is the gap or the wall's distance from the equilibrium, whichever
/// is less. Any smaller size is as exact, so it is rounded down cheaply.
///
/// With the gap D and the pull p < 0, the wall is not met while W < D - p g, where the clock is
/// s = g + theta g^2 / 2. Then (D - p g)^2 / s >= D^2 / s - 2 p reach, and log(s) + D^2 / s >=
/// 1 + log(D^2). So the spheroid W^2 < s log(d^2 / s) fits if d <= D exp(1/2 - p reach).
template <class V> WOMS_INLINE V well_size(const V& gap, const V& pull, const V& inverse_theta) {
  const V growth = min(-pull * min(gap, -pull * inverse_theta), largest_exponent - 10);
  return gap * rough_exp2(growth * (1 / ln2)) * ((1 - 2 * rough_error) * std::sqrt(euler));
}

/// The paper's size (its Proposition 3.2), given the gaps to the wall that the walker drifts
/// towards and to the other, and the speed of that drift.
template <class V> WOMS_INLINE V paper_size(const V& ahead, const V& behind, const V& speed) {
  constexpr double shrink = 1 - 1e-6; // the paper's 1 - gamma
  const V square = fma(speed * (4 * euler * shrink), ahead, 1.0);
  V size = (ahead + ahead) * reciprocal(fma(square, rsqrt(square), 1.0));
  if (const Mask<V> fits = square < 1e300; pack(fits) != all_lanes<V>)
    size = select(fits, size, root(ahead) / root(speed) * (1 / std::sqrt(euler)));
  return min(size, behind) * (shrink * std::sqrt(euler));
}

/// Where the spheroid of size 1 is left.
template <class V> struct SpheroidExit {
  V s, w;
};

/// The exit's r^2 / 2 is minus `exponent`, and its W has the sign of `side`.
template <class V> struct SpheroidNoise {
  V product, share, side;

  [[nodiscard]] WOMS_INLINE V exponent() const { return logarithm(product) * share; }
};

/// The noise takes three random words.
template <class V, class Source> WOMS_INLINE SpheroidNoise<V> draw_spheroid_noise(Source& words) {
  // r^2 / 2 is a gamma variate of shape 2, times a beta variate with shapes 3/2 and 1/2. That is
  // one less the square of a coordinate of a point in the unit disc. The point's radius takes the
  // bits that `uniform` leaves over, and the lowest of the angle's.
  const Word<V> first = words();
  const Word<V> second = words();
  const Word<V> third = words();
  const V sine = sin_pi(uniform(third & ~std::uint64_t{0xffffff}) - (0.5 - 0x1p-41));
  const V radius_squared =
      uniform((first << 52U) | ((second << 52U) >> 12U) | ((third << 40U) >> 24U));
  return {(1.0 - uniform(first)) * (1.0 - uniform(second)), fma(-radius_squared * sine, sine, 1.0),
          sine};
}

template <class V> WOMS_INLINE SpheroidExit<V> spheroid_exit(const V& exponent, const V& side) {
  const V root_s = exponential(exponent);
  return {root_s * root_s, times_sign(root(-2.0 * min(exponent, -0.0)) * root_s, side)};
}

/// Leaves a spheroid by the three functions above. In bulk, each of them is a stage.
template <class V, class Source> WOMS_INLINE SpheroidExit<V> leave_spheroid(Source& words) {
  const SpheroidNoise<V> noise = draw_spheroid_noise<V>(words);
  return spheroid_exit(noise.exponent(), noise.side);
}

/// W(s), given that the path has not left the spheroid by then.
///
/// Its density is a Gaussian minus a constant: the horizontal layers of the Gaussian above that
/// level. A layer's half-width is sqrt(s) r, with r as above but below log(size^2 / s)^(1/2).
template <class Source> double position_inside(double size, double s, Source& words) {
  if (!(s > 0)) return 0;
  const double limit_squared = max(2 * std::log(size / std::sqrt(s)), 0.0);
  const auto open_uniform = [&words] { return 1 - uniform(words()); };
  double r_squared = 0;
  if (limit_squared < 3) { // propose from r^2 dr
    do {
      const double u = max(open_uniform(), max(open_uniform(), open_uniform()));
      r_squared = limit_squared * u * u;
    } while (open_uniform() > std::exp(-r_squared / 2));
  } else { // propose r^2 from an exponential law of the same mean
    double x = 0;
    double u = 0;
    double v = 0;
    do {
      u = open_uniform();
      v = open_uniform();
      x = -std::log(u);
      r_squared = 3 * x;
    } while (r_squared > limit_squared || v * v > euler * x * u);
  }
  return std::sqrt(s * r_squared) * (2 * uniform(words()) - 1);
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
