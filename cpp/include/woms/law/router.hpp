// Which method answers which question. C++ and Python both go through here.
//
//     problem                      question                     method and folder
//     no leak, straight walls      a density, or its gradient   series (wiener/)
//     no leak, steps, few trials   a density                    stages (wiener/)
//     constant                     anything, at a few times     inversion (laplace/)
//     constant                     many times, or samples       table (laplace/, tabulated/)
//     with curves                  anything but a gradient      volterra (volterra/, tabulated/)
//     no leak, many drifts         a density                    girsanov (mixture/)
//     many drifts                  anything, averaged or not    interpolation (mixture/)
//
// Fallbacks run one way, towards the inversion or the integral equation at the trial's own numbers.
// Those two hand nothing on: they refine, and then report their error. The series and the stages
// hand on what would cancel or overflow, and a table the times outside it. Girsanov's factor and
// the interpolation hand on what they cannot give accurately.
#pragma once

#include <memory>
#include <optional>

#include "../decision/drift_family.hpp"
#include "answers.hpp"
#include "linear/gradient.hpp"
#include "linear/wiener/stages.hpp"
#include "tabulated/tabulated_solver.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// `repeated` is the answer of an equal trial.
enum class LawMethod : std::uint8_t {
  series,
  stages,
  inversion,
  table,
  volterra,
  girsanov,
  interpolation,
  repeated
};
inline constexpr std::array<const char*, 8> law_method_names{
    "series", "stages", "inversion", "table", "volterra", "girsanov", "interpolation", "repeated"};

/// How a call shares its problems. The method depends on this alone, and not on earlier calls.
struct Reuse {
  std::size_t elements; ///< about how many there are for each problem
  bool is_one_problem;
};

/// A table takes as long to fit as this many inversions.
inline constexpr std::size_t table_cost = 1024;

/// Whether a constant problem is tabulated. A lone problem's distribution function always is, so
/// that it never decreases from call to call, and `ppf` inverts it.
inline bool wants_table(Question question, const Reuse& reuse) {
  switch (question) {
  case Question::sample:
    return true;
  case Question::ppf:
    return reuse.is_one_problem || reuse.elements >= table_cost / 8;
  case Question::cdf:
  case Question::sf:
    return reuse.is_one_problem || reuse.elements >= table_cost;
  case Question::pdf:
  case Question::log_likelihood:
    return reuse.elements >= table_cost;
  default:
    return false;
  }
}

/// Whether the series is tried first. A batch runs it on all its lanes at once.
inline bool tries_series(Question question) {
  return question == Question::pdf || question == Question::log_likelihood ||
         question == Question::gradient;
}

/// One solution of the integral equation takes as long as this many densities by stages.
inline constexpr std::size_t solution_cost = 32;

/// Whether a call's likelihoods are sorted into families that differ only in a constant drift.
inline bool shares_drifts(bool has_curves, bool drift_varies, std::size_t elements) {
  return has_curves && drift_varies && elements >= solution_cost;
}

/// What a LaplaceSolver would give for an ordinary trial, at a fifth less cost than making one. It
/// is NaN at the edges of the domain, and where there may be an error to report.
inline double inverted_log_likelihood(const ConstantProblem& problem, double time, int side,
                                      Simd simd) {
  const NormalizedProblem p = normalized(problem, side == 0 ? 1 : side);
  const double t = time - problem.t0;
  const auto is_ordinary = [](double gap, double wall) {
    return gap > 0 && (gap < no_line || !is_finite(wall));
  };
  const bool is_inside = problem.lower < problem.x0 && problem.x0 < problem.upper;
  if (!(is_inside && t > 0 && t < infinity && std::abs(p.drift) + std::abs(p.theta) < no_line &&
        is_ordinary(p.ahead, side < 0 ? problem.lower : problem.upper) &&
        is_ordinary(p.behind, side < 0 ? problem.upper : problem.lower)))
    return not_a_number;
  const LaplaceInversion<false> inversion(
      {side == 0 ? probability_tolerance : density_tolerance, -infinity, simd});
  const LogPartials found =
      inversion.log_of(side == 0 ? Quantity::survival : Quantity::density, p, t);
  if (!(found.error < stated::log_likelihood)) return not_a_number;
  return side == 0 && found.value() > 0 ? 0 : found.value();
}

/// The solvers of one problem, each made when it is first needed.
class Methods {
public:
  /// The start must be between the walls.
  Methods(const ProblemView& problem, Simd simd, Poll poll)
      : problem_(problem), simd_(simd), poll_(std::move(poll)),
        has_curves_(any_curve(problem.tables()) &&
                    walls_ahead(problem) != std::array{false, false}) {}

