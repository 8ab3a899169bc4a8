// SPDX-License-Identifier: MIT
// Trials that can share solutions. A family is the trials that differ only in a constant added to
// the drift.
#pragma once

#include <algorithm>

#include <vector>

#include "../../model/linear.hpp"
#include "interpolation.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The variability across trials, and the lapses. See pywoms.decision.
struct Variability {
  double non_decision = 0, non_decision_range = 0, drift_sd = 0, x0_range = 0;
  double lapse = 0, lapse_max = 1;
  double non_decision_sd = 0, non_decision_law = 0; ///< a Delay::Law

  [[nodiscard]] double least_delay() const {
    return non_decision_sd > 0 ? 0 : non_decision - non_decision_range / 2;
  }
};

/// The first panel of an integral over a normal drift reaches this many deviations each way.
inline constexpr double drift_reach = 5.5;

/// What the trials of a family have in common. It has no padding, so that its bytes can be
/// compared.
struct FamilyProblem {
  ProblemView problem; ///< with no constant in its drift
  double x0_range;
};

/// What the trials of a family need, which sets where it is solved.
struct FamilyExtent {
  std::vector<double> drifts;    ///< the trials' own constants: sorted, and distinct
  double low, high;              ///< with their variability
  double longest;                ///< time since t0
  std::size_t trials, densities; ///< the distinct trials, and how many of them ask for a density

  /// The solutions that the family needs, if its drifts do not vary across trials.
  [[nodiscard]] std::size_t solutions() const {
    return std::min(drifts.size(), interpolation_nodes);
  }
};

/// The width in drift over which an answer's log is nearly a polynomial, in units of the drift that
/// noise could imitate: sigma / sqrt(t).
inline constexpr double widest_cell = 9;

/// The widest family that can serve a trial of this duration. In a wider one its cells would be far
/// too coarse, so a trial with a wild drift or deviation never sets another's.
inline double widest_family(const ProblemView& problem, double time, double drift_sd) {
  constexpr double most_cells = 32;
  const ConstantProblem p = constant_problem_at(problem, problem.t0);
  const double width = p.upper - p.lower;
  const double length = is_finite(width) ? width : min(p.upper - p.x0, p.x0 - p.lower);
  const double reach = min(std::sqrt(max(time, 0.0)), length / p.sigma);
  return most_cells * max(widest_cell * p.sigma / reach, 2 * drift_reach * drift_sd);
}

struct Family {
  FamilyProblem shared;
  FamilyExtent extent;
  double widest;                 ///< the greatest range of its drifts; see widest_family
  std::size_t sheet = 0;         ///< the number of its Sheet, from 1, or 0 if it is on none
  std::array<double, 2> place{}; ///< along each of that sheet's axes
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
