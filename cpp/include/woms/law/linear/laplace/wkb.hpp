// SPDX-License-Identifier: MIT
// The Liouville-Green (WKB) expansion (DLMF section 2.7) for the equation in ode.hpp, where m is
// the drift and m' = -theta.
//
// The ratio v = 2 s psi / chi obeys the Riccati equation v' = 2 s + 2 m v - v^2. With R either root
// of m^2 + 2 s, it has the asymptotic solution
//
//     v = (R + m) sum over k of (-theta / R^2)^k p_k(-m / R).
//
// The root with the sign of m gives the fast solution, and the other the slow one. For that one,
// R + m is formed as 2 s / (R - m), which keeps its digits however small s is.
#pragma once

#include <array>

#include "../../../base/numeric/dual.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

inline constexpr std::size_t most_wkb_terms = 17;

/// The series reaches the last digit while |theta| max(1, |m / R|) / |R|^2 is below this.
inline constexpr double wkb_limit = 0.01;

/// The coefficients of p_k(c), which has degree k - 1. With n = k - 1, equal powers of theta give
/// 2 p_k = (1 - c^2) p_n' - (2 n c + 1) p_n - (1 - c) (sum over 0 < i < k of p_i p_{k-i}).
inline constexpr auto wkb_polynomials = [] {
  std::array<std::array<double, most_wkb_terms + 1>, most_wkb_terms> p{};
  p[0][0] = 1;
  for (std::size_t k = 1; k < most_wkb_terms; ++k) {
    for (std::size_t j = 0; j < k; ++j) {
      const double half_degree = static_cast<double>(j) / 2;
      p[k][j] -= p[k - 1][j] / 2;
      p[k][j + 1] -= (static_cast<double>(k - 1) + half_degree) * p[k - 1][j];
      if (j > 0) p[k][j - 1] += half_degree * p[k - 1][j];
    }
    for (std::size_t i = 1; i < k; ++i) {
      for (std::size_t a = 0; a < i; ++a) {
        for (std::size_t b = 0; b < k - i; ++b) {
          p[k][a + b] -= p[i][a] * p[k - i][b] / 2;
          p[k][a + b + 1] += p[i][a] * p[k - i][b] / 2;
        }
      }
    }
  }
  return p;
}();

/// The two solutions at one place: (psi, chi) is in proportion to (fast, 2 s) or to (slow, 1).
template <class T> struct WkbSolutions {
  T fast, slow;
};

/// `sign` is that of the drift, over most of the step. `fast` is left out unless `needs_fast`.
template <class T, class Coefficient, class Argument>
WOMS_LONG_INLINE WkbSolutions<T> wkb_solutions(const Coefficient& theta, const Coefficient& drift,
                                               const Argument& twice_s, double sign,
                                               std::size_t terms, bool needs_fast) {
  const T r = root(T(0.0) + drift * drift + twice_s) * sign;
  const T inverse = reciprocal(r);
  const T ratio = inverse * inverse * -theta;
  WkbSolutions<T> sums{1.0, 1.0};
  for (int pass = needs_fast ? 0 : 1; pass < 2; ++pass) {
    const T c = inverse * (pass == 0 ? -drift : drift);
    T sum = 0.0;
    for (std::size_t k = terms; k-- > 1;) {
      T p = wkb_polynomials[k][k - 1];
      for (std::size_t j = k - 1; j-- > 0;) p = p * c + wkb_polynomials[k][j];
      sum = (sum + p) * ratio;
    }
    (pass == 0 ? sums.fast : sums.slow) = sum + 1.0;
  }
  const T large = r + drift;
  return {large * sums.fast, -(sums.slow * reciprocal(large))};
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
