// The two ends of a walk: from the user's units into the step's, and back into an Exit.
#pragma once

#include <algorithm>
#include <cmath>

#include "../exit.hpp"
#include "../problem.hpp"
#include "step.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// Where an absent wall stands, so that no step meets an infinity.
inline constexpr double far_away = 1e306;

/// The default eps, as a share of the problem's shortest length scale.
inline constexpr double default_precision = 1e-6;

/// One sample's problem in the step's units: y = (x - anchor) / sigma.
struct Setup {
  Task task;
  Frame<double> frame;
  double anchor;
  double inverse_sigma;
  double start;
  double lower_eps, upper_eps;
};

/// Doubles cannot resolve a gap of a few ulp, so eps has a floor. Without one a walk could stall.
template <class V>
WOMS_INLINE Wall<V> make_wall(const V& at, const V& pull, const V& eps, const V& theta,
                              const V& inverse_theta) {
  return {at, pull, at - max(eps, magnitude(at) * 0x1p-48), clearance(pull, theta, inverse_theta)};
}

/// Not inlined, so that a sample gets the same bits whichever loop asks for it.
WOMS_NOINLINE void prepare(const Task& task, const Curves& curves, Setup& setup) {
  const double theta = task.theta;
  const double inverse_sigma = 1 / task.sigma;
  const double inverse_theta = std::abs(theta) > 1e-307 ? 1 / theta : 0;
  const auto drift_at = [&](double x, double drift) {
    return (drift - theta * (x - task.mu)) * inverse_sigma;
  };

  // Precision is finest at the anchor. That is the start, unless the start lies so far from the
  // equilibrium that the path ends up on a much finer scale.
  double anchor = task.x0;
  const double initial_drift = drift_at(task.x0, task.drift);
  if (theta > 0 && initial_drift * initial_drift > 1e12 * theta) {
    const double equilibrium = task.mu + task.drift * inverse_theta;
    const double nearest = std::clamp(equilibrium, task.lower, task.upper);
    const double gap = min(task.x0 - task.lower, task.upper - task.x0);
    const double distance = std::abs(nearest - task.x0);
    if (inverse_theta != 0 && distance < 1e9 * gap &&
        1e-6 * std::abs(equilibrium - nearest) < distance) {
      anchor = nearest;
    }
  }
  const double start = (task.x0 - anchor) * inverse_sigma;
  const double gap = min(task.x0 - task.lower, task.upper - task.x0) * inverse_sigma;

  // The law changes over the start's gap, the noise's reach within 1 / theta or t_max, and the
  // boundary layer 1 / pull.
  const double rate = std::abs(theta) + (task.t_max < infinity ? 1 / task.t_max : 0);
  const double length = task.eps > 0 || gap * gap * rate < 1 ? gap : min(1 / std::sqrt(rate), gap);
  const auto wall = [&](double sign, double boundary, double& eps) {
    const double at = sign * (boundary - anchor) * inverse_sigma;
    const double pull = sign * drift_at(boundary, task.drift);
    eps = 0;
    if (!(at < far_away && std::abs(pull) < infinity))
      return make_wall(far_away, 0.0, eps, theta, inverse_theta);
    eps = task.eps > 0 ? task.eps * inverse_sigma
                       : default_precision * min(1 / std::abs(pull), length);
    return make_wall(at, pull, eps, theta, inverse_theta);
  };

  setup.task = task;
  setup.anchor = anchor;
  setup.inverse_sigma = inverse_sigma;
  setup.start = start;
  setup.frame = {wall(-1, task.lower, setup.lower_eps),
                 wall(1, task.upper, setup.upper_eps),
                 std::sqrt(longest_step(theta)),
                 theta,
                 inverse_theta,
                 drift_at(anchor, curves.drift != nullptr ? 0 : task.drift),
                 task.t_max};
  // With nothing to hit, a process that has forgotten its start need not be followed any further.
  if (theta > 0 && gap == infinity && !curves.any())
    setup.frame.t_max = min(task.t_max, 800 / theta);
  if (!(std::abs(start) < far_away && std::abs(setup.frame.drift) < infinity)) {
    throw_out_of_range(task);
  }
}

/// Whether y is beyond the stop of a real wall.
WOMS_INLINE bool is_at_wall(double lower_stop, double upper_stop, double y) {
  return max(y - upper_stop, -y - lower_stop) >= 0 && std::abs(y) < 0.9 * far_away;
}

WOMS_INLINE Exit exit_at_wall(double lower_stop, double upper_stop,
                              const std::array<double, 2>& boundaries, const Walker<double>& at) {
  // The side is a coin toss to the branch predictor, so it indexes instead of branching.
  const auto up = static_cast<std::size_t>(at.y - upper_stop > -at.y - lower_stop);
  return {at.time, static_cast<std::int8_t>(2 * up - 1), boundaries[up],
          static_cast<std::int64_t>(at.steps)};
}

/// The result of a walk that stopped short of the deadline.
WOMS_NOINLINE Exit conclude(const Setup& setup, const Curves& curves, double lower_stop,
                            double upper_stop, const Walker<double>& at) {
  const Task& task = setup.task;
  if (is_at_wall(lower_stop, upper_stop, at.y)) {
    const std::array<double, 2> boundaries{value_at(curves.lower, task.lower, at.time),
                                           value_at(curves.upper, task.upper, at.time)};
    return exit_at_wall(lower_stop, upper_stop, boundaries, at);
  }
  if (at.y < upper_stop && -at.y < lower_stop) {
    throw StepLimitError("a path had not left after max_steps = " + to_text(at.steps) +
                         " steps, at time " + to_text(at.time) +
                         ". Sample so rare an exit with method=\"inverse\" (C++: woms::Law), set a "
                         "deadline t_max, or raise max_steps.");
  }
  // The path has run off the range of doubles, as a repelled one does.
  const double boundary = at.y > 0 ? task.upper : task.lower;
  if (is_nan(at.y) || task.theta > 0 || is_finite(boundary) || task.t_max == infinity) {
    throw_out_of_range(task);
  }
  return {task.t_max, Side::none, boundary, static_cast<std::int64_t>(at.steps)};
}

/// Whether the walk is over before its first step, and if so its result.
inline bool ends_at_once(const Setup& setup, Exit& exit) {
  const Task& task = setup.task;
  const Frame<double>& frame = setup.frame;
  const bool at_wall = !(setup.start < frame.upper.stop && -setup.start < frame.lower.stop);
  if (!at_wall && task.t_max > 0) return false;
  if (task.t_max == 0 && task.lower < task.x0 && task.x0 < task.upper) {
    exit = {0, Side::none, task.x0, 0};
  } else if (task.upper - task.x0 < task.x0 - task.lower) {
    exit = {0, Side::upper, task.upper, 0};
  } else {
    exit = {0, Side::lower, task.lower, 0};
  }
  return true;
}

} // namespace woms::detail

#include "../base/leave.hpp"
