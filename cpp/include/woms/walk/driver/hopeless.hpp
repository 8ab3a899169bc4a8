// SPDX-License-Identifier: MIT
// Gives up on walks that would all but surely reach max_steps, which takes seconds.
#pragma once

#include <cmath>

#include "to_exit.hpp"
#include "walker_stacks.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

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

/// Whether a walker's chance of ending has long been the same in each step, and will stay so: a
/// leak has made it forget its start, every curve has settled or come round many times, and the
/// deadline is out of reach.
WOMS_NOINLINE bool is_stationary(const ProblemView& problem, const Walker<double>& at, double t_max,
                                 double max_steps) {
  const double leak = problem[Field::theta].ending().mean;
  if (!(leak > 0)) return false;
  double settling = 1 / leak;
  for (const CurveView& curve : problem.curves)
    settling = max(settling, curve.last_time() - (curve.is_periodic() ? 0 : problem.t0));
  const double elapsed = at.time - problem.t0;
  return 100 * settling < elapsed && 2 * elapsed / at.steps * max_steps < t_max - problem.t0;
}

/// The most that the chance can be, at any constant rate of ending, that a walker first goes on for
/// `share` of its steps and then ends in time.
inline double chance_of_late_ending(double share) {
  return std::pow(share / (1 + share), share) / (1 + share);
}

/// Throws now if it is hopeless that all walkers end. The top block of wedges has taken `streak`
/// steps together with no ending. Returns whether more such steps would soon settle the matter.
WOMS_NOINLINE bool give_up_if_hopeless(const DoubleStacks& stacks, double streak) {
  constexpr double hopeless = 1e-3, unheard_of = 1e-4;
  const bool has_curves = stacks.batch.form.has_curves();
  double by_depth = 1;
  double by_streak = 1;
  std::size_t witnesses = 0;
  for (std::size_t shape = 0; shape < Shape::count; ++shape) {
    for (std::size_t i = stacks.top(shape) - stacks.height(shape); i < stacks.top(shape); ++i) {
      const ProblemView problem = stacks.chunk.problem(stacks.slot(i));
      const Walker<double> at = stacks.walkers.get<double>(i);
      const double unit = has_curves ? 1 : problem[Field::sigma].offset;
      const double t_max = stacks.chunk.columns[Asked::t_max][stacks.slot(i)];
      by_depth *= chance_of_ending(problem, at.time, at.anchor + unit * at.y, t_max,
                                   stacks.max_steps - at.steps);
      // Only walkers with curves keep to one stack, and so step together.
      if (has_curves && streak > 0 && i + walker_block >= stacks.top(shape) &&
          is_stationary(problem, at, t_max, stacks.max_steps)) {
        by_streak *= chance_of_late_ending(min(streak, at.steps) / stacks.max_steps);
        ++witnesses;
      }
      if (by_depth < hopeless || by_streak < unheard_of)
        throw_step_limit(problem, at.time, stacks.batch.options.max_steps);
    }
  }
  return witnesses >= 8; // fewer would need nearly max_steps
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
