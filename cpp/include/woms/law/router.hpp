// SPDX-License-Identifier: MIT
// Which route answers which question. C++ and Python both go through here.
//
//     problem                      question                     route and folder
//     no leak, straight walls      a density, or its gradient   series (linear/wiener/)
//     no leak, steps, few trials   a density or a survival      stages (linear/wiener/)
//     with curves or general,      anything but a gradient      interpolation (family/)
//       many values of two numbers
//     no leak, many drifts         a density                    girsanov (family/)
//     constant                     many times, or samples       table (tabulated/)
//     constant                     anything, at a few times     inversion (linear/laplace/)
//     with curves                  anything but a gradient      volterra (linear/volterra/)
//     general, constant            anything                     transform (general/)
//     general, with curves         anything                     forward (forward/)
//     with curves                  the survivors' position      forward
//
// A route may decline, and the next then tries. The series and the stages decline what would cancel
// or overflow, and Girsanov's factor and the interpolation what they cannot give accurately. The
// last resort is the inversion, or with curves the integral or forward equation, at the trial's own
// numbers. Those refine, and then report their error.
//
// A trial that shares solutions, or is a mean over the variability of trials, goes through the
// stages of `Way` in order. `Router::takes` has a row for each.
#pragma once

#include <optional>

#include "../model/periodicity.hpp"
#include "answers.hpp"
#include "family/family.hpp"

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

/// Whether a problem starts as Brownian motion, which has closed forms.
inline bool is_leakless(const ProblemView& problem) {
  return !problem.is_general() && problem[Field::theta].at(problem.t0) == 0;
}

/// The ways to the answer of one trial among many, in the order in which they are tried.
enum class Way : std::uint8_t {
  closed_form, ///< the series or the stages, with nothing to average
  series_mean, ///< Ratcliff's model, by a vector path through the series
  family,      ///< solutions that the trials share: by the next two, or else at the trial's numbers
  girsanov,    ///< one solution, times Girsanov's factor
  over_drifts, ///< interpolation between the solutions at other drifts
  inversion    ///< a pointwise solver at each node of the means over the drift and the start
};

/// What the router needs to know of such a trial.
struct Trial {
  const ProblemView& problem;
  const FamilyExtent& extent;
  const Variability& spread;
  bool moves; ///< see is_moving
  Quantity quantity;
  double time; ///< the latest that is asked about, since t0
};

/// The router chooses by how a call shares its problems, and never by earlier calls.
struct Router {
  std::size_t elements = 1; ///< about how many there are for each problem
  bool is_one_problem = true;
  /// Tests can force a route. It is taken wherever it can serve, and otherwise the last resort.
  std::optional<Route> forced{};
  bool is_general = false;

  /// The router of one problem that is asked one thing.
  static Router alone(const ProblemView& problem) { return {1, true, {}, problem.is_general()}; }

  [[nodiscard]] bool tries(Route route, bool is_worthwhile = true) const {
    return forced ? *forced == route : is_worthwhile;
  }

