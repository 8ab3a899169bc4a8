// SPDX-License-Identifier: MIT
// The Radau IIA method with eight stages: collocation at the right Radau points of a step. It has
// order 15, and damps stiff modes completely (Hairer and Wanner, "Solving Ordinary Differential
// Equations II", sections IV.5 and IV.8).
#pragma once

#include <algorithm>
#include <array>
#include <complex>

#include "quadrature.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

class Radau {
public:
  static constexpr std::size_t stages = 8, modes = stages / 2;
  /// A value at each stage. As modes: four real parts, and then their imaginary parts.
  using Values = std::array<double, stages>;
  using Matrix = std::array<Values, stages>; ///< by columns

  Values nodes{}, weights{}; ///< on [0, 1]
  /// The eigenvalues of the slope matrix, which takes the stages' changes since the start to their
  /// slopes. Each stands for a conjugate pair, so a step's implicit equations fall into four
  /// complex systems.
  Values eigenvalues{};
  Matrix from_modes{}, to_modes{};
  Matrix to_slope_modes{}; ///< the slope matrix, followed by `to_modes`
  /// The last two Legendre coefficients of the polynomial through the stages.
  std::array<Values, 2> tail{};

  static const Radau& get() {
    static const Radau method;
    return method;
  }

private:
  using Number = std::complex<long double>;
  using Powers = std::array<long double, stages + 1>;

  Radau() {
    // The nodes are the roots of P_8 - P_7.
    std::array<double, stages + 1> series{};
    series[stages] = 1;
    series[stages - 1] = -1;
    const auto found = legendre_to_powers(series);
    Powers in_x;
    std::copy(found.begin(), found.end(), in_x.begin());
    const auto places = roots(in_x, [](const Number& z) { return z.real(); });
    Powers product{1}; // of t - node
    for (std::size_t i = 0; i < stages; ++i) {
      nodes[i] = i + 1 == stages ? 1 : static_cast<double>((places[i].real() + 1) / 2);
      for (std::size_t k = i + 2; k-- > 0;)
        product[k] = (k > 0 ? product[k - 1] : 0) - nodes[i] * product[k];
    }
    const auto& gauss = Gauss<stages>::get();
    for (std::size_t i = 0; i < stages; ++i) {
      Values basis;
      for (std::size_t k = 0; k < stages; ++k) basis[k] = lagrange(nodes, gauss.nodes[k])[i];
      const Values terms = gauss.series(basis);
      weights[i] = terms[0];
      tail[0][i] = terms[stages - 2];
      tail[1][i] = terms[stages - 1];
    }
    diagonalise(product);
  }

  /// An eigenvector is the polynomial y with y(0) = 0 and y' - g y a multiple of `product`. That is
  /// the sum of the product's derivatives over powers of g.
  void diagonalise(const Powers& product) {
    Powers characteristic;
    long double factorial = 1;
    for (std::size_t k = 0; k <= stages; factorial *= static_cast<long double>(++k))
      characteristic[stages - k] = product[k] * factorial;
    const auto all = roots(characteristic, [](const Number& z) { return -z.imag(); });
    for (std::size_t m = 0; m < modes; ++m) {
      std::array<Number, stages + 2> y{};
      for (std::size_t k = stages + 1; k-- > 0;)
        y[k] = (product[k] + static_cast<long double>(k + 1) * y[k + 1]) / all[m];
      for (std::size_t i = 0; i < stages; ++i) {
        const Number value = at(y, nodes[i]) / at(y, 1);
        from_modes[m][i] = static_cast<double>(value.real());
        from_modes[modes + m][i] = static_cast<double>(-value.imag());
      }
      eigenvalues[m] = static_cast<double>(all[m].real());
      eigenvalues[modes + m] = static_cast<double>(all[m].imag());
    }
    to_modes = inverse(from_modes);
    for (std::size_t j = 0; j < stages; ++j) {
      for (std::size_t m = 0; m < modes; ++m) {
        const Number slope = all[m] * Number(to_modes[j][m], to_modes[j][modes + m]);
        to_slope_modes[j][m] = static_cast<double>(slope.real());
        to_slope_modes[j][modes + m] = static_cast<double>(slope.imag());
      }
    }
  }

  template <class Coefficients> static Number at(const Coefficients& powers, const Number& z) {
    Number sum = 0;
    for (std::size_t k = powers.size(); k-- > 0;) sum = sum * z + powers[k];
    return sum;
  }

  /// The polynomial's roots, by the method of Durand and Kerner, sorted by a key.
  template <class Key> static std::array<Number, stages> roots(const Powers& p, const Key& key) {
    std::array<Number, stages> z{Number(1)};
    for (std::size_t i = 1; i < stages; ++i) z[i] = z[i - 1] * Number(0.4, 0.9);
    for (int round = 0; round < 100; ++round) {
      for (Number& own : z) {
        Number slope = p[stages];
        for (const Number& other : z) slope *= &other == &own ? Number(1) : own - other;
        own -= at(p, own) / slope;
      }
    }
    std::sort(z.begin(), z.end(),
              [&](const Number& a, const Number& b) { return key(a) < key(b); });
    return z;
  }

  /// The inverse, by the elimination of Gauss and Jordan on the columns.
  static Matrix inverse(const Matrix& m) {
    std::array<std::array<long double, 2 * stages>, stages> both{};
    for (std::size_t j = 0; j < stages; ++j) {
      std::copy(m[j].begin(), m[j].end(), both[j].begin());
      both[j][stages + j] = 1;
    }
    for (std::size_t k = 0; k < stages; ++k) {
      for (std::size_t j = k + 1; j < stages; ++j) {
        if (std::abs(both[j][k]) > std::abs(both[k][k])) std::swap(both[j], both[k]);
      }
      const long double pivot = both[k][k];
      for (long double& x : both[k]) x /= pivot;
      for (std::size_t j = 0; j < stages; ++j) {
        const long double factor = j == k ? 0 : both[j][k];
        for (std::size_t i = 0; i < 2 * stages; ++i) both[j][i] -= factor * both[k][i];
      }
    }
    Matrix found;
    for (std::size_t j = 0; j < stages; ++j) {
      for (std::size_t i = 0; i < stages; ++i)
        found[j][i] = static_cast<double>(both[j][stages + i]);
    }
    return found;
  }
};

} // namespace woms::detail

#include "../config/leave.hpp"
