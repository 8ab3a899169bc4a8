// One problem's exact law. It deals with the edges of each question's domain, leaves the rest to
// the method that router.hpp picks, and compares the error with the stated accuracy.
#pragma once

#include <map>
#include <optional>

#include "../exit.hpp"
#include "../options.hpp"
#include "router.hpp"
#include "tabulated/inverse_sampler.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// A `side` is a value of Side, or `any_side` where the question allows it.
class Distribution {
public:
  /// The problem's tables must outlive it.
  Distribution(const ProblemView& problem, Simd simd, Poll poll = {})
      : problem_(problem), methods_(problem_, simd, std::move(poll)) {
    const double lower = problem.wall(0).at(problem.t0), upper = problem.wall(1).at(problem.t0);
    if (problem.x0 <= lower || problem.x0 >= upper)
      at_once_ = upper - problem.x0 < problem.x0 - lower ? Side::upper : Side::lower;
  }

  /// How far the answers since the last call may be out, if that is beyond their stated accuracy;
  /// otherwise 0. Infinite if it is unknown.
  double take_error() { return std::exchange(error_, 0); }

  [[nodiscard]] LawMethod last_method() const { return methods_.last(); }

  /// `x` is the question's time, level or rate, if it has one. Not for a gradient or a sample.
  double answer(Question question, const Reuse& reuse, double x, int side) {
    choose_solver(question, reuse);
    const double found = evaluate(question, x, side);
    if (is_nan(found) && !is_moment(question)) report_error(infinity);
    if (solver_ != nullptr) report_error(solver_->take_error());
    return found;
  }

  /// The problem must have no curves.
  Gradient gradient(double t, int side) {
    if (at_once_ != Side::none || t <= problem_.t0)
      return {answer(Question::log_likelihood, {1, true}, t, side), 0, 0, 0, 0, 0, 0, 0, 0};
    double error = 0;
    const Gradient g = methods_.gradient(t, side, error);
    check_log({g.value, error});
    if (is_nan(g.value + g.theta + g.sigma + g.x0)) report_error(infinity);
    return g;
  }

  /// Turns the draws' words into exits.
  template <std::size_t N> void invert(Draws<N>& draws, std::size_t count, double t_max) {
    choose_solver(Question::sample, {});
    if (solver_ == nullptr) {
      draws.times.fill(problem_.t0);
      draws.sides.fill(at_once_);
      draws.positions.fill(problem_.x0);
      return;
    }
    Sampler& sampler = sampler_until(t_max);
    sampler.inverse.invert(draws, count, methods_.simd());
    report_error(sampler.error = max(sampler.error, solver_->take_error()));
    const std::array<double, 2> walls{problem_.wall(0).offset, problem_.wall(1).offset};
    const double latest = min(t_max, std::numeric_limits<double>::max());
    for (std::size_t i = 0; i < count; ++i) {
      double& t = draws.times[i];
      draws.positions[i] = walls[to_word(-draws.sides[i]) >> 63U];
      if (t <= latest) continue;
      if (t_max == infinity || is_nan(t)) refuse_inversion();
      t = t_max;
      draws.sides[i] = Side::none;
      draws.positions[i] = not_a_number;
    }
    if (problem_.wall(0).table == nullptr && problem_.wall(1).table == nullptr) return;
    for (std::size_t i = 0; i < count; ++i) {
      if (draws.sides[i] == Side::none) continue;
      const CurveView& wall = problem_.wall(draws.sides[i] > 0 ? 1 : 0);
      const double position = wall.at(draws.times[i]);
      draws.positions[i] =
          !wall.is_step() || wall.before(draws.times[i]) == position ? position : not_a_number;
    }
  }

private:
  static std::size_t index(int side) { return side == Side::upper ? 1 : 0; }
  static bool is_moment(Question q) {
    return q == Question::mean || q == Question::variance || q == Question::deviation;
  }

  void report_error(double error) { error_ = max(error_, error); }

