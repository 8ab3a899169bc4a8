// The mean of one answer over a normal drift, from a family's solutions, with bounded work.
//
// Some drifts keep the paths inside for countless periods of a curve, and a late or unbounded
// question would seek those out. So no solution goes on far longer than the usual one, at about the
// trial's own drift. One that ends too soon gives a guess, with an error to match, which does no
// harm if the weight there is slight.
#pragma once

#include <vector>

#include "../law/family/solutions.hpp"
#include "drift_fronts.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class DriftMean {
public:
  /// A log below `floor` need only be rough.
  static Estimate of(DriftFamily& family, const MixtureQuestion& question,
                     const NormalWeight& drift, double floor) {
    DriftMean mean(family, question, drift, floor);
    Estimate found = mean.has_fronts_ ? mean.between_fronts() : Estimate::declined();
    if (found.is_declined())
      found = mean.integral(family.cells_of(drift.mean, drift.deviation), true,
                            max(floor, family.lowest_floor()));
    return mean.has_failure_ && !(found.error < most_guessed) ? Estimate::failed() : found;
  }

private:
  /// In the work of Effort: the limits that a solution with a periodic curve may be given; and the
  /// most that the usual one may take, if its exits have long been over and the trial is so late.
  static constexpr double least_limit = 2048, most_limit = 32768, late_limit = 4096;
  /// The budget of them all, beside that of so many usual solutions.
  static constexpr double usual_budget = 100'000, late_budget = 25'000, usual_solutions = 25;
  /// How many times as much work, or as much time, as the usual solution's is still usual.
  /// With no periodic curve, a late trial costs little unless its numbers are wild.
  static constexpr double leeway = 3, wild_lateness = 100;
  /// Once so many times the budget has been used, a solution has only this limit.
  static constexpr double most_overdraft = 1.5, hasty_limit = 128;
  /// A solution that reaches its limit is a sign of more to come, and is charged so many times.
  static constexpr double waste = 4;
  /// The share of a mean that may be a guess at solutions that failed.
  static constexpr double most_guessed = 1e-3;

  DriftMean(DriftFamily& family, const MixtureQuestion& question, const NormalWeight& drift,
            double floor)
      : family_(family), problem_(family.problem()), question_(question), drift_(drift),
        floor_(floor), side_(question.side < 0 ? 0 : 1) {
    if (problem_.is_general()) return;
    has_fronts_ =
        DriftFronts::are_worth_finding(problem_, question, drift.mean, drift.deviation, floor);
    const bool is_periodic = Periodicity(problem_).period > 0;
    budget_.allowed = usual_budget + usual_solutions * panels_for_knots(problem_);
    if (!has_fronts_ && !is_periodic) return;
    Effort usual = usual_effort(Quantity::cdf, most_limit);
    const double time = question.window.last;
    const double latest = (is_periodic ? leeway : wild_lateness) * (usual.end - problem_.t0);
    if (usual.is_limited || (latest < time && time < infinity)) {
      budget_.allowed += late_budget - usual_budget;
      usual = usual_effort(Quantity::survival, late_limit);
    }
    const double work = usual.is_limited ? 0 : usual.work;
    budget_.allowed += usual_solutions * work;
    while (is_periodic && limit_ / 2 >= max(leeway * work, least_limit)) limit_ /= 2;
  }

  /// That up to the question's time, at a round drift, which trials share.
  Effort usual_effort(Quantity quantity, double limit) {
    const double unit = std::ldexp(1.0, std::ilogb(drift_.deviation));
    Solver& law = family_.solver(std::round(drift_.mean / unit) * unit, limit);
    const double time = problem_.t0 + question_.window.last;
    const Effort lower = law.effort(quantity, time, 0), upper = law.effort(quantity, time, 1);
    return lower.work > upper.work ? lower : upper;
  }

  /// The solution at a drift, and what the quantity takes of it, which is charged to the budget.
  std::pair<Solver&, Effort> consult(double drift, Quantity quantity) {
    const bool is_overdrawn = budget_.used > most_overdraft * budget_.allowed;
    Solver& law = family_.solver(drift, is_overdrawn ? hasty_limit : limit_);
    const Effort effort = law.effort(quantity, problem_.t0 + question_.window.last, side_);
    budget_.used += effort.work * (effort.is_limited ? waste : 1);
    return {law, effort};
  }

  Estimate at(double drift, bool is_open, double floor) {
    const auto [law, effort] = consult(drift, question_.quantity);
    const Estimate found = family_.ask(law, question_, floor);
    // The rough values where it underflows can show no peak of a cdf, which is monotonic in the
    // drift, and none that the fronts have not shown.
    if ((question_.quantity == Quantity::cdf || !is_open) && found.log <= log_least_mass)
      return {-infinity, 0};
    if (!is_nan(found.log) || effort.end == infinity) return found;
    if (!effort.is_limited && std::abs(drift_.score(drift)) < 1) return found;
    if (!effort.is_limited) {
      has_failure_ = true;
      budget_.used += least_limit; // more failures are likely, and they are slow
    }
    return guess(law, effort.end, floor);
  }

  /// From the survivors of a solution that goes no further than `end`.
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
      mass -= std::exp(family_.ask(law, question_.about(Quantity::cdf), floor).log);
    return mass > 0 ? Estimate::of({mass, doubt}) : Estimate{log_left - ln2, 1};
  }

  Estimate integral(const std::vector<double>& edges, bool is_open, double floor) {
    const auto f =
        node_by_node([&](double drift, double own_floor) { return at(drift, is_open, own_floor); });
    return LogIntegral<drift_nodes, decltype(f)>(f, drift_, floor, family_.simd(), &budget_)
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
                                                    drift_.deviation, cut, family_.trials())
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

  DriftFamily& family_;
  const ProblemView& problem_;
  const MixtureQuestion& question_;
  NormalWeight drift_;
  double floor_;
  std::size_t side_;
  double limit_ = most_limit; ///< on the work of each solution
  Budget budget_;
  bool has_fronts_ = false, has_failure_ = false;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
