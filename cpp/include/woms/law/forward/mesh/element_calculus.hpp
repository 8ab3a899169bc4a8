// SPDX-License-Identifier: MIT
// The matrices of a discontinuous Galerkin element with Gauss nodes.
#pragma once

#include "density.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// Calculus on an element's values, for a length of 1. Matrices are by rows.
struct ElementCalculus {
  using Matrix = std::array<ElementValues, element_nodes>;

  Matrix slope{}, weak_slope{}, bend{}; ///< the second takes the faces for 0; the third is both
  /// Each face has four sets of weights. They give the value at the face, the polynomial that
  /// stands for a unit mass there, that polynomial's slope, and the weak slope at the face.
  std::array<ElementValues, 2> value{}, lift{}, lift_slope{}, face_slope{};
  std::array<ElementValues, 2> tail{}; ///< the last two Legendre coefficients

  static const ElementCalculus& get() {
    static const ElementCalculus all;
    return all;
  }

private:
  ElementCalculus() {
    const ElementRule& rule = ElementRule::get();
    constexpr std::size_t n = element_nodes;
    const auto weight = [&](std::size_t j) { // of the barycentric formula
      return (j % 2 == 0 ? 1 : -1) *
             std::sqrt(rule.nodes[j] * (1 - rule.nodes[j]) * rule.weights[j]);
    };
    value = {lagrange(rule.nodes, 0), lagrange(rule.nodes, 1)};
    for (std::size_t j = 0; j < n; ++j) {
      for (std::size_t k = 0; k < n; ++k) {
        if (k != j)
          slope[j][j] -= slope[j][k] = weight(k) / weight(j) / (rule.nodes[j] - rule.nodes[k]);
      }
      ElementValues unit{};
      unit[j] = 1;
      for (const std::size_t f : {0U, 1U}) {
        lift[f][j] = value[f][j] / rule.weights[j];
        tail[f][j] = rule.series(unit)[n - 2 + f];
      }
    }
    for (std::size_t j = 0; j < n; ++j) {
      for (std::size_t k = 0; k < n; ++k)
        weak_slope[j][k] = -slope[k][j] * rule.weights[k] / rule.weights[j];
    }
    for (std::size_t j = 0; j < n; ++j) {
      for (std::size_t k = 0; k < n; ++k) {
        for (std::size_t m = 0; m < n; ++m) bend[j][k] += slope[j][m] * weak_slope[m][k];
        for (const std::size_t f : {0U, 1U}) {
          lift_slope[f][j] += slope[j][k] * lift[f][k];
          face_slope[f][j] += value[f][k] * weak_slope[k][j];
        }
      }
    }
  }
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
