// Which route answers which question. C++ and Python both go through here.
//
//     problem                      question                     route and folder
//     no leak, straight walls      a density, or its gradient   series (linear/wiener/)
//     no leak, steps, few trials   a density or a survival      stages (linear/wiener/)
//     constant                     anything, at a few times     inversion (linear/laplace/)
//     constant                     many times, or samples       table (tabulated/)
//     with curves                  anything but a gradient      volterra (linear/volterra/)
//     no leak, many drifts         a density                    girsanov (decision/)
//     general, constant            anything                     transform (general/)
//     general, with curves         anything                     forward (forward/)
//     with curves                  the survivors' position      forward
//     many values of one number    anything, averaged or not    interpolation (decision/)
//
// A route may decline, and the next then tries. The series and the stages decline what would cancel
// or overflow, and Girsanov's factor and the interpolation what they cannot give accurately. The
// last resort is the inversion, or with curves the integral or forward equation, at the trial's own
// numbers. Those refine, and then report their error.
#pragma once

#include <memory>
#include <optional>

#include "../model/profile_fit.hpp"
#include "forward/forward_solver.hpp"
#include "general/transform_solver.hpp"
#include "linear/laplace/laplace_solver.hpp"
#include "linear/volterra/time_stepper.hpp"
#include "linear/wiener/stages.hpp"
#include "tabulated/marching_solver.hpp"
#include "tabulated/tabulated_solver.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// `repeated` is the answer of an equal trial.
enum class Route : std::uint8_t {
  series,
  stages,
  inversion,
  table,
  transform,
  volterra,
  forward,
  girsanov,
  interpolation,
  repeated
};
inline constexpr std::array<const char*, 10> route_names{
    "series",   "stages",  "inversion", "table",         "transform",
    "volterra", "forward", "girsanov",  "interpolation", "repeated"};

/// What the solvers of one thread work with.
struct Workplace {
  Simd simd;
  Poll poll;
  Profiles* profiles = nullptr; ///< for those that were fitted together

  [[nodiscard]] std::shared_ptr<const Profile> profile(const ProblemView& problem,
                                                       double reach = 0) const {
    if (profiles != nullptr) return profiles->find({problem, reach}, poll);
    return std::make_shared<const Profile>(fit_profile(problem, problem.t0, reach, poll));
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
    return detail::side_at_once(problem, *profile(problem));
  }
};

/// A table takes as long to fit as this many inversions, and one solution of the integral equation
/// as this many densities by stages.
inline constexpr std::size_t table_cost = 1024, solution_cost = 32;

/// Whether any curve matters, which needs a wall to be there at some time.
inline bool is_moving(const ProblemView& problem) {
  return problem.has_curves() &&
         (problem.is_general() || walls_ahead(problem) != std::array{false, false});
}

/// The `log_accuracy` of the solver that a problem gets as its last resort.
inline double log_accuracy_of(const ProblemView& problem) {
  return problem.is_general() && problem.has_curves() ? stated::log_likelihood_by_forward
                                                      : stated::log_likelihood;
}

/// Whether it starts as Brownian motion, which has closed forms.
inline bool is_leakless(const ProblemView& problem) {
  return !problem.is_general() && problem[Field::theta].at(problem.t0) == 0;
}

/// Chooses by how a call shares its problems, and never by earlier calls.
struct Router {
  std::size_t elements = 1; ///< about how many there are for each problem
  bool is_one_problem = true;
  /// For tests. It is taken wherever it can serve, and otherwise the last resort.
  std::optional<Route> forced{};
  bool is_general = false;

  [[nodiscard]] bool tries(Route route, bool is_worthwhile = true) const {
    return forced ? *forced == route : is_worthwhile;
  }

  /// A lone problem's distribution function is always tabulated, so that it never decreases from
  /// call to call, and `ppf` inverts it.
  [[nodiscard]] bool tabulates(Question question) const {
    if (is_general && !forced) return false; // its contours serve many times each
    const bool is_density = question == Question::pdf || question == Question::log_likelihood;
    const bool is_mass =
        question == Question::cdf || question == Question::sf || question == Question::ppf;
    const std::size_t enough = question == Question::ppf        ? table_cost / 8
                               : question == Question::gradient ? table_cost / 2
                                                                : table_cost;
    return question == Question::sample ||
           ((is_density || is_mass || question == Question::gradient) &&
            tries(Route::table, elements >= enough || (is_mass && is_one_problem)));
  }

