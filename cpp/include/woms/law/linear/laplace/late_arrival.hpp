// SPDX-License-Identifier: MIT
// The density of an exit so late that the path must have waited near the equilibrium, and so rare
// that it underflows. No one contour serves such a time, and shells would take milliseconds.
//
// It is the tangent approximation: the free Gaussian density on the wall, times the speed at which
// the likeliest path arrives there. That is the free term of the equation in volterra/panel.hpp,
// and Laplace's method on that equation's integral gives the next term.
#pragma once

#include <cmath>
#include <optional>

#include "../../../base/numeric/dual.hpp"
#include "../../tolerances.hpp"
#include "../normalized.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The greatest deviation of the bridge from the start to the target in time t.
inline double bridge_deviation(double theta, double t) {
  return std::sqrt(min(t / 4, 0.5 / std::abs(theta)));
}

/// The mean of the bridge from the start to the target in time 1 bows towards the equilibrium. This
/// bounds its acceleration away from the target.
inline double bridge_curvature(const NormalizedProblem& p) {
  return max(-p.theta * p.drift_ahead, 0.0);
}

/// How far behind the start that mean goes.
inline double likeliest_retreat(const NormalizedProblem& p) {
  const double curvature = bridge_curvature(p), leak = std::abs(p.theta);
  if (curvature <= 2 * p.ahead || p.equilibrium_behind() == 0) return 0;
  if (leak < 1e-3 || curvature < 1)
    return (curvature / 2 - p.ahead) * (0.25 - p.ahead / (2 * curvature));
  // The drift along it is a sum of exp(-leak t) and exp(-leak (1 - t)).
  const double decay = std::exp(-leak), first = std::abs(p.drift), last = std::abs(p.drift_ahead);
  const double early = first - decay * last, late = last - decay * first;
  if (!(early > decay * late)) return 0;
  const double least = 2 * std::sqrt(early * late * decay) / -std::expm1(-2 * leak);
  return max(first - least, 0.0) / leak;
}

/// A number with its derivatives by theta, the drift, `ahead` and the time.
using ArrivalNumber = Dual<double, 4>;

/// The integral of exp(-rate u) from u = 0 to the time, which is 1.
inline ArrivalNumber exposure(const ArrivalNumber& rate) {
  const double k = rate.value, decay = std::exp(-k), value = -std::expm1(-k) / k;
  const double by_rate = k < 1e-5 ? k / 3 - 0.5 : (decay - value) / k;
  return {value, {by_rate * rate.by[0], 0, 0, decay}};
}

/// The late arrival's log density, with time in units of t.
WOMS_NOINLINE std::optional<LogPartials> late_arrival_at_one(const NormalizedProblem& p,
                                                             double tolerance) {
  using Number = ArrivalNumber;
  const double sign = p.theta > 0 ? 1 : -1;
  const Number leak{sign * p.theta, {sign, 0, 0, 0}}, gap{p.ahead, {0, 0, 1, 0}};
  // The size of the pull.
  const Number pull = Number{p.drift_ahead, {-p.ahead, 1, -p.theta, 0}} * -sign;
  const Number turnover = leak * Number{1, {0, 0, 0, 1}};
  const Number decay = exponential(-turnover), once = exposure(leak);
  // Under a repelling leak, these are over the growth of the free process.
  const Number variance = exposure(leak * 2.0), precision = reciprocal(variance);
  const Number miss = sign > 0 ? gap * decay + pull * once : gap - pull * once;
  const Number bow = pull * leak * once * reciprocal(decay + 1.0);
  const Number speed = bow + gap * decay * precision, slowness = reciprocal(speed);
  const Number next = pull * leak * slowness * slowness * slowness * -0.5;

  // The path must be unlikely to touch either wall on its way.
  const double rarity = 4 - std::log(tolerance) + std::log1p(leak.value);
  const double first_speed = bow.value - (gap * precision * (decay * decay + 1.0)).value / 2;
  const double room = (p.behind - likeliest_retreat(p)) / bridge_deviation(p.theta, 1);
  if (!(first_speed > 0 && 2 * p.ahead * (first_speed + p.ahead) > rarity &&
        room > std::sqrt(2 * rarity)))
    return {};

  Number log = miss * miss * precision * -0.5 + logarithm(speed * (next + 1.0)) -
               logarithm(variance * (2 * pi)) * 0.5;
  if (sign < 0) log = log - turnover;
  const double small = (1 + leak.value) * slowness.value * slowness.value - next.value;
  const double error = -10 * next.value * small;
  if (!(small < 0.01 && log.value < log_floor && error < tolerance * (1 - log.value / 50)))
    return {};
  const auto [by_theta, by_drift, by_ahead, by_time] = log.by;
  return LogPartials{
      {log.value, by_theta, by_drift, -by_ahead - p.theta * by_drift, by_ahead, 0, by_time}, error};
}

/// The log density at t, if this approximation gives it within the tolerance that a far tail has.
inline std::optional<LogPartials> late_arrival(const NormalizedProblem& p, double t,
                                               double tolerance) {
  // The bridge must go back, and the wall be far from the equilibrium.
  if (!(bridge_curvature(p) * t * t > 2 * p.ahead &&
        p.drift_ahead * p.drift_ahead > -log_floor / 2 * std::abs(p.theta)))
    return {};
  const NormalizedProblem scaled = p.in_units_of(std::sqrt(t));
  if (is_too_large(scaled)) return {};
  const std::optional<LogPartials> found = late_arrival_at_one(scaled, tolerance);
  return found ? std::optional(in_own_units<true>(*found, t, std::log(t))) : found;
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
