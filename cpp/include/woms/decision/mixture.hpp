// The means over the variability of one family's trials, by the routes that the router allows.
#pragma once

#include "drift_mean.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class Mixture {
public:
  Mixture(const FamilyExtent& extent, Workplace place, std::optional<Route> forced)
      : extent_(extent), place_(std::move(place)), router_{extent.trials, false, forced} {}

  [[nodiscard]] Route last_route() const { return route_; }

  [[nodiscard]] Cause trouble() const { return family_ ? family_->trouble() : nullptr; }

  /// It declines unless the start or the series gives the answer. A log below `floor` need only be
  /// rough.
  Estimate in_closed_form(const ProblemView& problem, const MixtureQuestion& question,
                          const Variability& spread, double floor) {
    const TimeWindow& window = question.window;
    route_ = Route::series;
    router_.is_general = problem.is_general();
    if (const int side = place_.side_at_once(problem); side != 0)
      return left_at_once(side, question);
    if (window.last <= 0 && question.quantity != Quantity::sf)
      return {question.quantity == Quantity::survival ? 0 : -infinity, 0};

    if (is_leakless(problem)) {
      const bool varies = window.range > 0 || spread.drift_sd > 0 || spread.x0_range > 0;
      Estimate found = Estimate::declined();
      if (!varies &&
          (question.quantity == Quantity::density || question.quantity == Quantity::survival))
        found = router_.closed_form(problem, question.time,
                                    question.quantity == Quantity::survival ? 0 : question.side,
                                    place_.simd, route_);
      if (varies && router_.tries(Route::series) &&
          (window.last < infinity || question.quantity == Quantity::cdf)) {
        if (!closing_) closing_ = moves(problem) ? closing_time(problem) : infinity;
        found = SeriesMixture::of(problem, question, spread, *closing_, floor, place_.simd);
      }
      if (found.status() == Status::solved &&
          (question.quantity == Quantity::density || is_accurate(found, floor)))
        return found;
    }
    return Estimate::declined();
  }

  /// From the family's solutions, or by inversion. The start must be on no wall.
  Estimate solved(const ProblemView& problem, const MixtureQuestion& question,
                  const Variability& spread, double floor) {
    router_.is_general = problem.is_general();
    const bool moves = this->moves(problem);
    const ConstantProblem p = constant_problem_at(problem, problem.t0);
    const bool is_slow = !router_.forced && is_slow_to_invert(p, question, spread);
    Estimate found = Estimate::failed();
    if (moves || is_slow || is_worth_solving(p, spread)) {
      found = from_family(problem, question, spread, floor);
      // A general solver is the last resort already, unless it has averaged over starts.
      const bool is_final =
          router_.is_general &&
          (spread.x0_range == 0 || found.log + min(std::log(found.error), 0.0) < floor + 1);
      // A slow inversion would spend its budget before it bettered an answer that needs no warning.
      const bool is_enough = is_slow && found.error < stated_error_of_mean(found.log) / 2;
      if (moves || is_final || is_enough || is_accurate(found, floor)) return found;
    }
    const Estimate inverted = mean_by_inversion(problem, question, spread, floor, place_);
    // Its rough tails can hide a narrow peak that the family has seen.
    const bool is_suspect =
        !is_accurate(inverted, floor) ? found.error < inverted.error : found.log - inverted.log > 1;
    if (found.error < 1 && is_suspect) return found;
    route_ = router_.solver_for(Question::mean, false);
    return inverted;
  }

