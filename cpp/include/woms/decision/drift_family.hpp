// The trials that differ only in a constant added to the drift, and the solutions that they share.
//
// With no leak, Girsanov's factor gives a density for every drift from one solution. Otherwise the
// log of an answer is nearly a polynomial in the drift, and is interpolated between solutions at
// Chebyshev points. The same points serve the mean over a normal drift. A uniform start is part of
// each solution, since the integral equation is linear in it.
#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "drift_fronts.hpp"
#include "interpolation.hpp"
#include "pointwise.hpp"
#include "series_mixture.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// What the trials of a family need, which sets where it is solved.
struct FamilyExtent {
  std::vector<double> drifts;    ///< the trials' own constants: sorted, and distinct
  double low, high;              ///< with their variability
  double longest;                ///< time since t0
  std::size_t trials, densities; ///< all that are distinct, and those that ask for a density
};

/// The width in drift over which an answer's log is nearly a polynomial, in units of the drift that
/// noise could imitate: sigma / sqrt(t).
inline constexpr double widest_cell = 9;

/// The widest family that can serve a trial of this duration. In a wider one its cells would be far
/// too coarse, so a trial with a wild drift or deviation never sets another's.
inline double widest_family(const ProblemView& problem, double time, double drift_sd) {
  constexpr double most_cells = 32;
  const ConstantProblem p = constant_problem_at(problem, problem.t0);
  const double width = p.upper - p.lower;
  const double length = is_finite(width) ? width : min(p.upper - p.x0, p.x0 - p.lower);
  const double reach = min(std::sqrt(max(time, 0.0)), length / p.sigma);
  return most_cells * max(widest_cell * p.sigma / reach, 2 * drift_reach * drift_sd);
}

class DriftFamily {
public:
  DriftFamily(const ProblemView& problem, double x0_range, const FamilyExtent& extent,
              const Workplace& place)
      : problem_(problem), x0_range_(x0_range), extent_(extent), place_(place),
        sigma_(problem[Field::sigma].at(problem.t0)) {
    for (std::size_t side = 0; side < 2; ++side)
      gaps_[side] =
          max(std::abs(problem.wall(side).at(problem.t0) - problem.x0) - x0_range / 2, 0.0) /
          sigma_;
    // An answer's log bends on the scale of the drift that noise could imitate.
    const double spread = (extent.high - extent.low) * std::sqrt(extent.longest) / sigma_;
    cell_ = (extent.high - extent.low) / (spread > 2 * widest_cell ? 3
                                          : spread > widest_cell   ? 2
                                                                   : 1);
  }

  /// Whether doubles can place a normal drift within a cell. If not, it changes a log by under
  /// 1e-9.
  [[nodiscard]] bool resolves(double drift, double drift_sd) const {
    return drift_sd > max(1e-7 * cell_, 1e-13 * std::abs(drift));
  }

  /// Below this the integral equation has only bounds, unless they are the weight's.
  [[nodiscard]] double lowest_floor() const {
    return problem_.is_general() && !is_moving(problem_) ? -infinity : log_floor - 50;
  }

  /// From the solution at the trial's own drift.
  Estimate solved(const MixtureQuestion& question, double drift, double floor) {
    return mean_over_delay(solver(drift), problem_, question, gaps_[question.side < 0 ? 0 : 1],
                           floor, place_.simd);
  }

  /// A density, with no leak, constant noise, one start and walls that do not jump.
  Estimate by_girsanov(const MixtureQuestion& question, double drift, double drift_sd,
                       double floor) {
    const double base = extent_.drifts[extent_.drifts.size() / 2];
    const std::size_t side = question.side > 0 ? 1 : 0;
    const double t0 = problem_.t0;
    Solver& solution = solver(base);
    const auto at = [&](double t, double) {
      Estimate e = solution.log_of(
          Quantity::density, question.window.range == 0 ? question.time : t0 + t, side, floor);
      if (e.log == -infinity) return e;
      const double miss = (problem_.wall(side).at(t0 + t) - problem_.x0 - base * t) / sigma_;
      e.log += log_girsanov_mean(miss, t, (drift - base) / sigma_,
                                 drift_sd / sigma_ * drift_sd / sigma_);
      return e;
    };
    if (question.window.range == 0) return at(question.window.last, floor);
    if (question.window.delay != nullptr) {
      const auto at_all = [&](const WideNodes& times, const WideNodes& floors, WideLogs& found) {
        for (std::size_t k = 0; k < wide_nodes; ++k) found[k] = at(times[k], floors[k]);
      };
      return convolve(at_all, question.window, Quantity::density, {0, question.window.last},
                      usual_onset(gaps_[side]), floor, place_.simd);
    }
    return mean_over_window(at, Quantity::density, question.window, gaps_[side], floor,
                            place_.simd);
  }