  [[nodiscard]] Simd simd() const { return simd_; }

  [[nodiscard]] bool has_curves() const { return has_curves_; }
  /// The method that gave the last answer.
  [[nodiscard]] LawMethod last() const { return last_; }

  Solver& solver(Question question, const Reuse& reuse) {
    last_ = has_curves_                    ? LawMethod::volterra
            : wants_table(question, reuse) ? LawMethod::table
                                           : LawMethod::inversion;
    if (last_ == LawMethod::inversion) {
      if (!pointwise_) pointwise_.emplace(constant(), simd_);
      if (reuse.is_one_problem) pointwise_->prefer_accuracy();
      return *pointwise_;
    }
    if (!stored_ && has_curves_) stored_ = std::make_unique<VolterraSolver>(problem_, simd_, poll_);
    if (!stored_) stored_ = std::make_unique<TabulatedSolver>(constant(), simd_);
    return *stored_;
  }

  /// The log density by the series or by stages, or NaN. `side` is -1 or 1.
  double closed_form_log_density(double t, int side, const Reuse& reuse) {
    if (problem_[Field::theta].at(problem_.t0) != 0) return not_a_number;
    const LineTrial<double> trial = line_trial(problem_, t, side);
    double log = trial.log_density<false>(trial.corridor())[By::value];
    if (!is_nan(log)) {
      last_ = LawMethod::series;
    } else if (has_curves_ && !reuse.is_one_problem && reuse.elements < solution_cost) {
      log = Stages::log_density(problem_, t, side, simd_);
      if (!is_nan(log)) last_ = LawMethod::stages;
    }
    return log;
  }

  /// For a constant problem, after t0. Sets the likely error of its value.
  Gradient gradient(double t, int side, double& error) {
    const ConstantProblem numbers = constant();
    const LineTrial<double> trial{numbers, {0, 0}, t, static_cast<double>(side)};
    last_ = LawMethod::series;
    if (trial.is_leakless_exit()) {
      if (const auto found = series_gradient(trial); !is_nan(found[0])) return to_gradient(found);
    }
    last_ = LawMethod::inversion;
    const int target = side == 0 ? 1 : side;
    const NormalizedProblem p = normalized(numbers, target);
    const LaplaceInversion<true> inversion({gradient_tolerance, -infinity, simd_});
    const Quantity quantity = side == 0 ? Quantity::survival : Quantity::density;
    LogPartials found;
    if (t < infinity)
      found = inversion.log_of(quantity, p, t - numbers.t0);
    else if (side == 0)
      found = inversion.log_never(p);
    error = found.error;
    if (found.value() == -infinity) return {-infinity, 0, 0, 0, 0, 0, 0, 0, 0};
    // Rounding must not give an absent wall a derivative.
    if (p.ahead == infinity) found.log[By::ahead] = 0;
    const Corridor<double> c{min(p.ahead, no_line), min(p.behind, no_line), p.drift, 0};
    return to_gradient(chain_rule<double>(numbers, target, c, found.log));
  }

private:
  [[nodiscard]] ConstantProblem constant() const {
    return constant_problem_at(problem_, problem_.t0);
  }

  ProblemView problem_;
  Simd simd_;
  Poll poll_;
  bool has_curves_;
  LawMethod last_ = LawMethod::inversion;
  std::optional<LaplaceSolver> pointwise_;
  std::unique_ptr<Solver> stored_; ///< the table, or the integral equation's solution
};

/// The means over the variability of one family's trials.
class MixtureMethods {
public:
  MixtureMethods(const FamilyExtent& extent, Simd simd, Poll poll)
      : extent_(extent), simd_(simd), poll_(std::move(poll)) {}

  [[nodiscard]] LawMethod last() const { return last_; }

