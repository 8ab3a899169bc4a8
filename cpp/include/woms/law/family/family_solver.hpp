// SPDX-License-Identifier: MIT
// The solver of one trial in a family. Any answer's log is nearly a polynomial in a number of the
// problem, so it is interpolated between solutions that the trials share: along the family's sheet
// if it is on one, and in the drift.
#pragma once

#include "girsanov.hpp"
#include "solutions.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Whether a log needs no further route: its error is well within that stated, or it cannot matter.
inline bool is_accurate(const Estimate& e, double floor) {
  return !e.is_declined() && (e.error < stated::error_of_mean(e.log) / 2 ||
                              e.log + (e.error < 1 ? std::log(e.error) - 1 : e.error) < floor);
}

class FamilySolver final : public Solver {
public:
  /// `sheet` is null unless the family is on one, at this place.
  FamilySolver(Solutions& family, SheetSolutions* sheet, const Sheet::Place& place, double drift,
               const Router& router)
      : Solver(family.problem.t0, false), family_(family), sheet_(sheet), place_(place),
        drift_(drift), router_(router) {}

  std::optional<Route> route; ///< of the last answer, if there has been one

  [[nodiscard]] double log_accuracy() const override { return log_accuracy_of(family_.problem); }
  [[nodiscard]] Cause trouble() const override { return family_.trouble(drift_); }

  /// The log of anything that follows from the law, such as a mean over delays. `ask(solver,
  /// solutions, floor)` finds that log from one of the solutions. If the drift varies across
  /// trials, `average(solutions, floor)` finds its mean. The question is about the exits near
  /// `time`, unless that is infinite.
  template <class Ask, class Average>
  Estimate log_from(const Ask& ask, const Average& average, Quantity quantity, double time,
                    const Variability& spread, const LogTolerance& wanted) {
    Front front;
    bool follows_front = false;
    const auto note_survival = [&](Solutions& family, double drift) {
      constexpr double log_least_survival = -10;
      if (!follows_front) return;
      const double own = family.as_old_as(time, t0_);
      front.survival =
          std::exp(family.solver(drift).log_of(Quantity::survival, own, 0, log_least_survival).log);
    };
    const auto from = [&](Solutions& family) {
      const Trial trial{family.problem, family.extent, spread, family.moves, quantity, 0};
      const double drift_sd = family.resolves(drift_, spread.drift_sd) ? spread.drift_sd : 0;
      const double floor = max(wanted.floor, family.lowest_floor());
      const bool is_node = &family != &family_;
      const auto at = [&](double drift) {
        note_survival(family, drift);
        Solver& law = family.solver(drift);
        expect(law.doubt() == 0, law.doubt());
        return ask(law, family, floor);
      };
      const bool shifts = router_.takes(Way::girsanov, trial);
      if (is_node && (shifts || drift_sd > 0)) note_survival(family, drift_);
      if (shifts) {
        const double base = family.extent.drifts[family.extent.drifts.size() / 2];
        GirsanovSolver shifted(family.solver(base), family.problem, base, drift_, drift_sd);
        const Estimate found = unless_unsolved([&] { return ask(shifted, family, floor); });
        route = Route::girsanov;
        if (is_accurate(found, floor)) return found;
      }
      route = Route::interpolation;
      if (drift_sd > 0) return average(family, wanted.floor);
      if (router_.takes(Way::over_drifts, trial)) {
        const Estimate found = interpolate(at, drift_, family.demand_at(drift_),
                                           {wanted.misfit, wanted.inherited, floor}, front);
        if (!found.is_declined()) return found;
      }
      route =
          router_.is_general ? router_.solver_for(Question::mean, family.moves) : Route::volterra;
      return at(drift_);
    };
    // Few trials are in doubt, so the survival is followed only on a second pass.
    while (true) {
      const Estimate found = sheet_ == nullptr ? from(family_) : along_sheet(from, wanted, front);
      if (follows_front || !front.is_in_doubt || time == infinity) return found;
      follows_front = true;
    }
  }

