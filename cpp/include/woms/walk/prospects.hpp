// What the curves' extremes say of a path's far future: that it can never meet a wall, or that it
// will not do so within its steps.
#pragma once

#include <algorithm>
#include <cmath>

#include "../problem.hpp"
#include "step.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// Whether a path at x can no longer meet a wall by t_max, whatever the curves do until then.
WOMS_NOINLINE bool has_escaped(const ProblemView& problem, double t, double x, double t_max) {
  const auto range = [&](std::size_t j) { return problem[j].extremes(t, just_after(t_max)).value; };
  // Its flight would have to visit every period.
  const auto repeats = [](const CurveView& s) { return s.is_periodic(); };
  if ((problem[Field::theta].table != nullptr || problem[Field::sigma].table != nullptr) &&
      std::any_of(&problem[0], &problem[Field::lower], repeats))
    return false;
  const double lower = range(Field::lower).high;
  const double upper = range(Field::upper).low;
  if (is_finite(lower) == is_finite(upper)) return !is_finite(lower);
  const Range<double> theta = range(Field::theta);
  if (!(theta.high < 0)) return false;

  // It is pushed away at least as hard as by the weakest leak from this equilibrium.
  const bool is_upper = is_finite(upper);
  const double drift = is_upper ? range(Field::drift).high : -range(Field::drift).low;
  const double mu = is_upper ? range(Field::mu).low : -range(Field::mu).high;
  const double equilibrium = mu + drift / (drift > 0 ? theta.high : theta.low);
  const double wall = is_upper ? upper : -lower;
  const double sigma = range(Field::sigma).high;
  const Wall<double> nearer{(wall - (is_upper ? x : -x)) / sigma,
                            theta.high * (equilibrium - wall) / sigma};
  return cannot_return<double>({far_away, 0}, nearer, theta.high);
}

/// A generous estimate of the chance that a path at x ends within so many steps. It is below 1 only
/// in a deep well, where it is Kramers' rate for the shallowest well that the curves could make.
WOMS_NOINLINE double chance_of_ending(const ProblemView& problem, double t, double x, double t_max,
                                      double steps) {
  // A step lasts under 75 / theta, which is the time of longest_step.
  const double turnovers = 75 * steps;
  const Range<double> theta = problem[Field::theta].extremes(t, 1e308).value;
  const double horizon = t + turnovers / theta.low;
  if (!(theta.low > 0 && t < horizon && horizon < min(t_max, 1e300))) return 1;
  const auto range = [&](std::size_t j) { return problem[j].extremes(t, horizon).value; };
  const Range<double> drift = range(Field::drift);
  const double low = range(Field::mu).low + min(drift.low / theta.low, drift.low / theta.high);
  const double high = range(Field::mu).high + max(drift.high / theta.low, drift.high / theta.high);
  const double unit = range(Field::sigma).high / std::sqrt(theta.low);
  const double room =
      min(min(low - range(Field::lower).high, range(Field::upper).low - high) / unit, 1e3);
  const double start = max(max(low - x, x - high), 0.0) / unit;
  if (!(room > 1 + start)) return 1;
  const double attempts = 2 * room * turnovers * theta.high / theta.low;
  return min(attempts * std::exp(-room * room) + 2 * std::exp(start * start - room * room), 1.0);
}

} // namespace woms::detail

#include "../base/leave.hpp"
