// SPDX-License-Identifier: MIT
// Estimates of a density that is too small to solve for, from the action of its paths (Freidlin
// and Wentzell). Soon after paths set out, the likeliest goes straight to the wall with unit noise.
#pragma once

#include "../../model/probe.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A bound on the speed at which a wall has drawn back in the run up to time t. A path that has not
/// left earlier must be as fast to catch it then.
inline double retreat_speed(const CurveView& wall, double outward, double since, double t) {
  constexpr int halvings = 30;
  double speed = 0;
  for (int k = 0; k < halvings && wall.table != nullptr; ++k) {
    const double span = std::ldexp(t - since, -k);
    const Range<double> places = wall.extremes(t - span, t).value;
    const double retreat = outward * (wall.before(t) - (outward > 0 ? places.low : places.high));
    speed = max(retreat / (span / 2), speed);
  }
  return speed;
}

/// Bounds on the action of going from x at t0 to a wall at time t. The upper is that of a straight
/// path that keeps up with the wall, against the least noise and the worst drift of that time;
/// where the drift is faster than the path, that costs nothing. The lower is that of any path, with
/// the most noise and the best drift.
inline Range<double> action_of_exit(const ProblemView& problem, std::size_t side, double x,
                                    double t) {
  const double since = problem.t0;
  constexpr std::size_t times = 12, size = Spectral::size;
  const double wall = problem.wall(side).before(t), outward = side == 0 ? -1 : 1;
  if (!(outward * (wall - x) > 0)) return {0, 0};
  // Nodes crowd at the wall, where it may be singular.
  Probe::Values places, weights;
  for (std::size_t k = 0; k < size; ++k) {
    const double u = Gauss<size>::get().nodes[k];
    places[k] = wall + (x - wall) * u * u;
    weights[k] = std::abs(x - wall) * 2 * u * Gauss<size>::get().weights[k];
  }
  Probe probe;
  for (std::size_t i = 0; i < times; ++i) {
    const double own = since + (t - since) * (static_cast<double>(i) + 0.5) / times;
    Probe::Values inside = places;
    const double lower = problem.wall(0).at(own), upper = problem.wall(1).at(own);
    for (double& place : inside)
      place = min(max(place, std::nextafter(lower, upper)), std::nextafter(upper, lower));
    probe.ask(problem, own, inside);
  }
  probe.evaluate();
  Probe::Values lengths, drifts; // with unit noise
  double length = 0, shortest = 0, best = -infinity, climb = 0;
  for (std::size_t k = 0; k < size; ++k) {
    Range<double> sigma{infinity, 0}, drift{infinity, -infinity};
    for (std::size_t i = 0; i < times; ++i) {
      sigma = join(sigma, ordered(probe.sigma(i)[k], probe.sigma(i)[k]));
      drift = join(drift, ordered(outward * probe.drift(i)[k], outward * probe.drift(i)[k]));
    }
    length += lengths[k] = weights[k] / sigma.low;
    drifts[k] = drift.low / sigma.low;
    shortest += weights[k] / sigma.high;
    best = max(drift.high / sigma.low, best);
    climb -= 2 * drift.high / sigma.high * (weights[k] / sigma.high);
  }
  const double chase = retreat_speed(problem.wall(side), outward, since, t) / std::abs(wall - x);
  const double speed = length * max(1 / (t - since), chase),
               lag = max(shortest - max(best, 0.0) * (t - since), 0.0);
  double action = 0;
  for (std::size_t k = 0; k < size; ++k) {
    const double lack = max(speed - drifts[k], 0.0);
    action += lack * (lack / speed) * lengths[k] / 2;
  }
  return {max(lag * lag / (2 * (t - since)), climb), action < 1e300 ? action : 1e300};
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
