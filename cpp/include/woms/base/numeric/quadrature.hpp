// SPDX-License-Identifier: MIT
// Gauss-Legendre nodes, and polynomial interpolation through them.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

#include "../config/constants.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

/// P_0 to P_{N-1} at x in [-1, 1].
template <std::size_t N> std::array<double, N> legendre(double x) {
  std::array<double, N> p{1, x};
  for (std::size_t k = 2; k < N; ++k) {
    const double inverse = 1 / static_cast<double>(k);
    p[k] = (2 - inverse) * x * p[k - 1] - (1 - inverse) * p[k - 2];
  }
  return p;
}

/// The coefficients of the powers of x in a Legendre series.
template <std::size_t N>
std::array<double, N> legendre_to_powers(const std::array<double, N>& series) {
  static constexpr auto table = [] {
    std::array<std::array<double, N>, N> p{};
    p[0][0] = p[1][1] = 1;
    for (std::size_t k = 2; k < N; ++k) {
      const double inverse = 1 / static_cast<double>(k);
      for (std::size_t j = 0; j <= k; ++j)
        p[k][j] = (j > 0 ? (2 - inverse) * p[k - 1][j - 1] : 0) - (1 - inverse) * p[k - 2][j];
    }
    return p;
  }();
  std::array<double, N> powers{};
  for (std::size_t k = 0; k < N; ++k) {
    for (std::size_t j = 0; j < N; ++j) powers[j] += series[k] * table[k][j];
  }
  return powers;
}

/// The Lagrange polynomial of each node, at x.
template <std::size_t N>
std::array<double, N> lagrange(const std::array<double, N>& nodes, double x) {
  std::array<double, N> basis;
  for (std::size_t j = 0; j < N; ++j) {
    double above = 1, below = 1;
    for (std::size_t k = 0; k < N; ++k) {
      above *= k == j ? 1 : x - nodes[k];
      below *= k == j ? 1 : nodes[j] - nodes[k];
    }
    basis[j] = above / below;
  }
  return basis;
}

/// The N-point rule on [0, 1].
template <std::size_t N> class Gauss {
public:
  using Values = std::array<double, N>;

  Values nodes{}, weights{};

  static const Gauss& get() {
    static const Gauss rule;
    return rule;
  }

  template <class F> [[nodiscard]] double integrate(double a, double b, const F& f) const {
    double sum = 0;
    for (std::size_t i = 0; i < N; ++i) sum += weights[i] * f(a + (b - a) * nodes[i]);
    return sum * (b - a);
  }

  /// The Legendre series of the polynomial with these values at the nodes.
  [[nodiscard]] Values series(const Values& values) const {
    Values c{};
    for (std::size_t i = 0; i < N; ++i) {
      for (std::size_t k = 0; k < N; ++k) c[k] += projection_[i][k] * values[i];
    }
    return c;
  }

private:
  Gauss() {
    constexpr double n = N;
    for (std::size_t i = 0; i < N; ++i) {
      double x = -std::cos(pi * (static_cast<double>(i) + 0.75) / (n + 0.5));
      double slope = 0;
      for (int iteration = 0; iteration < 8; ++iteration) {
        const auto p = legendre<N + 1>(x);
        slope = n * (x * p[N] - p[N - 1]) / (x * x - 1);
        x -= p[N] / slope;
      }
      nodes[i] = (x + 1) / 2;
      weights[i] = 1 / ((1 - x * x) * slope * slope);
      projection_[i] = legendre<N>(x);
      for (std::size_t k = 0; k < N; ++k) {
        projection_[i][k] *= static_cast<double>(2 * k + 1) * weights[i];
      }
    }
  }

  std::array<Values, N> projection_{};
};

} // namespace woms::detail

#include "../config/leave.hpp"