private:
  bool moves(const ProblemView& problem) {
    if (!moves_) moves_ = is_moving(problem);
    return *moves_;
  }

  static bool is_accurate(const Estimate& e, double floor) {
    return e.error < stated_error_of_mean(e.log < log_least_mass ? e.log : 0) / 2 ||
           e.log + (e.error < 1 ? std::log(e.error) - 1 : e.error) < floor;
  }

  /// A start on a wall leaves at t0, whatever the drift.
  static Estimate left_at_once(int exit, const MixtureQuestion& question) {
    const auto [quantity, side, window, time] = question;
    if (quantity != Quantity::survival && side != exit) return {-infinity, 0};
    if (window.last == 0 && window.range == 0)
      return {quantity == Quantity::cdf ? 0 : -infinity, 0};
    return {window.log_of_delay(quantity), 0};
  }

  /// Nested integrals that each have a front take seconds by inversion. That over the start has one
  /// if the range is many times the noise's reach, and that over the drift likewise.
  static bool is_slow_to_invert(const ConstantProblem& p, const MixtureQuestion& question,
                                const Variability& spread) {
    constexpr double least_reaches = 10;
    const double time = max(question.window.last, 0.0),
                 reach = least_reaches * p.sigma * std::sqrt(time);
    // Under a repulsion, only the noise of the first moments can undo a change in the start.
    const double start_reach =
        p.theta < 0 ? min(least_reaches * p.sigma / std::sqrt(-2 * p.theta), reach) : reach;
    const bool is_smooth = spread.non_decision_sd > 0;
    if (spread.drift_sd == 0) return is_smooth && spread.x0_range > start_reach;
    return spread.x0_range > (is_smooth ? 0 : start_reach) ||
           ((is_smooth || question.quantity == Quantity::survival) &&
            spread.drift_sd * time > reach);
  }

  [[nodiscard]] bool is_worth_solving(const ConstantProblem& p, const Variability& spread) const {
    const std::size_t inversions = (spread.non_decision_sd > 0 ? 3 * wide_nodes : 2) *
                                   (spread.x0_range > 0 ? mixture_nodes : 1) *
                                   (spread.drift_sd > 0 ? 3 * drift_nodes : 1);
    const std::size_t solutions =
        spread.drift_sd > 0 ? 3 * drift_nodes : std::min(extent_.drifts.size(), drift_nodes);
    const std::size_t by_series = p.theta == 0 ? extent_.densities : 0;
    return router_.solves_family(p, max(-extent_.low, extent_.high), extent_.longest, solutions,
                                 (extent_.trials - by_series) * inversions);
  }

  Estimate from_family(const ProblemView& p, const MixtureQuestion& question, Variability spread,
                       double floor) {
    if (!family_) family_.emplace(p, spread.x0_range, extent_, place_);
    DriftFamily& family = *family_;
    const double drift = p[Field::drift].offset;
    if (!family.resolves(drift, spread.drift_sd)) spread.drift_sd = 0;
    const auto is_constant = [&p](std::size_t field) { return p[field].table == nullptr; };
    const bool has_girsanov_factor =
        question.quantity == Quantity::density && spread.x0_range == 0 && !p.is_general() &&
        is_constant(Field::theta) && p[Field::theta].offset == 0 && is_constant(Field::sigma) &&
        is_constant(Field::drift) && !p.wall(0).is_step() && !p.wall(1).is_step();
    const double own_floor = std::exchange(floor, max(floor, family.lowest_floor()));
    route_ = Route::girsanov;
    if (has_girsanov_factor &&
        router_.tries(route_, spread.drift_sd > 0 || extent_.drifts.size() > 1)) {
      const Estimate found = family.by_girsanov(question, drift, spread.drift_sd, floor);
      if (is_accurate(found, floor)) return found;
    }
    route_ = Route::interpolation;
    if (spread.drift_sd > 0) return averaged(family, question, {drift, spread.drift_sd}, own_floor);
    if (router_.tries(route_, extent_.drifts.size() > drift_nodes)) {
      const Estimate found = family.interpolated(question, drift, floor);
      if (!found.is_declined()) return found;
    }
    route_ = !p.is_general() ? Route::volterra : router_.solver_for(Question::mean, moves(p));
    return family.solved(question, drift, floor);
  }

  /// With a periodic curve, some drifts' last exits may be out of reach. An sf is then a side's
  /// total less its cdf, so that it has the same error at every time.
  static Estimate averaged(DriftFamily& family, const MixtureQuestion& question,
                           const NormalWeight& drift, double floor) {
    if (question.quantity == Quantity::sf && Periodicity(family.problem()).period > 0) {
      const MixtureQuestion ever{Quantity::cdf, question.side, {infinity, 0.0}, infinity};
      const Estimate total = DriftMean::of(family, ever, drift, floor);
      const Estimate rest =
          difference(total, DriftMean::of(family, question.about(Quantity::cdf), drift, floor));
      if (!rest.is_declined() && (is_accurate(rest, floor) || !is_accurate(total, floor)))
        return rest;
    }
    return DriftMean::of(family, question, drift, floor);
  }

  const FamilyExtent& extent_;
  Workplace place_;
  Router router_;
  Route route_ = Route::series;
  std::optional<bool> moves_;
  std::optional<double> closing_; ///< when the walls meet
  std::optional<DriftFamily> family_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