  /// What the log of a likelihood, or of a mean over trials, may lose by interpolation.
  [[nodiscard]] LogTolerance of_likelihoods(double floor) const {
    constexpr double misfit_share = 0.1, inherited_share = 0.2;
    return {misfit_share * log_accuracy(), inherited_share * log_accuracy(), floor};
  }

  Answer probability(std::size_t side) override {
    return mass_of([=](Solver& law, const Solutions&) { return law.probability(side); });
  }
  Moments find_moments(std::size_t side) override {
    return moments_of([=](Solver& law) { return law.moments(side); });
  }
  std::optional<Moments> moments_of_all() override {
    if (!router_.is_general || !family_.moves) return {};
    return moments_of([](Solver& law) { return law.moments_of_all().value_or(failed_moments); });
  }
  /// A transform sums a whole solution, which for the integral equation costs about as much as
  /// solving. So there the nodes would cost more than the trial's own.
  Answer log_laplace(double rate, std::size_t side) override {
    if (!router_.is_general) return family_.solver(drift_).log_laplace(rate, side);
    const Estimate found =
        log_of_each(Quantity::cdf, of_values(), [=](Solver& law, const Solutions&, double) {
          const Answer log = law.log_laplace(rate, side);
          return Estimate{log.value, log.error};
        });
    return {found.log, route == Route::interpolation ? 0 : found.error};
  }

  Answer position_pdf(double x, double t) override {
    const Answer found = value_of(at_place(&Solver::position_pdf, x, t));
    // A narrow packet of survivors may miss x at every node.
    return found.value == 0 ? family_.solver(drift_).position_pdf(x, t) : found;
  }

  Answer position_share(double x, double t) override {
    return mass_of(at_place(&Solver::position_share, x, t));
  }

  Answer ppf(double q, std::size_t side) override {
    const Answer since = value_of([&](Solver& law, const Solutions& own) {
      const Answer time = law.ppf(q, side);
      return Answer{time.value - own.problem.t0, time.error};
    });
    // Adding t0 back would round an atom's time, so a trial's own solution answers directly.
    if (route != Route::interpolation) return family_.solver(drift_).ppf(q, side);
    const double time =
        nearest_jump(family_.problem, t0_ + since.value, of_values().misfit * since.value);
    // With little noise, a time that is nearly right may still miss its level.
    const auto level = [&](double t) {
      return (side != 1 ? mass(Quantity::cdf, t, 0).value : 0) +
             (side != 0 ? mass(Quantity::cdf, t, 1).value : 0);
    };
    const double slack = cdf_accuracy() / 2 * min(q, 1 - q);
    const bool is_met =
        time == infinity || (level(time) >= q - slack && level(just_before(time)) <= q + slack);
    return is_met ? Answer{time} : family_.solver(drift_).ppf(q, side);
  }

private:
  /// Interpolates `from(solutions)` along the sheet, or else asks the trial's own family.
  template <class From>
  Estimate along_sheet(const From& from, const LogTolerance& wanted, Front& front) {
    const Sheet& sheet = sheet_->sheet();
    const auto along = [&](std::size_t a, const auto& at) {
      return a < sheet.axes.size()
                 ? interpolate(at, place_[a], sheet.demand(a, place_[a]), wanted, front)
                 : at(0.0);
    };
    const Estimate found = along(
        0, [&](double u) { return along(1, [&](double v) { return sheet_->ask({u, v}, from); }); });
    route = Route::interpolation;
    // An interpolation has judged its nodes' errors, and a sheet with no axis has not.
    const bool is_doubtful = sheet.axes.empty() && found.error > wanted.inherited &&
                             !(found.log + found.error < wanted.floor);
    return found.is_declined() || is_doubtful ? from(family_) : found;
  }

  /// What the log of a mass, a moment or a time may lose. A node that would warn is not used.
  [[nodiscard]] LogTolerance of_values() const {
    constexpr double share = 0.1;
    return {share * cdf_accuracy(), 0, log_floor};
  }
  [[nodiscard]] double cdf_accuracy() const {
    return family_.moves || !router_.is_general ? stated::cdf_with_curves : stated::cdf;
  }

