// SPDX-License-Identifier: MIT
// Polynomial interpolation at the Chebyshev points of the second kind, which include both ends.
#pragma once

#include <array>
#include <cmath>

#include "../simd/math.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

template <std::size_t N> class Chebyshev {
public:
  using Values = std::array<double, N>;

  Values nodes{};   ///< on [0, 1]
  Values weights{}; ///< of the Clenshaw-Curtis rule

  static const Chebyshev& get() {
    static const Chebyshev rule;
    return rule;
  }

  /// The nodes on [from, to]. Neighbouring intervals share an end exactly.
  [[nodiscard]] Values nodes_on(double from, double to) const {
    Values x;
    for (std::size_t k = 0; k < N; ++k) x[k] = from + (to - from) * nodes[k];
    x[N - 1] = to;
    return x;
  }

  template <class V>
  [[nodiscard]] WOMS_INLINE std::array<V, N> series(const std::array<V, N>& values) const {
    std::array<V, N> c;
    for (std::size_t n = 0; n < N; ++n) {
      V sum = 0.0;
      WOMS_UNROLL
      for (std::size_t k = 0; k < N; ++k) sum = fma(values[k], projection_[k][n], sum);
      c[n] = sum;
    }
    return c;
  }

  /// The interpolant's likely error, from its last terms.
  template <class V> static WOMS_INLINE V misfit(const std::array<V, N>& c) {
    return fma(magnitude(c[N - 2]), 0.3, magnitude(c[N - 1]));
  }

  /// The series at u in [0, 1], by Clenshaw's recurrence.
  template <class T, class V> static WOMS_INLINE V at(const std::array<T, N>& c, const V& u) {
    const V twice_x = fma(u, 4.0, -2.0);
    V last = 0.0, before = 0.0;
    WOMS_UNROLL
    for (std::size_t step = 1; step < N; ++step) {
      const V next = fma(twice_x, last, c[N - step] - before);
      before = last;
      last = next;
    }
    return fma(0.5 * twice_x, last, c[0] - before);
  }

private:
  Chebyshev() {
    constexpr double degree = N - 1;
    const auto halved = [](std::size_t i) { return i == 0 || i == N - 1 ? 0.5 : 1; };
    for (std::size_t k = 0; k < N; ++k) {
      const double angle = pi * (1 - static_cast<double>(k) / degree);
      nodes[k] = k == 0 ? 0 : (1 + std::cos(angle)) / 2;
      for (std::size_t n = 0; n < N; ++n) {
        const auto power = static_cast<double>(n);
        projection_[k][n] = 2 / degree * halved(k) * halved(n) * std::cos(power * angle);
        if (n % 2 == 0) weights[k] += projection_[k][n] / (1 - power * power);
      }
    }
  }

  std::array<Values, N> projection_{};
};

/// The powers of each of the first N Chebyshev polynomials.
template <std::size_t N> constexpr std::array<std::array<double, N>, N> chebyshev_powers() {
  std::array<std::array<double, N>, N> all{{{1}, {0, 1}}};
  for (std::size_t n = 2; n < N; ++n) {
    for (std::size_t j = 0; j <= n; ++j)
      all[n][j] = (j > 0 ? 2 * all[n - 1][j - 1] : 0) - all[n - 2][j];
  }
  return all;
}

} // namespace woms::detail

#include "../config/leave.hpp"