  void choose_solver(Question question, const Reuse& reuse) {
    reuse_ = reuse;
    if (at_once_ == Side::none) solver_ = &methods_.solver(question, reuse);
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
      return ppf(x, side);
    default:
      return log_likelihood(x, side);
    }
  }

  double probability(int side) {
    if (solver_ == nullptr) return side == at_once_ ? 1 : 0;
    if (side == Side::none) return exits_surely(problem_) ? 0 : solver_->never();
    return solver_->probability(index(side));
  }

  double laplace(double rate, int side) {
    if (side == any_side) return laplace(rate, Side::lower) + laplace(rate, Side::upper);
    if (side == Side::none || rate == 0) return rate == 0 ? probability(side) : 0;
    const double log_discount = problem_.t0 == 0 ? 0 : -rate * problem_.t0;
    if (solver_ == nullptr) return side == at_once_ ? std::exp(log_discount) : 0;
    if (!is_finite(rate)) return rate < 0 && probability(side) > 0 ? infinity : 0;
    const double log = solver_->log_laplace(rate, index(side));
    return log == -infinity ? 0 : std::exp(log + log_discount);
  }

  double pdf(double t, int side) {
    if (side == any_side) return pdf(t, Side::lower) + pdf(t, Side::upper);
    const Estimate e = log_density(t, side, log_floor);
    const double density = std::exp(e.log);
    // A density that is tiny on the scale of t needs no relative accuracy.
    if (e.error > stated::log_likelihood &&
        density * (t - problem_.t0) * min(e.error, 1.0) > stated::tail_mass)
      report_error(density * e.error);
    return density;
  }

  double cdf(double t, int side) {
    if (side == any_side) return std::min(cdf(t, Side::lower) + cdf(t, Side::upper), 1.0);
    if (t == infinity || (solver_ == nullptr && t >= problem_.t0))
      return side == Side::none && t < infinity ? 0 : probability(side);
    return t <= problem_.t0 || side == Side::none ? 0 : solver_->cdf(t, index(side));
  }

  double sf(double t, int side) {
    if (side == any_side) {
      const Estimate e = log_survival(t, log_floor);
      const double survival = std::exp(e.log);
      const double allowed = methods_.has_curves() ? stated::tail_mass : stated::cdf;
      if (survival * min(e.error, 1.0) > allowed) report_error(survival * e.error);
      return survival;
    }
    if (t < problem_.t0 || side == Side::none || (solver_ != nullptr && t == problem_.t0))
      return probability(side);
    return solver_ == nullptr || t == infinity ? 0 : solver_->sf(t, index(side));
  }

  double ppf(double q, int side) {
    if (q == 0 || (solver_ == nullptr && (side == any_side || side == at_once_)))
      return problem_.t0;
    if (solver_ == nullptr || side == Side::none) return infinity;
    return solver_->ppf(q, side == any_side ? either_side : index(side));
  }

  double log_likelihood(double t, int side) {
    const Estimate e =
        side == Side::none ? log_survival(t, -infinity) : log_density(t, side, -infinity, true);
    check_log(e);
    return e.log;
  }

  void check_log(const Estimate& e) {
    const double share = methods_.has_curves() ? stated::log_tail_with_curves : stated::log_tail;
    if (e.error > stated::log_likelihood + share * std::abs(e.log)) report_error(e.error);
  }

  /// Given a side that no path takes, they are NaN.
  Moments moments(int side) {
    if ((side == Side::none || side == any_side) && !exits_surely(problem_)) {
      if (!methods_.has_curves() || probability(Side::none) > 0) return {infinity, infinity};
    }
    if (solver_ == nullptr)
      return side == any_side || side == at_once_ ? Moments{0, 0}
                                                  : Moments{not_a_number, not_a_number};
    if (side == any_side) {
      const double lower = probability(Side::lower);
      const double upper = probability(Side::upper);
      return mix_moments(lower, lower == 0 ? Moments{} : moments(Side::lower), upper,
                         upper == 0 ? Moments{} : moments(Side::upper));
    }
    if (side == Side::none || probability(side) == 0) return {not_a_number, not_a_number};
    auto& known = moments_[index(side)];
    if (!known) known = {solver_->moments(index(side)), 0};
    if (is_nan(known->first.mean + known->first.deviation)) known->second = infinity;
    report_error(known->second = max(known->second, solver_->take_error()));
    return known->first;
  }

  /// With `counts_atoms`, at a jump that overtakes paths it is the log of their probability.
  Estimate log_density(double t, int side, double floor, bool counts_atoms = false) {
    if (solver_ == nullptr || side == Side::none || !(t > problem_.t0 && t < infinity))
      return {-infinity, 0};
    if (const double log = methods_.closed_form_log_density(t, side, reuse_); !is_nan(log))
      return {log, 0};
    if (counts_atoms) {
      if (const Estimate atom = solver_->log_atom(t, index(side)); atom.log != -infinity)
        return atom;
    }
    return solver_->log_density(t, index(side), floor);
  }

  Estimate log_survival(double t, double floor) {
    if (solver_ == nullptr || t <= problem_.t0)
      return {t < problem_.t0 || solver_ != nullptr ? 0 : -infinity, 0};
    if (t < infinity) return solver_->log_survival(t, floor);
    return {exits_surely(problem_) ? -infinity : solver_->log_never(), 0};
  }

  [[noreturn]] void refuse_inversion() const {
    if (!methods_.has_curves()) throw_out_of_range(constant_problem_at(problem_, problem_.t0));
    throw AdvisedError<std::invalid_argument>(
        {"this problem's law could not be solved far enough to invert it", {Remedy::deadline}});
  }

  struct Sampler {
    InverseSampler inverse;
    double error;
  };

  /// With curves, solving costs more the further it goes. So the law is inverted only up to a
  /// horizon: the deadline, rounded up so that nearby deadlines share one.
  Sampler& sampler_until(double t_max) {
    const bool is_cut = methods_.has_curves() && t_max < 1e300;
    const double t0 = problem_.t0;
    const double horizon =
        is_cut ? max(t0 + std::ldexp(2.0, std::ilogb(t_max - t0 + 1e-300)), t_max) : infinity;
    if (const auto found = samplers_.find(horizon); found != samplers_.end()) return found->second;
    const std::array<double, 2> p{cdf(horizon, Side::lower), cdf(horizon, Side::upper)};
    if (is_nan(p[0] + p[1])) refuse_inversion();
    const auto quantile = [solver = solver_, p, horizon](std::size_t side, double share,
                                                         bool from_above) {
      if (horizon == infinity) return solver->quantile(side, share, from_above);
      return min(horizon, solver->ppf(p[side] * (from_above ? 1 - share : share), side));
    };
    const double exit = exits_surely(problem_) && !is_cut ? 1 : p[0] + p[1];
    return samplers_.try_emplace(horizon, Sampler{{quantile, p[1] > 0 ? p[0] : exit, exit}, 0})
        .first->second;
  }

  ProblemView problem_;
  Methods methods_;
  std::int8_t at_once_ = Side::none; ///< the boundary that the start lies on
  Solver* solver_ = nullptr;         ///< for the question in hand; null if it lies on one
  Reuse reuse_{};
  double error_ = 0;
  std::array<std::optional<std::pair<Moments, double>>, 2> moments_; ///< with their errors
  std::map<double, Sampler> samplers_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