  /// Asks a node about its survivors at x. It fails if the node's own walls leave x outside.
  [[nodiscard]] std::function<Answer(Solver&, const Solutions&)>
  at_place(Answer (Solver::*ask)(double, double), double x, double t) const {
    return [ask, x, t, t0 = t0_](Solver& law, const Solutions& own) {
      const double time = own.as_old_as(t, t0);
      const bool is_inside = own.problem.wall(0).at(time) <= x && x <= own.problem.wall(1).at(time);
      return is_inside ? (law.*ask)(x, time) : Answer::failed();
    };
  }

  static constexpr Moments failed_moments{not_a_number, not_a_number, infinity};

  template <class Find>
  Estimate log_of_each(Quantity quantity, const LogTolerance& wanted, const Find& find,
                       double time = infinity) {
    const auto ask = [&](Solver& law, const Solutions& own, double floor) {
      return find(law, own, floor).or_throw();
    };
    const auto no_average = [](Solutions&, double) { return Estimate::declined(); };
    return log_from(ask, no_average, quantity, time, {}, wanted);
  }

  /// Interpolates the log of an Answer that is not negative.
  template <class Find> Answer value_of(const Find& find) {
    Answer own{};
    const Estimate found =
        log_of_each(Quantity::cdf, of_values(), [&](Solver& law, const Solutions& family, double) {
          return Estimate::of(own = find(law, family));
        });
    return route == Route::interpolation ? Answer{std::exp(found.log)} : own;
  }

  template <class Find> Answer mass_of(const Find& find) {
    const Answer found = value_of(find);
    return {min(found.value, 1.0), found.error};
  }

  template <class Find> Moments moments_of(const Find& find) {
    const auto part = [&](double Moments::* member) {
      return value_of([&](Solver& law, const Solutions&) {
        const Moments found = find(law);
        return Answer{found.*member, found.error};
      });
    };
    const Answer mean = part(&Moments::mean), deviation = part(&Moments::deviation);
    return {mean.value, deviation.value, max(mean.error, deviation.error)};
  }

  Estimate log_at(Quantity quantity, double t, std::size_t side, double floor) {
    // A pdf or an sf passes a floor, and is owed more digits than a log-likelihood.
    LogTolerance wanted = of_likelihoods(floor);
    if (floor > -infinity) wanted.misfit = of_values().misfit;
    return log_of_each(
        quantity, wanted,
        [&](Solver& law, const Solutions& own, double own_floor) {
          return law.log_of(quantity, own.as_old_as(t, t0_), side, own_floor);
        },
        t);
  }

  Estimate log_escape() override { return log_at(Quantity::survival, infinity, 0, log_floor); }
  Estimate log_density(double t, std::size_t side, double floor) override {
    return log_at(Quantity::density, t, side, floor);
  }
  Estimate log_survival(double t, double floor) override {
    const Estimate found = log_at(Quantity::survival, t, 0, floor);
    return {min(found.log, 0.0), found.error};
  }
  Estimate log_atom(double t, std::size_t side) override {
    if (!family_.problem.jumps_at(t)) return {-infinity, 0};
    return log_of_each(
        Quantity::cdf, of_likelihoods(-infinity),
        [=](Solver& law, const Solutions&, double) { return law.log_at_jump(t, side); });
  }
  Answer cdf(double t, std::size_t side) override {
    return mass_of([&](Solver& law, const Solutions& own) {
      return law.mass(Quantity::cdf, own.as_old_as(t, t0_), side);
    });
  }
  Answer sf(double t, std::size_t side) override {
    return mass_of([&](Solver& law, const Solutions& own) {
      return law.mass(Quantity::sf, own.as_old_as(t, t0_), side);
    });
  }

  Solutions& family_;
  SheetSolutions* sheet_;
  Sheet::Place place_;
  double drift_;
  const Router& router_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
