// SPDX-License-Identifier: MIT
// One problem's exact law. It asks the solver that the router picks, sums over the sides, and
// compares the error with the stated accuracy.
#pragma once

#include "../exit.hpp"
#include "../options.hpp"
#include "payoff.hpp"
#include "solvers.hpp"
#include "tabulated/gradient_table.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// A `side` is a value of Side, or `any_side` where the question allows it.
class Distribution {
public:
  /// The problem's tables must outlive it.
  Distribution(const ProblemView& problem, Workplace place)
      : Distribution(problem, std::move(place), is_moving(problem), nullptr) {}

  /// This distribution asks the `shared` solver, if there is one, in place of a solver of its own.
  Distribution(const ProblemView& problem, Workplace place, bool moves, Solver* shared)
      : problem_(problem), place_(std::move(place)), at_once_(place_.side_at_once(problem)),
        moves_(moves), is_leakless_(is_leakless(problem)),
        shared_(at_once_ == Side::none ? shared : nullptr) {}

  /// How far the answers since the last call may be out, if that is beyond their stated accuracy;
  /// otherwise 0. Infinite if it is unknown.
  double take_error() { return std::exchange(error_, 0); }
  [[nodiscard]] Route last_route() const { return route_; }

  /// The likeliest cause of the last error.
  [[nodiscard]] Cause last_cause() const {
    Cause trouble = nullptr;
    for (const Solver* own :
         std::array<const Solver*, 4>{shared_, whole_.get(), pointwise_.get(), survivors_.get()}) {
      if (own != nullptr && trouble == nullptr) trouble = own->trouble();
    }
    return likely_cause(trouble, is_in_tail_, moves_);
  }

  /// `x` is the question's time, level or rate, if it has one. Not for a gradient or a sample.
  double answer(Question question, const Router& router, double x, int side) {
    router_ = &router;
    is_in_tail_ = false;
    if (question == Question::log_likelihood) {
      if (const Estimate e = closed_form(x, side); !e.is_declined()) return checked_log(e);
    }
    choose_solver(question, router);
    const double found = or_nan([&] { return evaluate(question, x, side); });
    const bool is_moment = question >= Question::mean && question <= Question::deviation;
    report_error(is_nan(found) && !is_moment ? infinity : solver_->doubt());
    return found;
  }

  /// The density of the survivors at x, or their mass up to it, at a finite time.
  double position(Question question, double x, double t) {
    const bool is_density = question == Question::position_pdf;
    if (t <= problem_.t0 && at_once_ == Side::none) {
      if (is_density) return t == problem_.t0 && x == problem_.x0 ? infinity : 0;
      return x >= problem_.x0 ? 1 : 0;
    }
    const double lower = problem_.wall(0).at(max(t, problem_.t0)),
                 upper = problem_.wall(1).at(max(t, problem_.t0));
    if (at_once_ != Side::none) return !is_density && t < problem_.t0 && x >= problem_.x0 ? 1 : 0;
    if (x < lower || x == -infinity || !(lower < upper) ||
        (is_density && (x > upper || x == infinity)))
      return 0;
    const auto density = [&] { return checked(survivors().position_pdf(x, t)); };
    const auto share = [&] { return checked(survivors().position_share(x, t)); };
    if (is_density && !moves_) return or_nan(density);
    const double total = survival(t);
    if (is_density) return total == 0 ? 0 : or_nan(density);
    return x >= upper || total == 0 ? total : total * or_nan(share);
  }

  /// The integral of a payoff over the paths that are still inside at a finite time.
  double expect(const Payoff& payoff, double t) {
    const double total = survival(t);
    if (!(total > 0)) return total;
    if (t <= problem_.t0) return payoff.at(problem_.x0);
    return or_nan([&] {
      const Answer mean = payoff.mean(survivors(), t);
      return checked({total * mean.value, total * mean.error});
    });
  }

  /// The Laplace transform of the exits up to a time, as an integral against their cdf.
  double laplace_until(const Router& router, double rate, int side, double t_max) {
    if (t_max == infinity) return answer(Question::laplace, router, rate, side);
    const double t0 = problem_.t0, total = answer(Question::cdf, router, t_max, side);
    if (!(total > 0) || rate == 0) return total;
    if (at_once_ != Side::none || !is_finite(rate))
      return answer(Question::laplace, router, rate, side);
    const double dearest = rate > 0 ? t0 : t_max; // the time of the greatest weight
    const auto weights = [&](const auto& panels, auto& values) {
      values.clear();
      for (const auto& [from, to] : panels) {
        for (double& t : values.emplace_back(Spectral::Rule::get().nodes_on(from, to)))
          t = std::exp(-rate * (t - dearest));
      }
    };
    return or_nan([&] {
      const StieltjesSum sum =
          integrate_stieltjes({t0, t_max}, [&](double t) { return cdf(t, side); }, weights);
      // Under a negative rate, the weight magnifies the cdf's last digits.
      const double doubt = sum.error + (rate < 0 ? stated::cdf * stated::tail_mass * total : 0);
      const double scale = std::exp(-rate * dearest);
      return checked(
          {sum.value * scale, doubt > stated::cdf_with_curves * sum.value ? doubt * scale : 0});
    });
  }

