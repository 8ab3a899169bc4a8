// SPDX-License-Identifier: MIT
// The law of a reaction time: a decision that varies across trials, plus a delay, or else a lapse.
#pragma once

#include <cmath>
#include <limits>

#include "../law/quantile.hpp"
#include "lapse.hpp"
#include "mixture.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class ResponseLaw {
public:
  ResponseLaw(double drift, const Variability& spread, Solutions& family, FamilySolver& shared,
              const Router& router)
      : mixture_(drift, spread, family, shared, router), spread_(spread),
        log_negligible_(std::log(negligible_share * shared.log_accuracy())),
        lapse_(spread.lapse, spread.lapse_max,
               spread.lapse > 0 ? lapse_shares(problem_) : std::array{0.0, 0.0}) {
    if (spread.non_decision_sd > narrowest_delay * spread.non_decision)
      delay_.emplace(static_cast<Delay::Law>(spread.non_decision_law), spread.non_decision,
                     spread.non_decision_sd);
  }

  /// `side` is -1 or 1, or 0 for the survival and for either choice. A log below `least` need only
  /// be rough.
  Estimate log_of(Quantity quantity, double rt, int side, double least = log_floor) {
    if (side == 0 && quantity != Quantity::survival) {
      const Estimate upper = log_of(quantity, rt, 1, least);
      return add(upper, log_of(quantity, rt, -1, max(least, upper.log + log_mixture_tolerance)));
    }
    const double lapses = lapse_.log_of(quantity, rt, side);
    if (lapse_.chance() == 1) return {lapses, 0};
    const auto [window, time] = decision_times(rt);
    const bool may_be_atom =
        quantity == Quantity::density && window.range == 0 && closes_in(side, time);
    // What lies far below the lapses needs no accuracy.
    const double floor = max(may_be_atom ? -infinity : lapses + log_negligible_, least);
    const Estimate decision = mixture_.mean({quantity, side, window, time}, floor);
    // Exits at a jump have a probability, to which a lapse's density adds nothing.
    return lapse_.mix(decision, may_be_atom && decision.log > log_least_mass ? -infinity : lapses);
  }

  [[nodiscard]] Route last_route() const { return mixture_.route; }

  /// The time by which this share of the responses with that choice have come. NaN if there are
  /// none.
  double quantile(double share, int side, double& error) {
    const double earliest = spread_.lapse > 0 ? 0 : problem_.t0 + spread_.least_delay();
    const Estimate total = log_of(Quantity::cdf, infinity, side);
    error = total.error;
    if (!(total.log > log_least_mass)) return not_a_number;
    if (share == 0) return earliest;
    if (share == 1) {
      const double longest =
          delay_ ? infinity : spread_.non_decision + spread_.non_decision_range / 2;
      const double last = spread_.lapse == 1 ? 0 : closing_time(problem_) + longest;
      return max(last, spread_.lapse > 0 ? spread_.lapse_max : 0);
    }

    const bool is_upper = share > 0.9; // before that, the difference loses no digits that matter
    const ConstantProblem p = constant_problem_at(problem_, problem_.t0);
    const double gap = min(p.upper - p.x0, p.x0 - p.lower) / p.sigma;
    const double decision = gap / (1 / gap + (std::abs(p.drift) + spread_.drift_sd) / p.sigma);
    const double guess = problem_.t0 + spread_.non_decision + min(decision, 1e100) - earliest;
    const auto log_tail = [&](double t) {
      const Estimate tail = log_of(is_upper ? Quantity::sf : Quantity::cdf, earliest + t, side);
      const double rough = tail.log - std::log(t) + log_mixture_tolerance;
      // With no slope, the search bisects.
      const Estimate density =
          unless_unsolved([&] { return log_of(Quantity::density, earliest + t, side, rough); });
      const double slope = std::exp(density.log - tail.log);
      error = total.error + tail.error;
      return Tangent{tail.log - total.log, is_upper ? -slope : slope};
    };
    const double rt = earliest + solve_quantile(guess, std::log(is_upper ? 1 - share : share),
                                                is_upper, log_tail);
    // A level inside the exits at a jump gives exactly their time.
    const double time = rt - spread_.non_decision;
    const double jump = nearest_jump(problem_, time, 4 * delay_rounding(rt));
    return jump == time || delay_ ? rt : jump + spread_.non_decision;
  }

private:
  /// A delay whose deviation is below this share of the response time is lost in rounding, and
  /// counts as fixed.
  static constexpr double narrowest_delay = 1e-9;
  /// The share of the stated accuracy that is spent on decisions far below the lapses.
  static constexpr double negligible_share = 0.17;

  /// The window, and its middle on the curves' clock.
  [[nodiscard]] std::pair<TimeWindow, double> decision_times(double rt) const {
    const double latest = rt - problem_.t0, time = rt - spread_.non_decision;
    if (delay_ && latest <= 0) return {{-1, 0.0}, problem_.t0 - 1};
    if (delay_ && spread_.non_decision_sd > narrowest_delay * rt) return {{latest, *delay_}, time};
    const double exact = nearest_jump(problem_, time, delay_rounding(rt));
    return {{exact - problem_.t0, spread_.non_decision_range}, exact};
  }

  /// Whether a wall jumps towards the paths at this time.
  [[nodiscard]] bool closes_in(int side, double t) const {
    const CurveView& wall = problem_.wall(side > 0 ? 1 : 0);
    return wall.is_step() && t > problem_.t0 && t < infinity &&
           side * wall.at(t) < side * wall.before(t);
  }

  /// How far adding a delay and taking it off again can move a time.
  [[nodiscard]] double delay_rounding(double rt) const {
    return spread_.non_decision > 0 ? std::numeric_limits<double>::epsilon() * rt : 0;
  }

  Mixture mixture_;
  const ProblemView& problem_ = mixture_.problem;
  const Variability& spread_;
  double log_negligible_; ///< of a decision's error, as a share of the lapses
  Lapse lapse_;
  std::optional<Delay> delay_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