  /// The mean over a normal drift.
  Estimate averaged(const MixtureQuestion& question, double drift, double drift_sd, double floor) {
    Mean mean = begin(question, drift, drift_sd, floor);
    Estimate found = between_fronts(mean, floor);
    if (found.is_declined())
      found = integral(mean, cells_of(drift, drift_sd), true, max(floor, lowest_floor()));
    return mean.has_failure && !(found.error < most_guessed) ? Estimate::failed() : found;
  }

  /// From the solutions around the trial's drift. It may decline.
  Estimate interpolated(const MixtureQuestion& question, double drift, double floor) {
    const double from = extent_.low + cell_of(min(drift, extent_.high - cell_ / 2)) * cell_;
    return interpolate([&](double node) { return solved(question, node, floor); }, drift, from,
                       cell_, {extent_.drifts, drift_nodes}, floor);
  }

private:
  using Key = std::pair<double, double>; ///< a drift, and the limit on its work

  /// A solution is dropped once this many others have been needed since it last was.
  static constexpr std::size_t most_solvers = 512;
  /// In the work of Effort: the limits that each solution of a mean may be given; and the budget of
  /// them all, which is so many times that limit and more, unless the trial is late.
  static constexpr double least_limit = 2048, most_limit = 32768;
  static constexpr double usual_budget = 100'000, limits_in_budget = 10, late_budget = 25'000;
  /// By how much the limit falls once the budget is well overdrawn.
  static constexpr double haste = 16;
  /// The share of a mean that may be a guess at solutions that failed.
  static constexpr double most_guessed = 1e-3;

  /// One mean over a normal drift, while it is found.
  struct Mean {
    const MixtureQuestion& question;
    NormalWeight weight;
    double limit; ///< on the work of each solution
    Budget budget;
    bool has_fronts;
    bool has_failure = false, is_lost = false; ///< at some drift; and at a likely one
  };

  /// Some drifts keep the paths inside for countless periods of a curve, and a late or unbounded
  /// question would seek those out. So no solution goes on far longer than the usual one, at about
  /// the trial's own drift. A trial is late if that has long been over.
  Mean begin(const MixtureQuestion& question, double drift, double drift_sd, double floor) {
    constexpr double leeway = 3;
    Mean mean{question, {drift, drift_sd}, least_limit, {}, false};
    if (problem_.is_general()) return mean;
    mean.has_fronts = DriftFronts::are_worth_finding(problem_, question, drift, drift_sd, floor);
    bool is_late = false;
    if (mean.has_fronts || Periodicity(problem_).period > 0) {
      const double unit = std::ldexp(1.0, std::ilogb(drift_sd)), time = question.window.last;
      Solver& law = solver(std::round(drift / unit) * unit, most_limit); // which trials share
      Effort usual{0, problem_.t0};
      for (const std::size_t side : {0U, 1U}) {
        const Effort own = law.effort(Quantity::cdf, problem_.t0 + time, side);
        if (own.work > usual.work) usual = own;
      }
      is_late = usual.is_limited || (time < infinity && time > leeway * (usual.end - problem_.t0));
      while (!is_late && mean.limit < min(leeway * usual.work, most_limit)) mean.limit *= 2;
    }
    mean.budget.allowed = (is_late ? late_budget : usual_budget + limits_in_budget * mean.limit) +
                          limits_in_budget * panels_for_knots(problem_);
    return mean;
  }

  /// The solution at a drift, and what the quantity takes of it, which is charged to the mean.
  std::pair<Solver&, Effort> consult(Mean& mean, double drift, Quantity quantity) {
    // A solution that reaches its limit is a sign of more to come, and counts several times.
    constexpr double most_overdraft = 1.5, waste = 4;
    const bool is_overdrawn = mean.budget.used > most_overdraft * mean.budget.allowed;
    Solver& law = solver(drift, is_overdrawn ? mean.limit / haste : mean.limit);
    const Effort effort = law.effort(quantity, problem_.t0 + mean.question.window.last,
                                     mean.question.side < 0 ? 0 : 1);
    mean.budget.used += effort.work * (effort.is_limited ? waste : 1);
    return {law, effort};
  }

