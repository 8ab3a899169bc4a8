// SPDX-License-Identifier: MIT
// The mean of one answer over a normal drift, from a family's solutions, with bounded work.
//
// Some drifts keep the paths inside for countless periods of a curve, and a late or unbounded
// question would seek those out. So no solution goes on far longer than the usual one, at about the
// trial's own drift. One that ends too soon gives a guess, with an error to match, which does no
// harm if the weight there is slight.
#pragma once

#include <vector>

#include "../law/family/family_solver.hpp"
#include "drift_fronts.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class DriftMean {
public:
  /// A log below `floor` need only be rough.
  static Estimate of(Solutions& family, const MixtureQuestion& question, const NormalWeight& drift,
                     double floor) {
    const auto mean_of = [&](const MixtureQuestion& own) {
      return DriftMean(family, own, drift, floor).find();
    };
    // With a periodic curve, some drifts' last exits may be out of reach. An sf is then a side's
    // total less its cdf, so that it has the same error at every time.
    if (question.quantity == Quantity::sf && Periodicity(family.problem).period > 0) {
      const Estimate total = unless_unsolved(
          [&] { return mean_of({Quantity::cdf, question.side, {infinity, 0.0}, infinity}); });
      const Estimate rest = difference(total, mean_of(question.about(Quantity::cdf)));
      if (!rest.is_declined() && (is_accurate(rest, floor) || !is_accurate(total, floor)))
        return rest;
    }
    return mean_of(question);
  }

