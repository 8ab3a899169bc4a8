// SPDX-License-Identifier: MIT
// Polynomials in the time of one slab, which is measured as tau from -1 to 1.
#pragma once

#include "../../../base/numeric/spectral.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class InTime {
public:
  static constexpr std::size_t size = 8;
  using Powers = std::array<double, size>;
  /// N functions of the time: a row for each Chebyshev node, or for each power.
  template <std::size_t N> using Rows = std::array<std::array<double, N>, size>;

  struct Fit {
    std::size_t terms; ///< the powers that are not negligible
    double misfit;     ///< the likely error, summed over the functions
  };

  /// Replaces values at the nodes with the powers of their interpolants.
  template <std::size_t N> static Fit interpolate(Rows<N>& rows, double negligible) {
    const std::array<double, N> first = subtract_first(rows);
    rows = times(get().to_series_, rows, size);
    Powers sizes{};
    Fit fit{1, 0};
    for (std::size_t k = 1; k < size; ++k) {
      for (const double term : rows[k]) sizes[k] += std::abs(term);
      if (!(sizes[k] <= negligible)) fit.terms = k + 1;
    }
    fit.misfit = Chebyshev<size>::misfit(sizes);
    rows = times(get().to_powers_, rows, fit.terms);
    for (std::size_t j = 0; j < N; ++j) rows[0][j] += first[j];
    return fit;
  }

  /// The derivatives by tau at the nodes, from the values there. A constant gives exactly 0.
  template <std::size_t N> static Rows<N> slopes(Rows<N> rows) {
    subtract_first(rows);
    return times(get().derivative_, rows, size);
  }

  static double at(const Powers& p, double tau) { return polynomial(tau, p); }

  /// A bound on the distance of a polynomial from its value at tau = 0.
  static double swing(const Powers& p) {
    double sum = 0;
    for (std::size_t k = 1; k < size; ++k) sum += std::abs(p[k]);
    return sum;
  }

  static Powers derivative(const Powers& p) {
    Powers slope{};
    for (std::size_t k = 1; k < size; ++k) slope[k - 1] = static_cast<double>(k) * p[k];
    return slope;
  }

  /// a + factor b
  static Powers plus(Powers a, double factor, const Powers& b) {
    for (std::size_t k = 0; k < size; ++k) a[k] += factor * b[k];
    return a;
  }

  /// The interpolant of a product.
  static Powers product(const Powers& a, const Powers& b) {
    Rows<1> rows;
    for (std::size_t i = 0; i < size; ++i) rows[i] = {at(a, node(i)) * at(b, node(i))};
    interpolate(rows, 0);
    return column(rows);
  }

  static Powers column(const Rows<1>& rows) {
    Powers p;
    for (std::size_t k = 0; k < size; ++k) p[k] = rows[k][0];
    return p;
  }

  static double node(std::size_t i) { return 2 * Chebyshev<size>::get().nodes[i] - 1; }

private:
  using Matrix = std::array<Powers, size>; ///< by columns

  InTime() : to_powers_(chebyshev_powers<size>()) {
    for (std::size_t j = 0; j < size; ++j) {
      Powers unit{}, powers{};
      unit[j] = 1;
      to_series_[j] = Chebyshev<size>::get().series(unit);
      for (std::size_t n = 0; n < size; ++n) powers = plus(powers, to_series_[j][n], to_powers_[n]);
      for (std::size_t i = 0; i < size; ++i) derivative_[j][i] = at(derivative(powers), node(i));
    }
  }

  static const InTime& get() {
    static const InTime all;
    return all;
  }

  template <std::size_t N> static std::array<double, N> subtract_first(Rows<N>& rows) {
    const std::array<double, N> first = rows[0];
    for (std::array<double, N>& row : rows) {
      for (std::size_t j = 0; j < N; ++j) row[j] -= first[j];
    }
    return first;
  }

  /// The product of a matrix and the first `count` rows.
  template <std::size_t N>
  static Rows<N> times(const Matrix& m, const Rows<N>& rows, std::size_t count) {
    Rows<N> out{};
    for (std::size_t i = 0; i < count; ++i) {
      std::array<double, N> sum{};
      for (std::size_t k = 0; k < count; ++k) {
        WOMS_UNROLL
        for (std::size_t j = 0; j < N; ++j) sum[j] += m[k][i] * rows[k][j];
      }
      out[i] = sum;
    }
    return out;
  }

  Matrix to_powers_, to_series_{}, derivative_{};
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