  /// The integrand. Where a solution ends too soon, its survivors give a guess, with an error to
  /// match, which does no harm if the weight there is slight.
  Estimate at_node(Mean& mean, double drift, bool is_open, double floor) {
    constexpr double known_share = 0.9; // of the time that it reached, clear of its last panel
    const MixtureQuestion& question = mean.question;
    if (mean.is_lost) return Estimate::failed();
    const auto [law, effort] = consult(mean, drift, question.quantity);
    const std::size_t side = question.side < 0 ? 0 : 1;
    const Estimate found =
        mean_over_delay(law, problem_, question, gaps_[side], floor, place_.simd);
    // The rough values where it underflows can show no peak of a cdf, which is monotonic in the
    // drift, and none that the fronts have not shown.
    if ((question.quantity == Quantity::cdf || !is_open) && found.log <= log_least_mass)
      return {-infinity, 0};
    if (!is_nan(found.log) || effort.end == infinity) return found;
    if (!effort.is_limited) {
      mean.has_failure = true;
      mean.is_lost = std::abs(mean.weight.score(drift)) < 1;
    }
    const double known = problem_.t0 + known_share * (effort.end - problem_.t0);
    const double log_left = law.log_of(Quantity::survival, known, side, floor).log;
    if (question.quantity == Quantity::survival) return {log_left, -log_floor};
    if (question.quantity == Quantity::density)
      return {log_left - std::log(question.window.last), -log_floor};
    // Half of those survivors are taken to leave by this side.
    const double doubt = std::exp(log_left) / 2;
    double mass = law.mass(Quantity::cdf, known, side).value + doubt;
    if (question.quantity == Quantity::sf) {
      const MixtureQuestion early{Quantity::cdf, question.side, question.window, question.time};
      mass -= std::exp(mean_over_delay(law, problem_, early, gaps_[side], floor, place_.simd).log);
    }
    return mass > 0 ? Estimate::of({mass, doubt}) : Estimate{log_left - ln2, 1};
  }

  Estimate integral(Mean& mean, const std::vector<double>& edges, bool is_open, double floor) {
    const auto at = node_by_node(
        [&](double node, double own_floor) { return at_node(mean, node, is_open, own_floor); });
    return LogIntegral<drift_nodes, decltype(at)>(at, mean.weight, floor, place_.simd, &mean.budget)
        .over(edges.data(), edges.size(), is_open ? -infinity : edges.front(),
              is_open ? infinity : edges.back());
  }

  /// The edges of the family's cells that a normal drift reaches.
  [[nodiscard]] std::vector<double> cells_of(double drift, double drift_sd) const {
    constexpr std::size_t most_edges = 6;
    std::vector<double> edges;
    const double first = cell_of(drift - drift_reach * drift_sd);
    while (edges.size() < 2 ||
           (edges.size() < most_edges && edges.back() < drift + (drift_reach - 0.01) * drift_sd))
      edges.push_back(extent_.low + (first + static_cast<double>(edges.size())) * cell_);
    return edges;
  }

  /// With little noise, the mean over the drifts that give the question any chance, with a panel
  /// for each front. The search leaves out a chance of exp(cut), which falls until that is nothing
  /// beside the mean.
  Estimate between_fronts(Mean& mean, double floor) {
    constexpr double first_cut = -30, last_cut = -25'000, margin = 17;
    const MixtureQuestion& question = mean.question;
    const auto [drift, drift_sd] = mean.weight;
    if (!mean.has_fronts) return Estimate::declined();
    const auto law = [&](double at, Quantity quantity) -> Solver& {
      return consult(mean, at, quantity).first;
    };
    for (double cut = first_cut;;) {
      const std::vector<double> edges =
          DriftFronts(law, problem_, question, drift, drift_sd, cut, extent_.trials).edges();
      // A drift that is further out gives only a bound, which must then be seen not to matter.
      const bool is_deep = cut < log_least_mass;
      const Estimate found =
          edges.empty() ? Estimate{-infinity, 0} : integral(mean, edges, is_deep, max(floor, cut));
      if (!(max(found.log, floor) < cut + margin)) return found;
      if (mean.budget.is_spent())
        return {found.log, found.error + min(std::exp(cut + 3 - found.log), -log_floor)};
      if (is_deep) return Estimate::declined();
      if (cut == log_least_mass && floor >= log_floor) return found;
      const double wanted = min(found.log, 2 * cut + margin) - margin - 1;
      cut = cut == log_least_mass ? last_cut : max(max(wanted, floor - margin - 1), log_least_mass);
    }
  }

  [[nodiscard]] double cell_of(double drift) const {
    return max(std::floor((drift - extent_.low) / cell_), 0.0);
  }

  Solver& solver(double drift, double limit = infinity) {
    const Key key{drift, problem_.is_general() ? 0 : limit};
    if (const auto found = solvers_.find(key); found != solvers_.end()) return *found->second;
    if (solvers_.size() == most_solvers) older_ = std::exchange(solvers_, {});
    if (auto kept = older_.extract(key)) return *solvers_.insert(std::move(kept)).position->second;
    place_.poll();
    ProblemView shifted = problem_;
    shifted.curves[Field::drift].offset = drift;
    auto made = make_whole(Route::volterra, shifted, place_, x0_range_, limit);
    return *solvers_.try_emplace(key, std::move(made)).first->second;
  }

  ProblemView problem_;
  double x0_range_;
  const FamilyExtent& extent_;
  Workplace place_;
  double sigma_;
  std::array<double, 2> gaps_{};
  double cell_; ///< the width in drift of the first interpolation
  std::map<Key, std::unique_ptr<Solver>> solvers_, older_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
