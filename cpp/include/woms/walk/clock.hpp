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

#include "../base/math.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// For theta < 0 the clock ends at 1 / (2 |theta|). A step uses at most this share of it, so that
/// q >= 1/2 and g <= 4 s / 3.
inline constexpr double clock_share = 0.75;

/// The longest clock time that one step may cover. For theta >= 0 it only keeps q and s finite.
inline double longest_step(double theta) {
  return min((theta < 0 ? clock_share : 1e60) / (2 * std::abs(theta)), 1e306);
}

/// The clock after real time t.
inline double clock_at(double theta, double t) {
  const double x = 2 * theta * t;
  return std::abs(x) < 1e-16 ? t : std::expm1(x) / (2 * theta);
}

/// A cheap lower bound on clock_at.
template <class V> WOMS_INLINE V clock_below(const V& theta, const V& t) {
  const V x = theta * t;
  const V rising = fma(x, fma(x, 2.0 / 3, 1.0), 1.0);
  return t * select(x < 0.0, reciprocal(fma(max(x, -1e300), -2.0, 1.0)), rising);
}

template <class V> struct Elapsed {
  V time;  ///< t
  V decay; ///< 1 / q
  V g;
};

/// What clock time s in [0, longest_step] amounts to, each within 8 ulp.
/// `inverse_theta` must be finite, and is unused if theta s is tiny.
template <class V>
WOMS_INLINE Elapsed<V> elapse(const V& theta, const V& inverse_theta, const V& s) {
  constexpr std::array<double, 10> twice_atanh{2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,
                                               2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19};
  constexpr std::uint64_t word_of_root_half = 0x3fe6a09e667f3bcd;
  const V twice_s = s + s;
  const V q_squared = fma(theta, twice_s, 1.0);
  const V decay = rsqrt(q_squared);
  const V q = q_squared * decay;

  // t = log(q) / theta. Write q = 2^k f with f near 1; log f = 2 atanh(z), z = (f - 1) / (f + 1).
  const Word<V> power = (to_word(q) + (word_of_one - word_of_root_half)) & 0x7ff0000000000000U;
  const V f = to_real(to_word(q) - power + word_of_one);
  const V k = to_real((power >> 52U) | to_word(0x1p52)) - (0x1p52 + 1023);
  const V r = reciprocal(f + 1.0);
  const V z = (f - 1.0) * r;

  // At k = 0, (q - 1) / theta cancels, so it is taken from its other form, g.
  const Mask<V> near_one = magnitude(k) < 0.5;
  const V g = select(near_one, twice_s * r, (q - 1.0) * inverse_theta);
  const V z_over_theta = select(near_one, g * r, z * inverse_theta);
  return {fma(z_over_theta, polynomial(z * z, twice_atanh), k * ln2 * inverse_theta), decay, g};
}

} // namespace woms::detail

#include "../base/leave.hpp"
