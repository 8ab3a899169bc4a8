// SPDX-License-Identifier: MIT
// The mean of one trial over the variability of trials, by the ways that the router allows.
#pragma once

#include "../law/family/family_solver.hpp"
#include "drift_mean.hpp"
#include "pointwise.hpp"
#include "series_mixture.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class Mixture {
public:
  Mixture(double drift, const Variability& spread, Solutions& family, FamilySolver& shared,
          const Router& router)
      : problem(family.problem), spread_(spread), family_(family), shared_(shared),
        router_(router) {
    problem.curves[Field::drift].offset = drift;
  }

  ProblemView problem;
  Route route = Route::series; ///< of the last mean

  /// A log below `floor` need only be rough.
  Estimate mean(const MixtureQuestion& question, double floor) {
    const auto& [quantity, side, window, time] = question;
    const Workplace& place = family_.place;
    route = Route::series;
    if (const int exit = place.side_at_once(problem); exit != 0)
      return left_at_once(exit, question);
    if (window.last <= 0 && quantity != Quantity::sf)
      return {quantity == Quantity::survival ? 0 : -infinity, 0};

    if (const double bound = family_.one_way.log_bound(
            quantity, side, window.first(), problem[Field::drift].offset, spread_.drift_sd);
        bound < Budget::log_hopeless)
      return {bound, bound < floor ? 1 : -bound};

    const Trial trial{problem, family_.extent, spread_, family_.moves, quantity, window.last};
    const bool varies = window.range > 0 || spread_.drift_sd > 0 || spread_.x0_range > 0;
    if (!varies && router_.takes(Way::closed_form, trial)) {
      ClosedFormSolver solver(problem, router_, place.simd);
      const Estimate found = solver.log_of(quantity, time, side < 0 ? 0 : 1, floor);
      route = solver.route;
      if (!found.is_declined()) return found;
    }
    if (varies && router_.takes(Way::series_mean, trial)) {
      Budget budget{place.simd};
      const Estimate found = unless_unsolved([&] {
        return SeriesMixture::of(problem, question, spread_, family_.closing(), floor, budget);
      });
      if (quantity == Quantity::density ? !found.is_declined() : is_enough(found, floor))
        return found;
    }
    if (!router_.takes(Way::inversion, trial)) return from_family(question, floor);
    Estimate shared = Estimate::declined();
    if (router_.takes(Way::family, trial)) {
      shared = unless_unsolved([&] { return from_family(question, floor); });
      if (is_accurate(shared, floor)) return shared;
    }
    const Estimate inverted = unless_unsolved(
        [&] { return mean_by_inversion(problem, question, spread_, floor, place); });
    if (is_better(shared, inverted, floor)) return shared;
    if (inverted.is_declined()) throw Unsolved();
    route = router_.solver_for(Question::mean, false);
    return inverted;
  }

private:
  /// Whether a mean by the series needs no other way. None would better a hopeless one.
  static bool is_enough(const Estimate& e, double floor) {
    return is_accurate(e, max(floor, Budget::log_hopeless));
  }

  /// The inversion's rough tails can hide a narrow peak that the family has seen.
  static bool is_better(const Estimate& shared, const Estimate& inverted, double floor) {
    if (shared.is_declined() || inverted.is_declined()) return !shared.is_declined();
    if (!(shared.error < 1)) return false;
    return is_accurate(inverted, floor) ? shared.log - inverted.log > 1
                                        : shared.error < inverted.error;
  }

  /// A start on a wall leaves at t0, whatever the drift.
  static Estimate left_at_once(int exit, const MixtureQuestion& question) {
    const auto [quantity, side, window, time] = question;
    if (quantity != Quantity::survival && side != exit) return {-infinity, 0};
    if (window.last == 0 && window.range == 0)
      return {quantity == Quantity::cdf ? 0 : -infinity, 0};
    return {window.log_of_delay(quantity), 0};
  }

  Estimate from_family(const MixtureQuestion& question, double floor) {
    const auto asked_of = [&](const Solutions& family) {
      return MixtureQuestion{question.quantity, question.side, question.window,
                             family.as_old_as(question.time, problem.t0)};
    };
    const auto ask = [&](Solver& law, const Solutions& family, double own_floor) {
      Budget budget{family.place.simd};
      return mean_over_delay(law, family.problem, asked_of(family),
                             family.gaps[question.side < 0 ? 0 : 1], own_floor, budget);
    };
    const auto average = [&](Solutions& family, double own_floor) {
      return DriftMean::of(family, asked_of(family),
                           {problem[Field::drift].offset, spread_.drift_sd}, own_floor);
    };
    const Estimate found = shared_.log_from(ask, average, question.quantity, question.time, spread_,
                                            shared_.of_likelihoods(floor));
    route = shared_.route.value_or(route);
    return found;
  }

  const Variability& spread_;
  Solutions& family_;
  FamilySolver& shared_;
  const Router& router_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
