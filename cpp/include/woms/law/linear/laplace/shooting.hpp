// SPDX-License-Identifier: MIT
// The Laplace transform of the exit time, by shooting from each wall to the start.
//
// Let (psi, chi) come from the other wall, and (psi~, chi~) from the target, with the log scale L~
// of ode.hpp. The target's transform is psi exp(-L~) / W, where W = chi psi~ + psi chi~ is their
// Wronskian. Each shot runs in the direction in which it grows, so both are stable.
#pragma once

#include <cmath>

#include "../normalized.hpp"
#include "ode.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

inline Segment from_other_wall(const NormalizedProblem& p, double edge = 0) {
  return {p.theta, p.drift_behind, p.drift_at(-edge), p.behind - edge, -edge, 1};
}
inline Segment from_target(const NormalizedProblem& p) {
  return {p.theta, -p.drift_ahead, -p.drift, p.ahead, 0, -1};
}
/// Carries the shot from the target on, to `edge` behind the start.
inline Segment past_the_start(const NormalizedProblem& p, double edge) {
  return {p.theta, -p.drift, -p.drift_at(-edge), edge, edge, -1};
}

/// The log of the growth after which a shot has forgotten its wall, whose effect is damped by the
/// square of the growth.
inline double forgetting_growth(double precision) { return 0.5 - guess_log(precision) / 2; }

/// Brings the other wall as near as it can be without changing the transform at this real s. It
/// stays behind `edge`, by so much that a shot from it grows by exp(log_growth) on the way there.
inline NormalizedProblem shortened(const NormalizedProblem& p, double edge, double edge_drift,
                                   double twice_s, double log_growth) {
  const double room = p.behind - edge;
  const double strongest = max(edge_drift * edge_drift, p.drift_behind * p.drift_behind);
  if (room * room * (twice_s + strongest - p.theta) < log_growth * log_growth) return p;
  const auto q = [&](double back) {
    const double m = edge_drift + p.theta * back;
    return twice_s + m * m - p.theta;
  };
  double back = 0;
  double growth = 0;
  for (int i = 0; i < 1000 && growth < log_growth && back < room; ++i) {
    const double here = q(back);
    const double tilt = std::abs(p.theta * (edge_drift + p.theta * back));
    // With no growth at all, the wall goes so far back that no path comes near it.
    if (here == 0 && p.theta == 0) return p.cut(min(1e18 * (edge + p.ahead), p.behind));
    const double step =
        3 / std::sqrt(std::abs(here) + 4 * std::abs(p.theta) +
                      (tilt * tilt < here * here * here ? 0 : std::cbrt(tilt * tilt)));
    growth += step * std::sqrt(max(q(back + step / 2), 0.0));
    back += step;
  }
  if (!(growth >= log_growth && back < room)) return p;
  return {p.theta, p.drift, p.drift_ahead, edge_drift + p.theta * back, p.ahead, edge + back};
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
