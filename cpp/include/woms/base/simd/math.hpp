// SPDX-License-Identifier: MIT
// Elementary functions for lanes. tests/cpp/test_math.cpp checks each stated accuracy.
#pragma once

#include <array>
#include <cmath>

#include "../config/ieee.hpp"
#include "lanes.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

template <class V> WOMS_INLINE V magnitude(const V& x) {
  return to_real(to_word(x) & ~FormatOf<V>::sign);
}

/// x, negated where `other` is negative.
template <class V> WOMS_INLINE V times_sign(const V& x, const V& other) {
  return to_real(to_word(x) ^ (to_word(other) & FormatOf<V>::sign));
}

/// c[0] + c[1] x + ..., as two chains in x^2, which halves the wait for a long one. Floats take
/// only the first `FloatTerms`.
template <std::size_t FloatTerms = 0, class V, std::size_t Terms>
WOMS_INLINE V polynomial(const V& x, const std::array<double, Terms>& c) {
  constexpr std::size_t N = by_precision<V>(Terms, FloatTerms);
  static_assert(N % 2 == 0 && N > 0);
  const V square = x * x;
  V even = c[N - 2];
  V odd = c[N - 1];
  WOMS_UNROLL
  for (std::size_t i = N - 2; i > 0; i -= 2) {
    even = fma(even, square, c[i - 2]);
    odd = fma(odd, square, c[i - 1]);
  }
  return fma(odd, x, even);
}

/// 1 / First!, 1 / (First + 1)!, ...: twelve terms of the exponential series.
template <int First>
inline constexpr std::array<double, 12> inverse_factorials = [] {
  double factorial = 1;
  for (int k = 2; k < First; ++k) factorial *= k;
  std::array<double, 12> terms{};
  int k = First;
  for (double& term : terms) term = 1 / (factorial *= k++);
  return terms;
}();

/// The greatest size of an argument of `exponential`. A double overflows from 709.8.
inline constexpr double largest_exponent = 700;

/// exp(x) = power (1 + rest growth), where power is a power of 2.
template <class V> struct SplitExponential {
  V power, rest, growth;
};

/// The power is that nearest to exp(guide), or the next if the host does not round to nearest. A
/// guide of 0 gives a power of 1 in every rounding mode.
template <class V> WOMS_INLINE SplitExponential<V> split_exponential(const V& x, const V& guide) {
  using F = FormatOf<V>;
  const V shifted = fma(guide, 1 / ln2, F::shifter + F::bias);
  const V n = shifted - (F::shifter + F::bias);
  // Cody and Waite's reduction: n times the first part of log 2 is exact.
  constexpr double first = by_precision<V>(0x1.62e42feep-1, 0x1.62e4p-1);
  constexpr double second = by_precision<V>(0x1.a39ef35793c76p-33, 0x1.7f7d1cp-20);
  const V r = fma(n, -second, fma(n, -first, x));
  return {to_real(to_word(shifted) << F::mantissa), r, polynomial<8>(r, inverse_factorials<1>)};
}

/// exp(x) within 3 ulp for |x| up to largest_exponent. Smaller arguments count as the least.
template <class V> WOMS_INLINE V exponential(const V& x) {
  const V bounded = max(x, -largest_exponent);
  const auto e = split_exponential(bounded, bounded);
  return fma(e.rest, e.growth, 1.0) * e.power;
}

/// The exponential for a term of a sum, whose products with its weights must stay normal numbers.
template <class V> WOMS_INLINE V exponential_term(const V& x) {
  return exponential(max(min(x, largest_exponent), -500.0));
}

inline constexpr double rough_error = 8e-5;

/// 2^x to a relative `rough_error`, for x in [-1000, 1000].
template <class V> WOMS_INLINE V rough_exp2(const V& x) {
  const V r = fraction(x);
  return times_power_of_2(fma(fma(fma(r, 0.07802452, 0.22606716), r, 0.69583356), r, 0.99992522), x,
                          r);
}

/// 2^x to a relative 2e-7, for x in [-120, 120]. The fit is minimax, and exact at whole numbers.
template <class V> WOMS_INLINE V exp2_for_floats(const V& x) {
  constexpr std::array<double, 6> fit{
      1, 0.693151739, 0.240159271, 0.0558186761, 0.00899099507, 0.00187931862};
  const V r = fraction(x);
  return times_power_of_2(polynomial<6>(r, fit), x, r);
}

/// A guess at sqrt(a / b), within 10%, for sizes that need only be sensible. It takes a b of 0 for
/// the least normal number, and needs a below 1e307.
template <class V> WOMS_INLINE V guess_root_of_ratio(const V& a, const V& b) {
  return to_real((to_word(a) >> 1U) - (to_word(magnitude(b)) >> 1U) + FormatOf<V>::one);
}

/// A guess at sqrt(x), at most 6% short and never over, for a positive normal x.
template <class V> WOMS_INLINE V guess_root(const V& x) {
  return to_real((to_word(x) >> 1U) + (FormatOf<V>::one >> 1U)) * 0.9428;
}