  /// The route of last resort, or the table.
  [[nodiscard]] Route solver_for(Question question, bool moves) const {
    const bool marches =
        (forced == Route::volterra || forced == Route::forward) && question != Question::gradient;
    if (moves || marches)
      return is_general || forced == Route::forward ? Route::forward : Route::volterra;
    if (tabulates(question)) return Route::table;
    return is_general || (forced == Route::transform && question != Question::gradient)
               ? Route::transform
               : Route::inversion;
  }

  /// Whether the series is tried first. A batch runs it on all its lanes at once.
  [[nodiscard]] bool tries_series(Question question) const {
    return !is_general && tries(Route::series) &&
           (question == Question::pdf || question == Question::log_likelihood ||
            question == Question::gradient);
  }

  /// With no leak, the log density by the series or by stages, which set `route`. For a `side` of
  /// 0 it is the log of the survival.
  Estimate closed_form(const ProblemView& problem, double t, int side, Simd simd,
                       Route& route) const {
    if (!(problem.t0 < t && t < infinity)) return Estimate::declined();
    double log = not_a_number;
    if (side != 0 && tries(Route::series)) {
      const LineTrial<double> trial = line_trial(problem, t, side);
      log = trial.log_density<false>(trial.corridor())[By::value];
    }
    if (!is_nan(log)) {
      route = Route::series;
    } else if (tries(Route::stages,
                     !is_one_problem && elements < solution_cost && is_moving(problem))) {
      log = Stages::log_likelihood(problem, t, side, simd);
      if (!is_nan(log)) route = Route::stages;
    }
    return Estimate::if_served(log);
  }

  /// Whether a call's likelihoods are sorted into families, since their problems differ in the
  /// drift, or are many and differ in other numbers alone.
  [[nodiscard]] bool shares_solutions(const Form& form, const Grid& grid) const {
    if (forced) return *forced == Route::girsanov || *forced == Route::interpolation;
    if (!form.has_curves() || grid.size() < solution_cost) return false;
    bool has_own_curves = false;
    for (std::size_t j = Field::rows; j < Field::count; ++j) has_own_curves |= grid.varies(j);
    return grid.varies(Field::drift) ||
           (!has_own_curves && grid.distinct(Field::count) * solution_cost > grid.size());
  }

  /// Whether a family of constant problems is solved whole, at so many drifts, or inverted at so
  /// many nodes. `drift` is its strongest, and `time` its longest. With little noise, solving is
  /// slow.
  [[nodiscard]] bool solves_family(const ConstantProblem& p, double drift, double time,
                                   std::size_t solutions, std::size_t inversions) const {
    constexpr double most_turnovers = 1e3;
    if (is_general) return true;
    if (forced) return *forced >= Route::volterra;
    const double pull = (drift + std::abs(p.theta * (p.x0 - p.mu))) / p.sigma;
    return (pull * pull + std::abs(p.theta)) * time < most_turnovers &&
           is_finite(p.upper - p.lower) && inversions > 2 * table_cost * solutions;
  }
};

/// A solver of a constant problem by this route. Its start is `shift` above x0, and at most
/// `reach`.
inline std::unique_ptr<PointwiseSolver> make_pointwise(Route route, const ProblemView& problem,
                                                       const Workplace& place, double shift = 0,
                                                       double reach = 0) {
  if (route != Route::transform && !problem.is_general())
    return std::make_unique<LaplaceSolver>(problem, shift, place.simd);
  return std::make_unique<TransformSolver>(problem, place.profile(problem, reach), shift, 0,
                                           place.simd, place.poll);
}

/// A solver of the whole law of any problem, by this route if it can serve, whose start is uniform
/// on a range around x0. The limit is on the work of the integral equation, as in Effort.
inline std::unique_ptr<Solver> make_whole(Route route, const ProblemView& problem,
                                          const Workplace& place, double x0_range = 0,
                                          double limit = infinity) {
  if (route == Route::forward || (problem.is_general() && problem.has_curves()))
    return std::make_unique<ForwardSolver>(problem, place.simd, place.poll, x0_range);
  if (problem.is_general()) {
    auto solver = std::make_unique<TransformSolver>(problem, place.profile(problem, x0_range / 2),
                                                    0, x0_range, place.simd, place.poll);
    solver->aim_for(whole_law_tolerance, whole_law_tolerance);
    return solver;
  }
  return std::make_unique<MarchingSolver>(
      problem, long_run_of_linear(problem),
      std::make_unique<TimeStepper>(problem, place.simd, x0_range), place.poll, limit);
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