private:
  /// With a periodic curve, a solution may take `leeway` times the usual one's work, within these
  /// limits. They are in the panels of Effort.
  static constexpr double least_limit = 2048, most_limit = 32768, leeway = 3;
  /// The budget gains the work of so many usual solutions.
  static constexpr double usual_solutions = 25;
  /// A solution that reaches its limit is a sign of more to come, and is charged so many times.
  static constexpr double waste = 4;
  /// Once so many times the budget has been used, the panels in hand are finished with this limit.
  static constexpr double most_overdraft = 1.5, hasty_limit = 128;
  /// The share of a mean that may be a guess at solutions that failed.
  static constexpr double most_guessed = 1e-3;

  DriftMean(Solutions& family, const MixtureQuestion& question, const NormalWeight& drift,
            double floor)
      : family_(family), problem_(family.problem), question_(question), drift_(drift),
        floor_(floor), side_(question.side < 0 ? 0 : 1),
        budget_(budget_for(problem_, family.place.simd)),
        has_fronts_(family.has_cheap_masses() &&
                    DriftFronts::are_worth_finding(problem_, question, drift.mean, drift.deviation,
                                                   floor)) {
    const bool is_periodic = Periodicity(problem_).period > 0;
    const double work =
        family.has_cheap_masses() && (has_fronts_ || is_periodic) ? usual_work() : 0;
    budget_.limit += usual_solutions * Budget::steps_in_panel * (work + panels_for_knots(problem_));
    while (is_periodic && limit_ / 2 >= max(leeway * work, least_limit)) limit_ /= 2;
  }

  /// The work of solving up to the question's time, or 0 if that is out of reach. The drift is
  /// rounded, so that trials can share the solution.
  double usual_work() {
    const double unit = std::ldexp(1.0, std::ilogb(drift_.deviation));
    Solver& law = family_.solver(std::round(drift_.mean / unit) * unit, most_limit);
    const double time = problem_.t0 + question_.window.last;
    const Effort lower = law.effort(Quantity::cdf, time, 0),
                 upper = law.effort(Quantity::cdf, time, 1);
    return lower.is_limited || upper.is_limited ? 0 : max(lower.work, upper.work);
  }

  Estimate find() {
    Estimate found = has_fronts_ ? between_fronts() : Estimate::declined();
    if (found.is_declined())
      found = integral(family_.cells_of(drift_.mean, drift_.deviation), true,
                       max(floor_, family_.lowest_floor()));
    if (has_failure_ && !(found.error < most_guessed)) throw Unsolved();
    return budget_.judged(found);
  }

  /// The solution at a drift, and what the quantity takes of it, which is charged to the budget.
  std::pair<Solver&, Effort> consult(double drift, Quantity quantity) {
    Solver& law =
        family_.solver(drift, budget_.used > most_overdraft * budget_.limit ? hasty_limit : limit_);
    const Effort effort = law.effort(quantity, problem_.t0 + question_.window.last, side_);
    budget_.used += Budget::steps_in_panel * effort.work * (effort.is_limited ? waste : 1);
    return {law, effort};
  }

  Estimate ask(Solver& law, const MixtureQuestion& question, double floor) {
    return mean_over_delay(law, problem_, question, family_.gaps[side_], floor, budget_);
  }

  Estimate at(double drift, bool is_open, double floor) {
    const auto [law, effort] = consult(drift, question_.quantity);
    try {
      const Estimate found = ask(law, question_, floor);
      // The rough values where it underflows can show no peak of a cdf, which is monotonic in the
      // drift, and none that the fronts have not shown.
      const bool is_lost =
          (question_.quantity == Quantity::cdf || !is_open) && found.log <= log_least_mass;
      return is_lost ? Estimate{-infinity, 0} : found;
    } catch (const Unsolved&) {
      if (effort.end == infinity || (!effort.is_limited && std::abs(drift_.score(drift)) < 1))
        throw;
      has_failure_ = has_failure_ || !effort.is_limited;
      return guess(law, effort.end, floor);
    }
  }

  /// Guesses the answer from the survivors of a solution that goes no further than `end`.
  Estimate guess(Solver& law, double end, double floor) {
    constexpr double known_share = 0.9; // which keeps clear of its last panel
    const double known = problem_.t0 + known_share * (end - problem_.t0);
    const double log_left = law.log_of(Quantity::survival, known, side_, floor).log;
    if (question_.quantity == Quantity::survival) return {log_left, -log_floor};
    if (question_.quantity == Quantity::density)
      return {log_left - std::log(question_.window.last), -log_floor};
    // Half of them are taken to leave by this side.
    const double doubt = std::exp(log_left) / 2;
    double mass = law.mass(Quantity::cdf, known, side_).value + doubt;
    if (question_.quantity == Quantity::sf)
      mass -= std::exp(ask(law, question_.about(Quantity::cdf), floor).log);
    return mass > 0 ? Estimate::of({mass, doubt}) : Estimate{log_left - ln2, 1};
  }

  Estimate integral(const std::vector<double>& edges, bool is_open, double floor) {
    const auto f =
        node_by_node([&](double drift, double own_floor) { return at(drift, is_open, own_floor); });
    return LogIntegral<interpolation_nodes, decltype(f)>(f, drift_, floor, budget_)
        .over(edges.data(), edges.size(), is_open ? -infinity : edges.front(),
              is_open ? infinity : edges.back());
  }

  /// With little noise, the mean over the drifts that give the question any chance, with a panel
  /// for each front. The search leaves out a chance of exp(cut), which falls until that is nothing
  /// beside the mean. It may decline.
  Estimate between_fronts() {
    constexpr double first_cut = -30, last_cut = -25'000, margin = 17;
    const auto law = [this](double drift, Quantity quantity) -> Solver& {
      return consult(drift, quantity).first;
    };
    for (double cut = first_cut;;) {
      const std::vector<double> edges = DriftFronts(law, problem_, question_, drift_.mean,
                                                    drift_.deviation, cut, family_.extent.trials)
                                            .edges();
      // The solutions have only bounds below log_least_mass, which must then be seen not to matter.
      const bool is_deep = cut < log_least_mass;
      const Estimate found =
          edges.empty() ? Estimate{-infinity, 0} : integral(edges, is_deep, max(floor_, cut));
      if (!(max(found.log, floor_) < cut + margin)) return found;
      if (budget_.is_spent())
        return {found.log, found.error + min(std::exp(cut + 3 - found.log), -log_floor)};
      if (is_deep) return Estimate::declined();
      if (cut == log_least_mass && floor_ >= log_floor) return found;
      const double expected = found.log > -infinity ? min(found.log, 2 * cut + margin) : 4 * cut;
      const double wanted = max(expected, floor_) - margin - 1;
      cut = cut == log_least_mass ? last_cut : max(wanted, log_least_mass);
    }
  }

  Solutions& family_;
  const ProblemView& problem_;
  const MixtureQuestion& question_;
  NormalWeight drift_;
  double floor_;
  std::size_t side_;
  double limit_ = most_limit; ///< on the work of each solution
  Budget budget_;
  bool has_fronts_, has_failure_ = false;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