  /// The problem must be linear, with no curves.
  Gradient gradient(const Router& router, double t, int side) {
    Gradient g{};
    if (at_once_ != Side::none || t <= problem_.t0) {
      g.value = answer(Question::log_likelihood, router, t, side);
      return g;
    }
    if (is_leakless_ && router.tries(Route::series)) {
      route_ = Route::series;
      const LineTrial<double> trial{
          constant_problem_at(problem_, 0), {0, 0}, t, static_cast<double>(side)};
      if (trial.is_leakless_exit()) {
        if (const auto found = series_gradient(trial); !is_nan(found[0])) return to_gradient(found);
      }
    }
    if (!derivatives_)
      derivatives_ =
          std::make_unique<GradientSolver>(constant_problem_at(problem_, 0), 0, place_.simd);
    solver_ = derivatives_.get();
    route_ = router.solver_for(Question::gradient, false);
    Estimate found = Estimate::declined();
    if (route_ == Route::table) {
      if (!gradients_)
        gradients_ = std::make_unique<GradientTable>(*solver_, constant_problem_at(problem_, 0));
      found = gradients_->differentiate(t, side, g);
    }
    if (found.is_declined()) {
      route_ = Route::inversion;
      found = solver_->differentiate(t, side, g);
    }
    g.value = checked_log(found);
    if (is_nan(g.value + g.theta + g.sigma + g.x0)) report_error(infinity);
    return g;
  }

protected:
  /// The least density, times the time so far, that the forward equation resolves for `pdf`.
  static constexpr double least_resolved = 1e-7;

  static std::size_t index(int side) { return side == Side::upper ? 1 : 0; }

  void report_error(double error) {
    error_ = error <= error_ ? error_ : error < infinity ? error : infinity;
  }

  template <class Find> double or_nan(const Find& find) {
    try {
      return find();
    } catch (const Unsolved&) {
      return checked(Answer::failed());
    }
  }

  double checked(const Answer& answer) {
    report_error(answer.error);
    return answer.value;
  }

  double checked_log(const Estimate& e) {
    const double share = moves_ ? stated::log_tail_with_curves : stated::log_tail;
    is_in_tail_ = e.log < log_negligible_share / 2;
    const double accuracy = solver_ != nullptr ? solver_->log_accuracy() : stated::log_likelihood;
    if (e.error > accuracy + share * std::abs(e.log)) report_error(e.error);
    return e.log;
  }

  /// Each solver is made when it is first needed.
  void choose_solver(Question question, const Router& router) {
    route_ = router.solver_for(question, moves_);
    if (shared_ != nullptr)
      solver_ = shared_;
    else if (route_ == Route::table && table_)
      solver_ = table_.get();
    else
      make_solver(router);
  }

  WOMS_NOINLINE void make_solver(const Router& router) {
    if (at_once_ != Side::none || route_ == Route::volterra || route_ == Route::forward) {
      if (!whole_ && at_once_ != Side::none)
        whole_ = std::make_unique<ImmediateExit>(problem_.t0, index(at_once_));
      if (!whole_) whole_ = make_whole(route_, problem_, place_);
      solver_ = whole_.get();
      return;
    }
    if (!pointwise_) pointwise_ = make_pointwise(route_, problem_, place_);
    // A lone problem's densities get the digits of a table's nodes, for a tenth more time or so.
    if (router.is_one_problem) pointwise_->aim_for(tabulation_tolerance, probability_tolerance);
    if (route_ == Route::table)
      table_ = std::make_unique<TabulatedSolver>(*pointwise_, problem_.t0);
    solver_ = route_ == Route::table ? table_.get() : pointwise_.get();
  }

  double survival(double t) { return answer(Question::sf, Router::alone(problem_), t, any_side); }

  /// Linear problems have no solver of their own for the position.
  Solver& survivors() {
    route_ = problem_.has_curves() ? Route::forward : Route::transform;
    if (shared_ != nullptr) return *shared_;
    if (!survivors_)
      survivors_ = route_ == Route::forward ? make_whole(route_, problem_, place_)
                                            : make_pointwise(route_, problem_, place_);
    report_error(survivors_->doubt());
    return *survivors_;
  }

