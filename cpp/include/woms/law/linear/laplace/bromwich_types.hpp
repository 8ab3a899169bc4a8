// SPDX-License-Identifier: MIT
// What one Bromwich integral is asked for, and what it gives.
#pragma once

#include <cmath>
#include <cstdint>

#include "../../../base/numeric/adaptive.hpp"
#include "../../estimate.hpp"
#include "../normalized.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The paths whose furthest retreat from the start is between `edge` and the other wall. By the
/// Markov property their transform is a product: of going back to the edge, and of going from there
/// to the target. For `survival`, the shell is the outermost, and takes in the other wall's exits.
struct Shell {
  NormalizedProblem problem;
  double edge;
  Quantity quantity;
  double precision; ///< of each node's value
  double spacing;   ///< of the nodes
};

/// The usual spacing, at which 16 nodes reach where a Gaussian is below the precision. Beyond 0.48,
/// the integrand's own turning would be aliased.
inline double node_spacing(double precision) {
  return min(0.4425 + (-guess_log(precision) - 23) * 0.009, 0.48);
}

/// A quantity, its derivatives and its errors, each over exp(log_scale).
struct Integral {
  double log_scale = -infinity;
  Partials sum{};
  double gross = 0; ///< the sum of its terms' sizes
  double rounding = 0, quadrature = 0;
  double log_excess = 0; ///< by which `gross` may exceed the quantity

  [[nodiscard]] double error() const { return rounding + quadrature; }

  void add(const Integral& more) {
    if (more.log_scale == -infinity) return;
    const auto [a, b] = to_common_scale(log_scale, more.log_scale);
    if (b * more.error() > a * error()) log_excess = more.log_excess;
    for (std::size_t j = 0; j < sum.size(); ++j) sum[j] = a * sum[j] + b * more.sum[j];
    gross = a * gross + b * more.gross;
    rounding = a * rounding + b * more.rounding;
    quadrature = a * quadrature + b * more.quadrature;
  }

  /// Adds a multiple of a quantity whose log is known.
  void add(const LogPartials& known, double factor) {
    if (factor == 0) return;
    const double sign = factor < 0 ? -1 : 1;
    const double log = known.value() + std::log(sign * factor);
    Integral more{log, known.log, 1, 1e-15 * (1 + std::abs(log))};
    more.sum[By::value] = 1;
    for (double& term : more.sum) term *= sign;
    add(more);
  }
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
