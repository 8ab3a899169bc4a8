// SPDX-License-Identifier: MIT
// Carries a solution of u'' + p u' = s q u across one cell, upwards or downwards. T is a Jet in a
// real s, or lanes of complex ones above the real axis.
#pragma once

#include "../../base/numeric/complex.hpp"
#include "../../base/numeric/jet.hpp"
#include "cell.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// u, and its slope in the direction of travel over the cell's length. Both are over exp(exponent).
template <class T> struct Carried {
  T u, slope, exponent;
};

/// N real polynomials at once. For a complex z this is Goertzel's recurrence, at half Horner's
/// cost.
template <class V, std::size_t N, std::size_t Terms>
WOMS_LONG_INLINE std::array<Complex<V>, N>
polynomials(const std::array<std::array<double, N>, Terms>& c, const Complex<V>& z) {
  const V sum = z.re + z.re, product = -fma(z.re, z.re, z.im * z.im);
  std::array<V, N> last, before;
  last.fill(0.0);
  before.fill(0.0);
  WOMS_UNROLL
  for (std::size_t n = Terms - 1; n > 0; --n) {
    WOMS_UNROLL
    for (std::size_t j = 0; j < N; ++j) {
      const V next = fma(sum, last[j], fma(product, before[j], V(c[n][j])));
      before[j] = last[j];
      last[j] = next;
    }
  }
  std::array<Complex<V>, N> values;
  WOMS_UNROLL
  for (std::size_t j = 0; j < N; ++j)
    values[j] = {fma(z.re, last[j], fma(product, before[j], V(c[0][j]))), z.im * last[j]};
  return values;
}

/// z must be linear.
template <std::size_t N, std::size_t Terms>
std::array<Jet, N> polynomials(const std::array<std::array<double, N>, Terms>& c, const Jet& z) {
  std::array<std::array<double, N>, 4> d{}; // the Taylor series at z
  const double x = z.c[0], h = z.c[1];
  for (std::size_t n = x == 0 ? 4 : Terms; n-- > 0;) {
    for (std::size_t j = 0; j < N; ++j) {
      d[3][j] = d[3][j] * x + d[2][j];
      d[2][j] = d[2][j] * x + d[1][j];
      d[1][j] = d[1][j] * x + d[0][j];
      d[0][j] = d[0][j] * x + c[n][j];
    }
  }
  std::array<Jet, N> values;
  for (std::size_t j = 0; j < N; ++j)
    values[j] = {d[0][j], d[1][j] * h, d[2][j] * h * h, d[3][j] * h * h * h};
  return values;
}

/// Carries u across a cell by the cell's series. If `mean` is given, it gets the mean of u over the
/// cell.
template <class T>
WOMS_LONG_INLINE void cross_by_series(ProfileCell& cell, bool is_upwards, const T& s, Simd simd,
                                      Carried<T>& at, T* mean) {
  const ProfileCell::Series& series = cell.series(simd, mean != nullptr);
  const T z = s * cell.greatest_q, u = at.u, slope = at.slope;
  const std::array<T, 4> m = polynomials(series.across, z);
  const double factor = is_upwards ? 1 : cell.growth; // the inverse's determinant
  at.u = fma(is_upwards ? m[0] : m[3], u, m[1] * slope) * factor;
  at.slope = fma(m[2], u, (is_upwards ? m[3] : m[0]) * slope) * factor;
  if (mean == nullptr) return;
  const std::array<T, 2> by = polynomials(series.mean, z);
  *mean = fma(by[0], is_upwards ? u : at.u, by[1] * (is_upwards ? slope : -at.slope));
}

/// The size of what is iterated. At s = 0 a slow solution's value is 0, and its series is not.
inline double extent_of(const Jet& a) { return std::abs(a.c[0]) + std::abs(a.c[1]); }
template <class V> WOMS_LONG_INLINE V extent_of(const Complex<V>& a) { return size_of(a); }