  /// A log below `floor` need only be rough.
  Estimate mean(const ProblemView& problem, const MixtureQuestion& question,
                const Variability& spread, double floor) {
    const ConstantProblem start = constant_problem_at(problem, problem.t0);
    const TimeWindow& window = question.window;
    const bool is_density = question.quantity == Quantity::density;
    last_ = LawMethod::series;
    if (start.x0 <= start.lower || start.x0 >= start.upper) return left_at_once(start, question);
    if (window.last <= 0 && question.quantity != Quantity::sf)
      return {question.quantity == Quantity::survival ? 0 : -infinity, 0};

    const bool varies = window.range > 0 || spread.drift_sd > 0 || spread.x0_range > 0;
    if (is_density && start.theta == 0 && window.last < infinity) {
      const double t = problem.t0 + window.last;
      Estimate found =
          SeriesMixture::of(line_trial(problem, t, question.side), window, spread, floor, simd_);
      if (is_nan(found.log) && !varies && extent_.trials < solution_cost) {
        found = {Stages::log_density(problem, t, question.side, simd_), 0};
        last_ = LawMethod::stages;
      }
      if (!is_nan(found.log)) return found;
    }
    const bool has_curves =
        any_curve(problem.tables()) && walls_ahead(problem) != std::array{false, false};
    if (has_curves || is_worth_solving(start, spread)) {
      const Estimate found = from_family(problem, question, spread, max(floor, log_floor - 50));
      if (has_curves || is_accurate(found, floor)) return found;
    }
    last_ = LawMethod::inversion;
    return mean_by_inversion(start, question, spread, floor, simd_, [this] {
      if (++nodes_ % 64 == 0) poll_();
    });
  }

private:
  static bool is_accurate(const Estimate& e, double floor) {
    return e.error < stated::log_likelihood / 2 || e.log + e.error < floor;
  }

  /// A start on a wall leaves at t0, whatever the drift.
  static Estimate left_at_once(const ConstantProblem& start, const MixtureQuestion& question) {
    const auto [quantity, side, window, time] = question;
    const double unbegun = window.last == 0 && window.range == 0 ? 0 : window.unbegun();
    if (quantity == Quantity::survival) return {std::log(unbegun), 0};
    if (side != (start.upper - start.x0 < start.x0 - start.lower ? 1 : -1)) return {-infinity, 0};
    if (quantity == Quantity::density)
      return {unbegun > 0 && unbegun < 1 ? -std::log(window.range) : -infinity, 0};
    return {std::log(quantity == Quantity::cdf ? 1 - unbegun : unbegun), 0};
  }

  /// Whether a constant problem's trials would take more inversions than its solutions are worth.
  /// With little noise, those take far longer.
  [[nodiscard]] bool is_worth_solving(const ConstantProblem& p, const Variability& spread) const {
    const double drift =
        (max(-extent_.low, extent_.high) + std::abs(p.theta * (p.x0 - p.mu))) / p.sigma;
    if (!((drift * drift + std::abs(p.theta)) * extent_.longest < 1e3 &&
          is_finite(p.upper - p.lower)))
      return false;
    const std::size_t inversions =
        (spread.x0_range > 0 ? 2 * mixture_nodes : 2) * (spread.drift_sd > 0 ? 3 * drift_nodes : 1);
    const std::size_t solutions =
        spread.drift_sd > 0 ? 3 * drift_nodes : std::min(extent_.drifts.size(), drift_nodes);
    const std::size_t by_series = p.theta == 0 ? extent_.densities : 0;
    return (extent_.trials - by_series) * inversions > 2 * table_cost * solutions;
  }

  Estimate from_family(const ProblemView& p, const MixtureQuestion& question, Variability spread,
                       double floor) {
    if (!family_) family_.emplace(p, spread.x0_range, extent_, simd_, poll_);
    const double drift = p[Field::drift].offset;
    if (!family_->resolves(drift, spread.drift_sd)) spread.drift_sd = 0;
    const auto is_constant = [&p](std::size_t field) { return p[field].table == nullptr; };
    const bool has_girsanov_factor =
        question.quantity == Quantity::density && spread.x0_range == 0 &&
        is_constant(Field::theta) && p[Field::theta].offset == 0 && is_constant(Field::sigma) &&
        is_constant(Field::drift) && !p.wall(0).is_step() && !p.wall(1).is_step();
    last_ = LawMethod::girsanov;
    if (has_girsanov_factor && (spread.drift_sd > 0 || extent_.drifts.size() > 1)) {
      const Estimate found = family_->by_girsanov(question, drift, spread.drift_sd, floor);
      if (is_accurate(found, floor)) return found;
    }
    last_ = LawMethod::interpolation;
    if (spread.drift_sd > 0) return family_->averaged(question, drift, spread.drift_sd, floor);
    if (extent_.drifts.size() > drift_nodes) {
      if (const Estimate found = family_->interpolated(question, drift, floor); !is_nan(found.log))
        return found;
    }
    last_ = LawMethod::volterra;
    return family_->solved(question, drift, floor);
  }

  const FamilyExtent& extent_;
  Simd simd_;
  Poll poll_;
  LawMethod last_ = LawMethod::series;
  std::size_t nodes_ = 0;
  std::optional<DriftFamily> family_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
