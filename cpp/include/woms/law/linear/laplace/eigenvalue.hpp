// SPDX-License-Identifier: MIT
// The lowest eigenvalue of the killed process, which is the rate at which late exits die out.
//
// It is half the ground state's energy in the potential drift^2 - theta. Nothing needs its exact
// value: a contour has only to pass near it, on the right.
#pragma once

#include <cmath>

#include "../normalized.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

struct EigenvalueBounds {
  double low, high;
  double gap; ///< to the next eigenvalue, at least
};

/// Rayleigh-Ritz estimate. The trial function is half a sine, on the best of a few subintervals
/// that lie as near the equilibrium as they can.
inline EigenvalueBounds bound_eigenvalue(const NormalizedProblem& p) {
  // The ground state's height above the potential's floor is at least this share of the estimate.
  // The worst case is the harmonic well, where it is 0.88.
  constexpr double least_share = 0.865;
  // The gap over that height is least in a linear potential, where it is 0.75.
  constexpr double gap_share = 0.7;
  const double width = p.ahead + p.behind;
  const double leak = std::abs(p.theta);
  const double weakest = p.least_drift();

  // The best lengths in a harmonic and in a linear potential are below these.
  double length = min(4.2 / std::sqrt(leak), width);
  if (weakest * leak * length * length * length > 20) length = std::cbrt(20 / (weakest * leak));
  double high = pi * pi / length / length;
  double low = high;
  if (leak > 0) {
    high = infinity;
    const double room = weakest > 0 ? 0 : min(std::abs(p.drift_ahead), std::abs(p.drift_behind));
    for (bool is_whole = length == width;; length *= 0.87, is_whole = false) {
      const double spread = leak * length;
      const double offset = max(spread / 2 - room, 0.0); // of the middle's drift, from the weakest
      const double box = pi * pi / (length * length);
      const double height =
          box + offset * (2 * weakest + offset) + (1.0 / 12 - 0.5 / (pi * pi)) * spread * spread;
      if (!(height < high)) break;
      high = height;
      low = least_share * height;
      // Between near walls, second-order perturbation theory bounds it more closely.
      const double m = weakest + offset;
      const double correction = spread * spread * (0.06 * m * m + 2.5e-4 * spread * spread) / box;
      if (is_whole && correction < 0.1 * box) {
        low = height - correction;
        break;
      }
    }
  }
  const double floor = weakest * weakest - p.theta;
  const double gap = max(max(gap_share * high / 2, leak), 1.5 * pi * pi / width / width);
  return {max(floor + low, 0.0) / 2, (floor + high) / 2, gap};
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
