// SPDX-License-Identifier: MIT
// The mean over trials of a constant problem, by a pointwise solver at each node of nested
// integrals over the drift, the start and the time.
#pragma once

#include "../law/solvers.hpp"
#include "trial.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

inline Estimate nested_mean(const ProblemView& problem, const MixtureQuestion& question,
                            const Variability& spread, double floor, const Workplace& place,
                            Budget& budget) {
  const ConstantProblem p = constant_problem_at(problem, problem.t0);
  const double below = p.x0 - p.lower, above = p.upper - p.x0;
  const double least =
      p.sigma * clearance(1e-9, above / p.sigma, below / p.sigma, question.window.last);
  std::size_t solvers = 0;
  const auto at_drift = [&](double z, double drift_floor) {
    // Far out, the weight is so slight that a node needs few digits.
    drift_floor += max(z * z - 4 * drift_reach * drift_reach, 0.0) / 2;
    ProblemView own = problem;
    own.curves[Field::drift].offset += z * spread.drift_sd;
    const auto at_start = [&](double u, double own_floor) {
      if (++solvers % 64 == 0) place.poll();
      const double shift = u == 0 ? 0 : max(min(u * spread.x0_range, above - least), least - below);
      const auto law = make_pointwise(Route::inversion, own, place, shift, spread.x0_range / 2);
      law->aim_for(mixture_node_tolerance, mixture_node_tolerance);
      const double gap = law->outline(question.side < 0 ? 0 : 1).gap;
      law->charge(budget);
      budget.used += Budget::steps_in_panel * law->effort(question.quantity, question.time, 0).work;
      return mean_over_delay(*law, own, question, gap, own_floor, budget);
    };
    if (spread.x0_range == 0) return at_start(0, drift_floor);
    return integrate_log<mixture_nodes>(node_by_node(at_start), {-0.5, 0.5, -0.5, 0.5}, drift_floor,
                                        budget);
  };
  if (spread.drift_sd == 0) return at_drift(0, floor);
  return integrate_log<interpolation_nodes>(node_by_node(at_drift),
                                            {-drift_reach, drift_reach, -infinity, infinity}, floor,
                                            budget, {0, 1});
}

/// Far in a tail the mean comes from a far drift, and every node on the way there would be resolved
/// in vain. So the mean over the drift alone goes first, and sets a floor for them.
inline Estimate mean_by_inversion(const ProblemView& problem, const MixtureQuestion& question,
                                  const Variability& spread, double floor, const Workplace& place) {
  // Beside a lapse, the integrals would search long for a peak among values that cannot matter.
  if (question.quantity == Quantity::survival && floor > log_floor && question.window.first() > 0) {
    const double bound = log_survival_bound(problem, spread, question.window.first());
    if (bound < floor + log_mixture_tolerance) return {bound, 1};
  }
  Budget budget = budget_for(problem, place.simd);
  const auto mean = [&](const Variability& over, double own_floor) {
    return nested_mean(problem, question, over, own_floor, place, budget);
  };
  Variability simpler{};
  if (spread.drift_sd > 0 && spread.x0_range > 0 && floor <= log_floor &&
      mean(simpler, floor).log < log_floor) {
    simpler.drift_sd = spread.drift_sd;
    const double higher = max(1.01 * mean(simpler, floor).log + log_negligible_share, floor);
    const Estimate found = mean(spread, higher);
    if (higher == floor || found.log > higher - log_mixture_tolerance) return budget.judged(found);
  }
  return budget.judged(mean(spread, floor));
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