/// The two solutions of Riccati's equation w' + w^2 + p w = s q that change slowly, by defect
/// correction (Agocs and Barnett, SIAM J. Numer. Anal. 62, 2024). That sums the WKB series without
/// writing it down.
template <class T> class StiffCrossing {
public:
  /// Returns false, and leaves `at` alone, if the cell is too near a turning point or too long. The
  /// last correction is below `tolerance`, and what it leaves is far less.
  WOMS_LONG_INLINE bool cross(const ProfileCell& cell, bool is_upwards, const T& s,
                              double tolerance, Carried<T>& at) {
    for (std::size_t k = 0; k < size; ++k) {
      p_[k] = is_upwards ? cell.p[k] : -cell.p[size - 1 - k];
      load_[k] = s * cell.q[is_upwards ? k : size - 1 - k];
      inverse_[k] = load_[k] * 4.0 + T(p_[k] * p_[k]);
    }
    for (const T& square : inverse_) {
      if (pack(either(size_of(square) < least_stiffness * least_stiffness,
                      most_change * size_of(inverse_[size / 2]) <
                          size_of(square - inverse_[size / 2]))) != 0)
        return false;
    }
    // The slow root is formed from the product, which keeps its digits however small s is.
    const double sign = p_[size / 2] < 0 ? -1 : 1;
    for (std::size_t k = 0; k < size; ++k) {
      const T gap = root(inverse_[k]) * sign;
      inverse_[k] = reciprocal(gap);
      w_[0][k] = (gap + T(p_[k])) * -0.5;
      w_[1][k] = -(load_[k] * reciprocal(w_[0][k]));
    }
    const std::size_t up = sign > 0 ? 1 : 0, down = 1 - up; // the one that grows, and the other
    std::array<T, 2> exponents{T(0.0), T(0.0)};
    WOMS_NO_UNROLL
    for (const std::size_t j : {up, down}) {
      if (!correct(w_[j], j == 0 ? -1 : 1, tolerance)) return false;
      for (std::size_t k = 0; k < size; ++k)
        exponents[j] = fma(w_[j][k], Spectral::Rule::get().weights[k], exponents[j]);
      // A solution that is on the growing one already stays there.
      const auto miss = extent_of(at.slope - w_[up][0] * at.u);
      if (pack(miss < tolerance * extent_of(at.slope)) == all_lanes<std::decay_t<decltype(miss)>>) {
        at = {at.u, at.u * w_[up][size - 1], exponents[up]};
        return true;
      }
    }
    const T inverse = reciprocal(w_[up][0] - w_[down][0]);
    const T rising = (at.slope - w_[down][0] * at.u) * inverse;
    const T falling =
        (w_[up][0] * at.u - at.slope) * inverse * exponential(exponents[down] - exponents[up]);
    at = {rising + falling, fma(rising, w_[up][size - 1], falling * w_[down][size - 1]),
          exponents[up]};
    return true;
  }

private:
  static constexpr std::size_t size = Spectral::size;
  static constexpr double most_change = 0.85, rounding = 2e-13;
  static constexpr int most_rounds = 18;

  WOMS_LONG_INLINE bool correct(std::array<T, size>& w, double sign, double tolerance) const {
    const Spectral& all = Spectral::get();
    const auto scale = extent_of(w[0]) + extent_of(w[size - 1]);
    // A large w is an exponent, and needs absolute digits as far as rounding allows.
    const auto allowed =
        fma(min(scale, 1.0), tolerance, fma(scale, rounding, std::numeric_limits<double>::min()));
    for (int round = 0; round < most_rounds; ++round) {
      std::array<T, size> change;
      for (std::size_t i = 0; i < size; i += 4) {
        std::array<T, 4> sums;
        WOMS_UNROLL
        for (std::size_t k = 0; k < 4; ++k)
          sums[k] = w[i + k] * (w[i + k] + T(p_[i + k])) - load_[i + k];
        for (std::size_t j = 0; j < size; ++j) {
          WOMS_UNROLL
          for (std::size_t k = 0; k < 4; ++k)
            sums[k] = fma(w[j], all.derivative[j][i + k], sums[k]);
        }
        WOMS_UNROLL
        for (std::size_t k = 0; k < 4; ++k) change[i + k] = sums[k] * inverse_[i + k];
      }
      auto greatest = extent_of(change[0]);
      T tail = 0.0;
      for (std::size_t k = 0; k < size; ++k) {
        w[k] = fma(change[k], -sign, w[k]);
        greatest = max(greatest, extent_of(change[k]));
        tail = fma(w[k], all.to_series[k][size - 1] + all.to_series[k][size - 2] / 3, tail);
      }
      // NaN, as from the root of a negative number, passes no test.
      if (pack(greatest < allowed) != all_lanes<decltype(greatest)>) continue;
      return pack(3 * tolerance * scale < extent_of(tail)) == 0;
    }
    return false;
  }

  Spectral::Values p_;
  std::array<T, size> load_;             ///< s q
  std::array<T, size> inverse_;          ///< of the gap between the roots; at first its square
  std::array<std::array<T, size>, 2> w_; ///< the fast and the slow
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
