// One side of a constant problem, seen from the start: unit noise, and the target straight ahead.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "../../problem.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

struct Passage {
  double theta;
  double drift;  ///< towards the target, at the start
  double pull;   ///< the same at the target; it would cancel if derived from `drift`
  double ahead;  ///< the distance to the target
  double behind; ///< the distance to the other boundary

  /// The drift at x, measured from the start towards the target.
  [[nodiscard]] double drift_at(double x) const { return theta == 0 ? drift : drift - theta * x; }
};

/// A quantity, and then its derivatives by a Passage's numbers and by time.
struct By {
  static constexpr std::size_t value = 0, theta = 1, drift = 2, ahead = 3, behind = 4, time = 5;
};
using Slopes = std::array<double, 6>;

inline Passage passage_of(const Task& task, int side) {
  const double target = side > 0 ? task.upper : task.lower;
  const double other = side > 0 ? task.lower : task.upper;
  const auto drift_at = [&](double x) {
    return side * (task.drift - (task.theta == 0 ? 0 : task.theta * (x - task.mu))) / task.sigma;
  };
  return {task.theta, drift_at(task.x0), drift_at(target), std::abs(target - task.x0) / task.sigma,
          std::abs(other - task.x0) / task.sigma};
}

inline int nearer_side(const Task& task) {
  return task.upper - task.x0 < task.x0 - task.lower ? 1 : -1;
}

/// The least |drift| on a stretch whose ends have these drifts.
inline double least_drift(double a, double b) {
  return (a < 0) != (b < 0) ? 0 : std::min(std::abs(a), std::abs(b));
}

} // namespace woms::detail

#include "../../base/leave.hpp"
