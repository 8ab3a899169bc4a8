// The law of a reaction time: a decision that varies across trials, plus a delay, or else a lapse.
#pragma once

#include <cmath>
#include <optional>

#include "../methods.hpp"
#include "../quantile.hpp"
#include "lapse.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

class ResponseLaw {
public:
  /// The trials that it is asked about must all be of the family that `methods` serves.
  ResponseLaw(const ProblemView& problem, const Variability& spread, MixtureMethods& methods)
      : problem_(problem), spread_(spread), methods_(methods),
        lapse_(spread.lapse, spread.lapse_max) {}

  /// `side` is -1 or 1, or 0 for the survival and for either choice.
  Estimate log_of(Quantity quantity, double rt, int side) {
    if (side == 0 && quantity != Quantity::survival)
      return add(log_of(quantity, rt, -1), log_of(quantity, rt, 1));
    const double lapses = lapse_.log_of(quantity, rt);
    if (spread_.lapse == 1) return {lapses, 0};
    // What lies far below the lapses needs no accuracy, and only a likelihood any below the floor.
    const bool is_likelihood = quantity == Quantity::density || quantity == Quantity::survival;
    const double floor = max(lapses + log_mixture_tolerance, is_likelihood ? -infinity : log_floor);
    const double time = rt - spread_.non_decision;
    const TimeWindow window(time - problem_.t0, spread_.non_decision_range);
    return lapse_.mix(methods_.mean(problem_, {quantity, side, window, time}, spread_, floor),
                      lapses);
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
    return earliest +
           solve_quantile(guess, std::log(is_upper ? 1 - share : share), is_upper, log_tail);
  }

private:
  const ProblemView& problem_;
  const Variability& spread_;
  MixtureMethods& methods_;
  Lapse lapse_;
};

} // namespace woms::detail

#include "../../base/leave.hpp"
