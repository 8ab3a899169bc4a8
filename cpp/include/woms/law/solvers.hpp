// SPDX-License-Identifier: MIT
// Makes the Solver of each route.
#pragma once

#include <memory>

#include "../model/profile_fit.hpp"
#include "forward/forward_solver.hpp"
#include "general/transform_solver.hpp"
#include "linear/laplace/laplace_solver.hpp"
#include "linear/volterra/time_stepper.hpp"
#include "linear/wiener/stages.hpp"
#include "router.hpp"
#include "tabulated/marching_solver.hpp"
#include "tabulated/tabulated_solver.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// What the solvers of one thread work with.
struct Workplace {
  Simd simd;
  Poll poll;
  Meshes* meshes = nullptr; ///< the store of the thread, if it has one

  /// The mesh of a constant problem, for starts up to `reach` from x0.
  [[nodiscard]] std::shared_ptr<Mesh> mesh(const ProblemView& problem, double reach = 0) const {
    return meshes != nullptr ? meshes->find({problem, reach}, simd, poll)
                             : Meshes().find({problem, reach}, simd, poll);
  }

  /// The Side by which a start on a wall leaves at once, or 0.
  [[nodiscard]] int side_at_once(const ProblemView& problem) const {
    const int side = problem.side_at_once();
    if (problem.functions == nullptr ||
        (side == 0 && problem.x0 != problem.wall(0).at(problem.t0) &&
         problem.x0 != problem.wall(1).at(problem.t0)))
      return side;
    if (side != 0 && problem.x0 != problem.wall(side > 0 ? 1 : 0).at(problem.t0))
      return side; // a jump has passed it
    return detail::side_at_once(problem, mesh(problem)->profile());
  }
};

/// With no leak, a density by the series, or a density or a survival by stages.
class ClosedFormSolver final : public PartialSolver {
public:
  ClosedFormSolver(const ProblemView& problem, const Router& router, Simd simd)
      : PartialSolver(problem.t0), problem_(problem), router_(router), simd_(simd) {}

  Route route = Route::series; ///< of the last answer

private:
  Estimate log_density(double t, std::size_t side, double /*floor*/) override {
    const int sign = side == 0 ? -1 : 1;
    if (!router_.tries(Route::series)) return by_stages(t, sign);
    const LineTrial<double> trial = line_trial(problem_, t, sign);
    const double log = trial.log_density<false>(trial.corridor())[By::value];
    return is_nan(log) ? by_stages(t, sign) : Estimate{log, 0};
  }
  Estimate log_survival(double t, double /*floor*/) override { return by_stages(t, 0); }

  Estimate by_stages(double t, int side) {
    if (!router_.tries_stages(problem_)) return Estimate::declined();
    route = Route::stages;
    return Estimate::if_served(Stages::log_likelihood(problem_, t, side, simd_));
  }

  const ProblemView& problem_;
  const Router& router_;
  Simd simd_;
};

/// A solver of a constant problem by this route. Its start is `shift` above x0, and at most
/// `reach`.
inline std::unique_ptr<PointwiseSolver> make_pointwise(Route route, const ProblemView& problem,
                                                       const Workplace& place, double shift = 0,
                                                       double reach = 0) {
  if (route != Route::transform && !problem.is_general())
    return std::make_unique<LaplaceSolver>(constant_problem_at(problem, problem.t0), shift,
                                           place.simd);
  return std::make_unique<TransformSolver>(problem, place.mesh(problem, reach), shift, 0);
}

/// A solver of the whole law of any problem, by this route if it can serve, whose start is uniform
/// on a range around x0. The limit is on the work of the integral equation, as in Effort.
inline std::unique_ptr<Solver> make_whole(Route route, const ProblemView& problem,
                                          const Workplace& place, double x0_range = 0,
                                          double limit = infinity) {
  if (route == Route::forward || (problem.is_general() && problem.has_curves()))
    return std::make_unique<ForwardSolver>(problem, place.simd, place.poll, x0_range);
  if (problem.is_general())
    return std::make_unique<TransformSolver>(problem, place.mesh(problem, x0_range / 2), 0,
                                             x0_range);
  return std::make_unique<MarchingSolver>(
      problem, long_run_of_linear(problem),
      std::make_unique<TimeStepper>(problem, place.simd, x0_range), place.poll, limit);
}

/// A general solver's work is only a usual figure, so it limits nothing but a hopeless mean.
inline Budget budget_for(const ProblemView& problem, Simd simd) {
  return {simd, problem.is_general() ? infinity : Budget::usual_limit};
}

/// A bound on the log of the trials that are still inside at time t since t0: those for which the
/// linear process with no walls, which is Gaussian, lies between them then.
inline double log_survival_bound(const ProblemView& problem, const Variability& spread, double t) {
  if (problem.is_general()) return 0;
  const ConstantProblem p = constant_problem_at(problem, problem.t0);
  const double gain = t * mean_decay(p.theta * t), drift = p.drift + p.theta * (p.mu - p.x0);
  const double middle = p.x0 + drift * gain;
  const double reach = spread.x0_range / 2 * std::exp(-p.theta * t);
  const double deviation =
      std::hypot(p.sigma * std::sqrt(t * mean_decay(2 * p.theta * t)), spread.drift_sd * gain);
  const double z = (max(middle - p.upper, p.lower - middle) - reach) / deviation;
  return z > 0 && z < 1e100 ? log_normal_sf(z) : 0;
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
