// Elementary functions for lanes. tests/cpp/test_math.cpp checks each stated accuracy.
#pragma once

#include <array>

#include "ieee.hpp"
#include "lanes.hpp"

#include "enter.hpp"

namespace woms::detail {

inline constexpr std::uint64_t sign_bit = 0x8000000000000000;
inline constexpr std::uint64_t word_of_one = 0x3ff0000000000000;

template <class V> WOMS_INLINE V magnitude(const V& x) { return to_real(to_word(x) & ~sign_bit); }

/// c[0] + c[1] x + ...
template <class V, std::size_t N>
WOMS_INLINE V polynomial(const V& x, const std::array<double, N>& c) {
  V sum = c[N - 1];
  WOMS_UNROLL
  for (std::size_t i = N - 1; i > 0; --i) sum = fma(sum, x, c[i - 1]);
  return sum;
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

/// exp(x) within 3 ulp for x in [-700, 700]. Smaller arguments count as -700.
template <class V> WOMS_INLINE V exponential(const V& x) {
  constexpr double shifter = 0x1.8p52; // adding it rounds to an integer, left in the low bits
  const V bounded = max(x, -700.0);
  const V shifted = fma(bounded, 1 / ln2, shifter);
  const V n = shifted - shifter;
  const V r = fma(n, -0x1.a39ef35793c76p-33, fma(n, -0x1.62e42feep-1, bounded));
  return to_real(to_word(fma(r, polynomial(r, inverse_factorials<1>), 1.0)) +
                 (to_word(shifted) << 52U));
}

/// A lower bound on 2^x / sqrt(y), at most 9% short, for x in [0, 1010] and y in [1/4, 1e308].
/// The bits of a double, read in fixed point, are its log2 less at most 0.0861.
template <class V> WOMS_INLINE V exp2_over_root_below(const V& x, const V& y) {
  constexpr double offset = 1.5 * (1023 - 0.0861);
  // Adding 2^12 leaves the sum in fixed point with 40 fractional bits.
  return to_real((to_word(x + (0x1p12 + offset)) << 12U) - (to_word(y) >> 1U));
}

/// The top 52 bits of a word as a uniform variate on [0, 1): 0 can occur, 1 cannot.
template <class W> WOMS_INLINE auto uniform(const W& word) {
  return to_real((word >> 12U) | word_of_one) - 1.0;
}

} // namespace woms::detail

#include "leave.hpp"
