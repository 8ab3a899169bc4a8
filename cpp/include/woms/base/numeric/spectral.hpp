// SPDX-License-Identifier: MIT
// Calculus on a polynomial's values at 16 Chebyshev points of [0, 1], as in Trefethen's "Spectral
// Methods in MATLAB".
#pragma once

#include <algorithm>

#include "chebyshev.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

class Spectral {
public:
  static constexpr std::size_t size = 16;
  using Rule = Chebyshev<size>;
  using Values = Rule::Values;
  using Matrix = std::array<Values, size>; ///< by columns

  /// Each takes the values: to the Chebyshev series, the derivative, and the integral from 0.
  alignas(64) Matrix to_series{}, derivative{}, integral{};

  static const Spectral& get() {
    static const Spectral all;
    return all;
  }

  template <class V = double> static WOMS_INLINE Values times(const Matrix& m, const Values& x) {
    Values y{};
    if constexpr (width<V> == 1) { // in this order the compiler makes vector code of it
      for (std::size_t j = 0; j < size; ++j) {
        for (std::size_t i = 0; i < size; ++i) y[i] += m[j][i] * x[j];
      }
    } else {
      for (std::size_t i = 0; i < size; i += width<V>) {
        std::array<V, 2> sums{0.0, 0.0};
        WOMS_UNROLL
        for (std::size_t j = 0; j < size; ++j)
          sums[j % 2] = fma(load<V>(&m[j][i]), V(x[j]), sums[j % 2]);
        unload(sums[0] + sums[1], &y[i]);
      }
    }
    return y;
  }

  /// The values of a series at the nodes of [from, to].
  template <class V = double>
  static WOMS_INLINE Values sample(const Values& series, double from, double to) {
    Values y;
    const Values& nodes = Rule::get().nodes;
    for (std::size_t i = 0; i < size; i += width<V>)
      unload(Rule::at(series, fma(load<V>(&nodes[i]), V(to - from), V(from))), &y[i]);
    return y;
  }

  /// The values of a series at these shares of its interval, in loops that the compiler makes
  /// vector code of. The last terms are left out if they are only rounding, as for a cubic.
  static Values sum_at(const Values& series, const Values& shares) {
    Values sums;
    for (std::size_t k = 0; k < size; ++k) sums[k] = 4 * shares[k] - 2;
    const double rounding = 0x1p-48 * (std::abs(series[0]) + std::abs(series[1]));
    std::size_t degree = size - 1;
    while (degree > 0 && std::abs(series[degree]) <= rounding) --degree;
    Values last{}, before{};
    for (std::size_t n = degree; n > 0; --n) {
      for (std::size_t k = 0; k < size; ++k) {
        const double next = sums[k] * last[k] + (series[n] - before[k]);
        before[k] = last[k];
        last[k] = next;
      }
    }
    for (std::size_t k = 0; k < size; ++k)
      sums[k] = sums[k] / 2 * last[k] + (series[0] - before[k]);
    return sums;
  }

  static double mean(const Values& values) {
    double sum = 0;
    for (std::size_t k = 0; k < size; ++k) sum += get().integral[k][size - 1] * values[k];
    return sum;
  }

  static double mean_of_series(const Values& series) {
    double sum = 0;
    for (std::size_t n = 0; n < size; n += 2) sum += series[n] / (1 - static_cast<double>(n * n));
    return sum;
  }

  /// The likely error of the polynomial through these values.
  static double misfit(const Values& values) {
    Values tail{};
    for (std::size_t k = 0; k < size; ++k) {
      for (std::size_t n = size - 2; n < size; ++n) tail[n] += get().to_series[k][n] * values[k];
    }
    return Rule::misfit(tail);
  }

private:
  Spectral() {
    for (std::size_t j = 0; j < size; ++j) {
      Values unit{};
      unit[j] = 1;
      to_series[j] = Rule::get().series(unit);
    }
    const Values& x = Rule::get().nodes;
    const auto weight = [](std::size_t k) {
      return (k % 2 == 0 ? 1 : -1) * (k % (size - 1) == 0 ? 0.5 : 1);
    };
    for (std::size_t i = 0; i < size; ++i) {
      const double angle = pi * (1 - static_cast<double>(i) / (size - 1));
      for (std::size_t j = 0; j < size; ++j) {
        if (i != j) derivative[i][i] -= derivative[j][i] = weight(j) / weight(i) / (x[i] - x[j]);
        for (std::size_t n = 0; n < size && i > 0; ++n)
          integral[j][i] += to_series[j][n] * (primitive(n, angle) - primitive(n, pi)) / 2;
      }
    }
  }

  /// The primitive of T_n, at the cosine of this angle.
  static double primitive(std::size_t n, double angle) {
    const auto term = [angle](double k) { return k == 0 ? 0 : std::cos(k * angle) / (2 * k); };
    return term(static_cast<double>(n) + 1) - term(static_cast<double>(n) - 1);
  }
};

/// The least and the greatest of some values.
template <std::size_t N> std::array<double, 2> span_of(const std::array<double, N>& values) {
  std::array<double, 2> ends{values[0], values[0]};
  for (const double value : values) ends = {min(value, ends[0]), max(value, ends[1])};
  return ends;
}

} // namespace woms::detail

#include "../config/leave.hpp"
