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
  /// The trials that it is asked about must all be of the family that `mixture` serves.
  ResponseLaw(const ProblemView& problem, const Variability& spread, Mixture& mixture)
      : problem_(problem), spread_(spread), mixture_(mixture),
        lapse_(spread.lapse, spread.lapse_max) {}

  /// `side` is -1 or 1, or 0 for the survival and for either choice.
  Estimate log_of(Quantity quantity, double rt, int side) {
    if (side == 0 && quantity != Quantity::survival)
      return add(log_of(quantity, rt, -1), log_of(quantity, rt, 1));
    const double lapses = lapse_.log_of(quantity, rt);
    if (spread_.lapse == 1) return {lapses, 0};
    // What lies far below the lapses needs no accuracy, and only a likelihood any below the floor.
    const bool is_likelihood = quantity == Quantity::density || quantity == Quantity::survival;
    const double time = nearest_jump(problem_, rt - spread_.non_decision, delay_rounding(rt));
    const TimeWindow window(time - problem_.t0, spread_.non_decision_range);
    const bool may_be_atom =
        quantity == Quantity::density && window.range == 0 && closes_in(side, time);
    const double floor = max(may_be_atom ? -infinity : lapses + log_mixture_tolerance,
                             is_likelihood ? -infinity : log_floor);
    const Estimate decision =
        mixture_.mean(problem_, {quantity, side, window, time}, spread_, floor);
    // Exits at a jump have a probability, to which a lapse's density adds nothing.
    return lapse_.mix(decision, may_be_atom && decision.log > log_least_mass ? -infinity : lapses);
  }

  /// The time by which this share of the responses with that choice have come. NaN if there are
  /// none.
  double quantile(double share, int side, double& error) {
    const double earliest =
        spread_.lapse > 0 ? 0 : problem_.t0 + spread_.non_decision - spread_.non_decision_range / 2;
    const Estimate total = log_of(Quantity::cdf, infinity, side);
    error = total.error;
    if (!(total.log > log_least_mass)) return not_a_number;
    if (share == 0) return earliest;
    if (share == 1) {
      const double last = spread_.lapse == 1 ? 0
                                             : closing_time(problem_) + spread_.non_decision +
                                                   spread_.non_decision_range / 2;
      return max(last, spread_.lapse > 0 ? spread_.lapse_max : 0);
    }

    const bool is_upper = share > 0.9; // before that, the difference loses no digits that matter
    const ConstantProblem p = constant_problem_at(problem_, problem_.t0);
    const double gap = min(p.upper - p.x0, p.x0 - p.lower) / p.sigma;
    const double decision = gap / (1 / gap + (std::abs(p.drift) + spread_.drift_sd) / p.sigma);
    const double guess = problem_.t0 + spread_.non_decision + min(decision, 1e100) - earliest;
    const auto log_tail = [&](double t) {
      const Estimate tail = log_of(is_upper ? Quantity::sf : Quantity::cdf, earliest + t, side);
      const double slope = std::exp(log_of(Quantity::density, earliest + t, side).log - tail.log);
      error = total.error + tail.error;
      return Tangent{tail.log - total.log, is_upper ? -slope : slope};
    };
    const double rt = earliest + solve_quantile(guess, std::log(is_upper ? 1 - share : share),
                                                is_upper, log_tail);
    // A level inside the exits at a jump gives exactly their time.
    const double time = rt - spread_.non_decision;
    const double jump = nearest_jump(problem_, time, 4 * delay_rounding(rt));
    return jump == time ? rt : jump + spread_.non_decision;
  }

private:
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

  const ProblemView& problem_;
  const Variability& spread_;
  Mixture& mixture_;
  Lapse lapse_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