  /// A lone problem's distribution function is always tabulated, so that it never decreases from
  /// call to call, and `ppf` inverts it.
  [[nodiscard]] bool tabulates(Question question) const {
    if (is_general && !forced) return false; // a general solver's contours serve many times each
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

  [[nodiscard]] bool tries_stages(const ProblemView& problem) const {
    return tries(Route::stages, !is_one_problem && elements < solution_cost && is_moving(problem));
  }

  /// Whether a call's elements are sorted into families, since their problems differ in the drift,
  /// or are many and differ in other numbers alone.
  [[nodiscard]] bool shares_solutions(Question question, const Form& form, const Grid& grid) const {
    if (question > Question::log_likelihood && !(is_position(question) && is_general)) return false;
    if (forced) return *forced == Route::girsanov || *forced == Route::interpolation;
    // A constant diffusion's other answers take one shot, and no inversion.
    const bool is_costly = form.has_curves() || (is_general && question > Question::laplace);
    if (!is_costly || grid.size() < solution_cost) return false;
    bool has_own_curves = false;
    for (std::size_t j = Field::rows; j < Field::variant; ++j) has_own_curves |= grid.varies(j);
    const std::size_t problems = grid.distinct(Field::count);
    const bool are_many = !has_own_curves && problems >= solution_cost;
    if (is_general && form.has_curves()) return !has_own_curves && problems > interpolation_nodes;
    if (question == Question::log_likelihood && !is_general)
      return grid.varies(Field::drift) ||
             (!has_own_curves && problems * solution_cost > grid.size());
    return are_many && problems * few_answers > grid.size();
  }

  [[nodiscard]] bool takes(Way way, const Trial& trial) const {
    const auto& [problem, extent, spread, moves, quantity, time] = trial;
    const bool is_density = quantity == Quantity::density;
    switch (way) {
    case Way::closed_form:
      return is_leakless(problem) && (is_density || quantity == Quantity::survival);
    case Way::series_mean:
      return is_leakless(problem) && tries(Route::series) &&
             (time < infinity || quantity == Quantity::cdf);
    case Way::family:
      return moves || problem.is_general() ||
             (forced ? *forced >= Route::volterra : is_slow_to_invert(trial) || is_shared(trial));
    case Way::girsanov:
      return is_density && spread.x0_range == 0 && has_girsanov_factor(problem) &&
             tries(Route::girsanov, spread.drift_sd > 0 || extent.drifts.size() > 1);
    case Way::over_drifts:
      return tries(Route::interpolation, extent.drifts.size() > interpolation_nodes);
    case Way::inversion: // a general solver is pointwise already, unless it averages over starts
      return !moves && (!problem.is_general() || spread.x0_range > 0);
    }
    return false;
  }

private:
  /// With more answers than this for each problem, reading them all from every node of an
  /// interpolation is slower than solving the integral equation for each.
  static constexpr std::size_t few_answers = 64;

  /// The factor needs no leak, constant coefficients, and walls that do not jump.
  static bool has_girsanov_factor(const ProblemView& p) {
    const auto is_constant = [&p](std::size_t field) { return p[field].table == nullptr; };
    return is_constant(Field::theta) && is_leakless(p) && is_constant(Field::sigma) &&
           is_constant(Field::drift) && !p.wall(0).is_step() && !p.wall(1).is_step();
  }

  /// Nested integrals that each have a front take seconds by inversion. The integral over the start
  /// has one if the range is many times the noise's reach, and the integral over the drift
  /// likewise.
  static bool is_slow_to_invert(const Trial& trial) {
    constexpr double least_reaches = 10;
    const Variability& spread = trial.spread;
    const double sigma = trial.problem[Field::sigma].offset,
                 theta = trial.problem[Field::theta].offset, time = max(trial.time, 0.0);
    const double reach = least_reaches * sigma * std::sqrt(time);
    // Under a repulsion, only the noise of the first moments can undo a change in the start.
    const double start_reach =
        theta < 0 ? min(least_reaches * sigma / std::sqrt(-2 * theta), reach) : reach;
    const bool is_smooth = spread.non_decision_sd > 0;
    if (spread.drift_sd == 0) return is_smooth && spread.x0_range > start_reach;
    return spread.x0_range > (is_smooth ? 0 : start_reach) ||
           ((is_smooth || trial.quantity == Quantity::survival) && spread.drift_sd * time > reach);
  }

  /// Whether a family of constant problems has so many inversions to make that whole solutions
  /// are quicker. With little noise, solving is slow.
  static bool is_shared(const Trial& trial) {
    constexpr double most_turnovers = 1e3;
    // The usual nodes of a mean over a smooth delay, a uniform one, the start and the drift.
    constexpr std::size_t smooth = 48, uniform = 2, starts = 8, drifts = 3 * interpolation_nodes;
    const auto& [problem, extent, spread, moves, quantity, time] = trial;
    const ConstantProblem p = constant_problem_at(problem, problem.t0);
    const std::size_t inversions = (extent.trials - (p.theta == 0 ? extent.densities : 0)) *
                                   (spread.non_decision_sd > 0 ? smooth : uniform) *
                                   (spread.x0_range > 0 ? starts : 1) *
                                   (spread.drift_sd > 0 ? drifts : 1);
    const double pull =
        (max(-extent.low, extent.high) + std::abs(p.theta * (p.x0 - p.mu))) / p.sigma;
    return (pull * pull + std::abs(p.theta)) * extent.longest < most_turnovers &&
           is_finite(p.upper - p.lower) &&
           inversions > 2 * table_cost * (spread.drift_sd > 0 ? drifts : extent.solutions());
  }
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
