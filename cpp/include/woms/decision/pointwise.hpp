// The mean over trials of a constant problem, by a pointwise solver at each node of nested
// integrals over the drift, the start and the time.
#pragma once

#include "../law/router.hpp"
#include "trial.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The first panel of an integral over a normal drift reaches this many deviations each way.
inline constexpr double drift_reach = 5.5;

/// The budget is of solvers. Once it is spent, the inner integrals are left rough, and their errors
/// show it.
inline Estimate nested_mean(const ProblemView& problem, const MixtureQuestion& question,
                            const Variability& spread, double floor, const Workplace& place,
                            Budget budget = {}) {
  const ConstantProblem p = constant_problem_at(problem, problem.t0);
  const double below = p.x0 - p.lower, above = p.upper - p.x0;
  const double least =
      p.sigma * clearance(1e-9, above / p.sigma, below / p.sigma, question.window.last);
  const auto at_drift = [&](double z, double drift_floor) {
    // Far out, the weight is so slight that a node needs few digits.
    drift_floor = budget.is_spent()
                      ? -log_floor
                      : drift_floor + max(z * z - 4 * drift_reach * drift_reach, 0.0) / 2;
    ProblemView own = problem;
    own.curves[Field::drift].offset += z * spread.drift_sd;
    const auto at_start = [&](double u, double own_floor) {
      if (std::fmod(++budget.used, 64) == 0) place.poll();
      const double shift = u == 0 ? 0 : max(min(u * spread.x0_range, above - least), least - below);
      const auto law = make_pointwise(Route::inversion, own, place, shift, spread.x0_range / 2);
      law->aim_for(mixture_node_tolerance, mixture_node_tolerance);
      const double gap = law->outline(question.side < 0 ? 0 : 1).gap;
      return mean_over_delay(*law, own, question, gap, own_floor, place.simd);
    };
    if (spread.x0_range == 0) return at_start(0, drift_floor);
    return integrate_log<mixture_nodes>(node_by_node(at_start), {-0.5, 0.5, -0.5, 0.5}, drift_floor,
                                        place.simd);
  };
  if (spread.drift_sd == 0) return at_drift(0, floor);
  return integrate_log<drift_nodes>(node_by_node(at_drift),
                                    {-drift_reach, drift_reach, -infinity, infinity}, floor,
                                    place.simd, {0, 1});
}

/// Far in a tail the mean comes from a far drift, and every node on the way there would be resolved
/// in vain. So the mean over the drift alone goes first, and sets a floor for them.
inline Estimate mean_by_inversion(const ProblemView& problem, const MixtureQuestion& question,
                                  const Variability& spread, double floor, const Workplace& place) {
  if (!(spread.drift_sd > 0 && spread.x0_range > 0))
    return nested_mean(problem, question, spread, floor, place);
  constexpr double deep = -100; // the log of an answer that is worth only about a second
  Variability simpler{};
  const auto guess = [&] { return nested_mean(problem, question, simpler, floor, place).log; };
  if (floor <= log_floor && guess() < log_floor) {
    simpler.drift_sd = spread.drift_sd;
    const double higher = max(1.01 * guess() + log_negligible_share, floor);
    const Budget budget{higher > deep                      ? infinity
                        : question.window.delay != nullptr ? 3000
                                                           : 12'000};
    const Estimate found = nested_mean(problem, question, spread, higher, place, budget);
    if (higher == floor || found.log > higher - log_mixture_tolerance) return found;
  }
  return nested_mean(problem, question, spread, floor, place);
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