  double evaluate(Question question, double x, int side) {
    switch (question) {
    case Question::probability:
      return probability(side);
    case Question::mean:
      return problem_.t0 + moments(side).mean;
    case Question::variance:
      return std::pow(moments(side).deviation, 2);
    case Question::deviation:
      return moments(side).deviation;
    case Question::laplace:
      return laplace(x, side);
    case Question::pdf:
      return pdf(x, side);
    case Question::cdf:
      return cdf(x, side);
    case Question::sf:
      return sf(x, side);
    case Question::ppf:
      if (x == 0 || side == Side::none) return x == 0 ? problem_.t0 : infinity;
      return checked(solver_->ppf(x, side == any_side ? either_side : index(side)));
    default:
      return checked_log(side == Side::none ? solver_->log_of(Quantity::survival, x, 0, -infinity)
                                            : solver_->log_likelihood(x, index(side), -infinity));
    }
  }

  double probability(int side) {
    return side == Side::none ? sf(infinity, any_side) : checked(solver_->probability(index(side)));
  }

  double laplace(double rate, int side) {
    if (side == any_side) return laplace(rate, Side::lower) + laplace(rate, Side::upper);
    if (side == Side::none || rate == 0) return rate == 0 ? probability(side) : 0;
    if (!is_finite(rate) && at_once_ == Side::none)
      return rate < 0 && probability(side) > 0 ? infinity : 0;
    const double log = checked(solver_->log_laplace(rate, index(side)));
    return log == -infinity ? 0 : std::exp(log + (problem_.t0 == 0 ? 0 : -rate * problem_.t0));
  }

  Estimate closed_form(double t, int side) {
    if (!is_leakless_ || at_once_ != Side::none) return Estimate::declined();
    ClosedFormSolver solver(problem_, *router_, place_.simd);
    const Estimate found = solver.log_of(
        side == Side::none ? Quantity::survival : Quantity::density, t, index(side), -infinity);
    if (!found.is_declined()) route_ = solver.route;
    return found;
  }

  double pdf(double t, int side) {
    if (side == any_side) return pdf(t, Side::lower) + pdf(t, Side::upper);
    if (side == Side::none) return 0;
    Estimate e = closed_form(t, side);
    // The general solvers would pay dearly for digits that no density is promised. A few densities
    // by the transform are cheap all the same.
    const double floor = route_ == Route::forward ? std::log(least_resolved / (t - problem_.t0))
                         : router_->elements >= solution_cost
                             ? solver_->log_negligible_density(t, index(side))
                             : log_floor;
    if (e.is_declined()) e = solver_->log_of(Quantity::density, t, index(side), floor);
    if (problem_.is_general() && e.error >= 1 && e.log < floor) return 0; // it is only a bound
    const double density = std::exp(e.log);
    // A density that is tiny on the scale of t needs no relative accuracy.
    if (e.error > solver_->log_accuracy() &&
        density * (t - problem_.t0) * min(e.error, 1.0) > stated::tail_mass)
      report_error(density * e.error);
    return density;
  }

  double cdf(double t, int side) {
    if (side == any_side) return std::min(cdf(t, Side::lower) + cdf(t, Side::upper), 1.0);
    if (side == Side::none) return t < infinity ? 0 : probability(side);
    return checked(solver_->mass(Quantity::cdf, t, index(side)));
  }

  double sf(double t, int side) {
    if (side == Side::none) return probability(side);
    if (side != any_side) return checked(solver_->mass(Quantity::sf, t, index(side)));
    const Estimate e = solver_->log_of(Quantity::survival, t, 0, log_floor);
    const double inside = std::exp(e.log);
    if (inside * min(e.error, 1.0) > (moves_ ? stated::tail_mass : stated::cdf))
      report_error(inside * e.error);
    return inside;
  }

  /// Given a side that no path takes, they are NaN.
  Moments moments(int side) {
    if ((side == Side::none || side == any_side) && !solver_->is_sure()) {
      if (!moves_ || probability(Side::none) > 0) return {infinity, infinity};
    }
    if (side == any_side) {
      if (const auto all = solver_->moments_of_all()) {
        report_error(all->error);
        return *all;
      }
      const double lower = probability(Side::lower);
      const double upper = probability(Side::upper);
      return mix_moments(lower, lower == 0 ? Moments{} : moments(Side::lower), upper,
                         upper == 0 ? Moments{} : moments(Side::upper));
    }
    if (side == Side::none || probability(side) == 0) return {not_a_number, not_a_number};
    const Moments found = solver_->moments(index(side));
    report_error(is_nan(found.mean + found.deviation) ? infinity : found.error);
    return found;
  }

  ProblemView problem_;
  Workplace place_;
  int at_once_; ///< the boundary that the start lies on
  bool moves_, is_leakless_;
  Solver* shared_;
  std::unique_ptr<PointwiseSolver> pointwise_, table_;
  std::unique_ptr<GradientTable> gradients_;
  std::unique_ptr<Solver> whole_, survivors_, derivatives_;

  // These members belong to the question in hand.
  const Router* router_ = nullptr;
  Route route_ = Route::inversion;
  Solver* solver_ = nullptr;
  double error_ = 0;
  bool is_in_tail_ = false;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