/// A guess at log(x), at most 0.06 short, for x >= 0. The bits of a double are nearly its log2.
template <class V> WOMS_INLINE V guess_log(const V& x) {
  return (to_real((to_word(x) >> 12U) | to_word(0x1p12)) - (0x1p12 + 1023)) * ln2;
}

/// x = 2^power f, with f between sqrt(1/2) and sqrt(2); then log f = z series, z = (f - 1) inverse.
template <class V> struct SplitLogarithm {
  V power, inverse, z, series;
};

template <class V> WOMS_INLINE SplitLogarithm<V> split_logarithm(const V& x) {
  constexpr std::array<double, 10> twice_atanh{2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,
                                               2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19};
  using F = FormatOf<V>;
  // The fraction of sqrt(1/2), and the lowest bit of an exponent.
  constexpr auto root_half = typename F::Unsigned{0x3fe6a09e667f3bcdU >> (52 - F::mantissa) &
                                                  ((std::uint64_t{1} << F::mantissa) - 1)};
  constexpr auto unit = typename F::Unsigned{1} << F::mantissa;
  const Word<V> power = (to_word(x) + (unit - root_half)) & (F::sign - unit);
  const V f = to_real(to_word(x) - power + F::one);
  const V inverse = quotient(V(1.0), f + 1.0);
  const V z = (f - 1.0) * inverse;
  return {to_real((power >> F::mantissa) | to_word(V(F::whole))) - (F::whole + F::bias), inverse, z,
          polynomial<4>(z * z, twice_atanh)};
}

/// log(x) within 3 ulp, for a positive normal x.
template <class V> WOMS_INLINE V logarithm(const V& x) {
  const auto l = split_logarithm(x);
  return fma(l.z, l.series, l.power * ln2);
}

/// sin(pi x) within 1e-15, or 3e-7 in floats, for x in [-1/2, 1/2].
template <class V> WOMS_INLINE V sin_pi(const V& x) {
  constexpr auto series = [] {
    std::array<double, 10> terms{pi};
    for (std::size_t k = 1; k < terms.size(); ++k) {
      terms[k] = -terms[k - 1] * pi * pi / static_cast<double>(2 * k * (2 * k + 1));
    }
    return terms;
  }();
  return x * polynomial<6>(x * x, series);
}

/// log(exp(a) + exp(b))
inline double log_sum(double a, double b) {
  const double top = max(a, b);
  return top == -infinity ? top : top + std::log1p(std::exp(min(a, b) - top));
}

/// Mills' ratio: the normal tail beyond x >= 0 over the density there, within 2e-10 of itself. This
/// interpolates it at Chebyshev points.
template <class V> WOMS_INLINE V mills_ratio(const V& x) {
  constexpr std::array<double, 14> powers{
      1.893219063273,      -1.52377091064,      0.9704095583338,     -0.4675409806851,
      0.1513917046464,     -0.01890016527504,   -0.008721922046564,  0.00408611078879,
      0.000333032089544,   -0.0005741223899014, -2.572996038452e-06, 8.0101053799e-05,
      -5.886530353954e-07, -8.307636481472e-06};
  const V inverse = 1.0 / (x + 4.0);
  return inverse * polynomial(fma(inverse, -8.0, 1.0), powers);
}

/// The number before a positive x, and the one after x >= 0.
template <class V> WOMS_INLINE V just_before(const V& x) { return to_real(to_word(x) - 1U); }
template <class V> WOMS_INLINE V just_after(const V& x) { return to_real(to_word(x) + 1U); }

/// The top 52 bits of a word as a uniform variate on [0, 1): 0 can occur, 1 cannot. A float takes
/// 23 bits, and the middle of their range.
template <class W> WOMS_INLINE auto uniform(const W& word) {
  using F = FormatOf<W>;
  return to_real((word >> (F::bits - F::mantissa)) | F::one) - by_precision<W>(1.0, 1 - 0x1p-24);
}

/// Two independent standard normal variates, of which the second is given only as its square.
template <class V> struct Normals {
  V first, square;
};

/// Two normal numbers, by the method of Box and Muller. The tail is cut at 8.5, beyond which 2e-16
/// of the mass lies. For floats it is cut at 5.8, which leaves out 6e-8.
template <class W> WOMS_INLINE auto normals(const W& radius_word, const W& angle_word) {
  const auto square = -2.0 * logarithm(1.0 - uniform(radius_word));
  const auto first = root(square) * sin_pi(uniform(angle_word) - 0.5);
  return Normals<decltype(uniform(angle_word))>{first, max(fma(-first, first, square), 0.0)};
}

/// The log of the standard normal tail beyond z.
inline double log_normal_sf(double z) {
  const double log_tail = std::log(mills_ratio(std::abs(z)) / std::sqrt(2 * pi)) - z * z / 2;
  return z >= 0 ? log_tail : std::log1p(-std::exp(log_tail));
}

} // namespace woms::detail

#include "../config/leave.hpp"
