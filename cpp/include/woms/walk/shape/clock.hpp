// SPDX-License-Identifier: MIT
// The time change that turns an Ornstein-Uhlenbeck process into Brownian motion (Herrmann and
// Massin, section 2), arranged to hold for every real theta.
//
// With unit noise and drift m - theta y, run a Brownian motion W on the clock
// s = expm1(2 theta t) / (2 theta). With q = sqrt(1 + 2 theta s) and g = 2 s / (1 + q),
//
//     y(t) = (y(0) + m g + W(s)) / q.
//
// So the path is short of a wall at distance D, where the outward drift (its "pull") is m_b,
// exactly when W(s) + m_b g(s) < D.
#pragma once

#include <cmath>

#include "../../base/simd/math.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// For theta < 0 the clock ends at 1 / (2 |theta|). A step uses at most this share of it, so that
/// q >= 1/2 and g <= 4 s / 3.
inline constexpr double clock_share = 0.75;

/// 1 / theta, or 0 where theta is too small to matter.
template <class V> WOMS_INLINE V inverse_of(const V& theta) {
  return select(by_precision<V>(1e-300, 1e-30) < magnitude(theta), quotient(V(1.0), theta), 0.0);
}

/// The longest clock time that one step may cover. For theta >= 0 it only keeps q and s finite.
template <class V> WOMS_INLINE V longest_step(const V& inverse_theta) {
  const V share = select(inverse_theta < 0.0, V(-clock_share / 2), by_precision<V>(1e60, 1e9));
  constexpr double most = by_precision<V>(1e306, 1e24);
  return select(0.0 < magnitude(inverse_theta), min(share * inverse_theta, most), most);
}

/// The clock after real time t, within 8 ulp if |theta| t < 1. It may overflow.
template <class V> WOMS_INLINE V clock_at(const V& theta, const V& inverse_theta, const V& t) {
  const V span = min(t, by_precision<V>(1e307, 1e27));
  const V x = select(0.0 < magnitude(inverse_theta), theta * (span + span), 0.0);
  constexpr double largest = by_precision<V>(largest_exponent, 40.0);
  const V bounded = max(min(x, largest), -largest);
  const Mask<V> is_small = magnitude(x) < 0.34; // then `growth` is expm1(x) / x
  const auto e = split_exponential(bounded, select(is_small, 0.0, bounded));
  return select(is_small, span * e.growth,
                fma(e.rest * e.growth, e.power, e.power - 1.0) * (0.5 * inverse_theta));
}

template <class V> struct Elapsed {
  V time;  ///< t
  V decay; ///< 1 / q
  V g;
};

/// What clock time s in [0, longest_step] amounts to, each within 8 ulp.
template <class V>
WOMS_INLINE Elapsed<V> elapse(const V& theta, const V& inverse_theta, const V& s) {
  const V twice_s = s + s;
  const V q_squared = fma(theta, twice_s, 1.0);
  const V decay = rsqrt(q_squared);
  const V q = q_squared * decay;

  // t = log(q) / theta. Near q = 1, (q - 1) / theta cancels, so it is taken from its other form, g.
  const auto l = split_logarithm(q);
  const Mask<V> near_one = magnitude(l.power) < 0.5;
  const V g = select(near_one, twice_s * l.inverse, (q - 1.0) * inverse_theta);
  const V z_over_theta = select(near_one, g * l.inverse, l.z * inverse_theta);
  return {fma(z_over_theta, l.series, l.power * ln2 * inverse_theta), decay, g};
}

/// A guess at the real time that clock time s amounts to, within 15%.
template <class V> WOMS_INLINE V guess_time(const V& theta, const V& inverse_theta, const V& s) {
  const V x = theta * s;
  const V late = guess_log(fma(x, 2.0, 1.0)) * (0.5 * inverse_theta);
  return max(select(x < 1.0, 0.0, late), s / (1.0 + x));
}

/// A brief step has |theta| s at most this, so that short series serve for its clock.
inline constexpr double brief_share = 0.125;

/// Does the work of `elapse`, for a brief step.
template <class V> WOMS_INLINE Elapsed<V> elapse_briefly(const V& theta, const V& s) {
  constexpr std::array<double, 8> twice_atanh{2.0,     2.0 / 3,  2.0 / 5,  2.0 / 7,
                                              2.0 / 9, 2.0 / 11, 2.0 / 13, 2.0 / 15};
  const V twice_s = s + s;
  const V q_squared = fma(theta, twice_s, 1.0);
  const V q = root(q_squared);
  const V inverse = quotient(V(1.0), q + q_squared);
  const V over_sum = q * inverse; // 1 / (1 + q)
  const V g = twice_s * over_sum;
  const V z_over_theta = g * over_sum;
  const V z = z_over_theta * theta;
  // A float's z^4 would be subnormal, which is slow.
  const V square = is_single<V> ? fma(z, z, 0x1p-40) : z * z;
  return {z_over_theta * polynomial<4>(square, twice_atanh), over_sum + inverse, g};
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
