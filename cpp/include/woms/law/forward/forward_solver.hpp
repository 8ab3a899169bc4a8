// SPDX-License-Identifier: MIT
// The solver for any diffusion with curves, by the forward equation.
//
// A march follows the density down to a floor, and carries an envelope of its errors below that. An
// answer that this noise could spoil is asked again of a march with a deeper floor. The shallowest
// is always asked first, so no answer depends on earlier questions.
#pragma once

#include "../tabulated/marching_solver.hpp"
#include "early_tail.hpp"
#include "long_run.hpp"
#include "noise.hpp"
#include "survivors.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class ForwardSolver final : public Solver {
public:
  /// The start is uniform on a range of this width around x0.
  ForwardSolver(const ProblemView& problem, Simd simd, const Poll& poll, double x0_range = 0)
      : ForwardSolver(problem, GeneralLongRun(problem, poll), simd, poll, x0_range) {}

  [[nodiscard]] double log_accuracy() const override { return trusted; }

  Effort effort(Quantity /*quantity*/, double /*t*/, std::size_t /*side*/) override {
    constexpr double usual_work = 2000;
    return {usual_work, infinity};
  }

  /// The deeper marches only add digits, so the first one's trouble is the cause of any other's.
  [[nodiscard]] Cause trouble() const override {
    return solvers_[0] ? solvers_[0]->trouble() : nullptr;
  }

  /// The probability is 0 only if no path can leave there, so that a rare side's moments can be
  /// asked for.
  Answer probability(std::size_t side) override {
    constexpr std::size_t cheap_march = 400;
    const std::array<bool, 2> walls = walls_ahead(problem_);
    std::size_t level = 0;
    return deepened([&](MarchingSolver& m, bool& is_sound) {
      Answer found = m.probability(side);
      // A probability's accuracy is absolute, so digits are not sought at any price.
      const bool is_plain = !walls[side] || (is_sure_ && !walls[1 - side]);
      const double noise = is_plain ? 0 : noise_share(m.march(), either_side, t0_);
      if (noise > stated::moments_with_curves) found.error = max(min(noise, 1.0), found.error);
      is_sound = (level++ > 0 || m.march().history.entries.size() > cheap_march ||
                  found.value == 1 || noise_share(m.march(), side, t0_) < trusted) &&
                 found.error == 0;
      if (found.value == 0)
        found.value =
            noise_before(m.march(), infinity, side) * std::numeric_limits<double>::epsilon();
      return found;
    });
  }

  Moments find_moments(std::size_t side) override {
    return checked_moments(side, [side](MarchingSolver& m) { return m.moments(side); });
  }

  /// A side that is too rare to follow adds nothing to these.
  std::optional<Moments> moments_of_all() override {
    return checked_moments(either_side, [](MarchingSolver& m) {
      const std::array<double, 2> p{m.probability(0).value, m.probability(1).value};
      const auto of = [&](std::size_t side) { return p[side] == 0 ? Moments{} : m.moments(side); };
      return mix_moments(p[0], of(0), p[1], of(1));
    });
  }

  Answer log_laplace(double rate, std::size_t side) override {
    return sure([&](MarchingSolver& m) { return m.log_laplace(rate, side); });
  }

  Answer ppf(double q, std::size_t side) override {
    return deepened([&](MarchingSolver& m, bool& is_sound) {
      const Answer found = m.ppf(q, side);
      is_sound = found.error == 0 && noise_before(m.march(), found.value, side) < trusted * q;
      return found;
    });
  }

  Answer quantile(std::size_t side, double share, bool from_above) override {
    return sure([&](MarchingSolver& m) {
      return noise_share(m.march(), side, t0_) < trusted ? m.quantile(side, share, from_above)
                                                         : Answer::failed();
    });
  }

  /// A mass that is lost in the noise is still an answer if that noise is below the floor.
  Estimate log_between(double first, double last, std::size_t side, double floor) override {
    if (has_thinned_out(first, floor - log_margin, far_down)) return {floor - log_margin, 1};
    MarchingSolver& m = solver(0);
    const Estimate found = m.log_between(first, last, side, floor);
    // A march that has ended early does not know when its last survivors leave.
    const bool has_ended = found.is_declined() && !m.march().reach(last, -infinity);
    const double pending = has_ended ? std::exp(m.march().log_pending()) : 0;
    if (has_ended && (m.march().tail.is_settled() || m.march().is_stuck())) return found;
    const Estimate exits =
        found.is_declined() ? m.march().history.sides[side].log_between(first, last) : found;
    const double mass = std::exp(exits.log), noise = noise_between(m.march(), first, last, side);
    if (!found.is_declined() && found.error <= trusted && noise <= trusted * mass) return found;
    const double doubt = noise + pending + mass * exits.error;
    if (!(std::log(doubt) + log_margin < floor)) return Estimate::declined();
    if (mass <= doubt) return {std::log(mass + doubt), 1};
    return found.is_declined() && !has_ended ? found : Estimate{exits.log, doubt / mass};
  }

  std::vector<Spike> spikes(double first, double last, std::size_t side) override {
    return solver(0).spikes(first, last, side);
  }

  Answer position_pdf(double x, double t) override {
    return of_survivors(t, [&](const Survivors::Snapshot& s) {
      const double log_mass =
          s.time == t ? s.log_mass : log_of(Quantity::survival, t, 0, log_floor).log;
      return std::exp(log_mass) * s.density.at(x);
    });
  }
  Answer position_share(double x, double t) override {
    return of_survivors(t, [&](const auto& s) { return std::clamp(s.density.below(x), 0.0, 1.0); });
  }
  Answer position_quantile(double share, double t) override {
    return of_survivors(t, [&](const auto& s) { return s.density.place_of(share); });
  }

private:
  /// Each floor, as the log of the survivors over it. The work grows about as its square.
  static constexpr std::array<double, 3> depths{24, 70, 240};
  /// The noise that a log may have.
  static constexpr double trusted = stated::log_likelihood_by_forward;
  /// Below this share of its peak, a density that has yet to rise is estimated. That leaves room
  /// for a mean over delays to be accurate down to 1e-12 of its own peak.
  static constexpr double early_share = 1e-17;
  /// A bound lies this far below its floor, in the log.
  static constexpr double log_margin = 2;
  /// This far below a floor, no interpolation or mean over drifts needs a smooth log either.
  static constexpr double far_down = 60;

  ForwardSolver(const ProblemView& problem, const GeneralLongRun& long_run, Simd simd, Poll poll,
                double x0_range)
      : Solver(problem.t0, long_run.is_sure), problem_(problem), long_run_(long_run), simd_(simd),
        poll_(std::move(poll)), x0_range_(x0_range) {}

  MarchingSolver& solver(std::size_t level) {
    if (!solvers_[level]) {
      auto stepper = std::make_unique<ForwardStepper>(problem_, x0_range_, depths[level],
                                                      long_run_.escapes, simd_, poll_);
      LongRun own = long_run_;
      own.memory = stepper->memory();
      solvers_[level] = std::make_unique<MarchingSolver>(problem_, own, std::move(stepper), poll_);
    }
    return *solvers_[level];
  }

  /// Whether the survivors have fallen below a floor before t, and are either lost in their own
  /// noise or `depth` further down. To march on with those is slow.
  bool has_thinned_out(double t, double floor, double depth) {
    if (!(floor > log_floor)) return false;
    March& march = solver(0).march();
    const std::vector<Entry>& entries = march.history.entries;
    if (!entries.empty() && entries.back().end >= t && entries.back().log_survival >= floor)
      return false;
    const auto is_lost = [&](const Entry& e) {
      return e.log_survival + e.survival_error < floor - (e.survival_error > trusted ? 0 : depth);
    };
    const auto thin = std::partition_point(
        entries.begin(), entries.end(), [&](const Entry& e) { return !(e.log_survival < floor); });
    for (auto i = static_cast<std::size_t>(thin - entries.begin());; ++i) {
      if (i == entries.size() &&
          ((i > 0 && entries.back().end >= t) || march.is_over(t) || !march.extend()))
        return false;
      if (i >= entries.size() || !(entries[i].end < t)) return false;
      if (is_lost(entries[i])) return true;
    }
  }

  /// The answer of the first march for which ask(solver, is_sound) sets that flag, or else the
  /// best.
  template <class Ask> std::invoke_result_t<Ask, MarchingSolver&, bool&> deepened(const Ask& ask) {
    bool is_sound = false;
    auto best = ask(solver(0), is_sound);
    for (std::size_t level = 1;
         !is_sound && level < depths.size() && !solver(level - 1).march().is_stuck(); ++level) {
      const auto found = ask(solver(level), is_sound);
      if (is_sound || is_better(found, best)) best = found;
    }
    return best;
  }

  template <class Found> static bool is_better(const Found& a, const Found& b) {
    return a.error <= b.error;
  }
  /// Of two logs that are only guesses, the lower is better, since it cannot draw an optimiser.
  static bool is_better(const Estimate& a, const Estimate& b) {
    constexpr double guess = 0.02; // noise can pass for a density with this error
    return min(a.error, b.error) < guess || is_nan(b.log) ? a.error < b.error : a.log < b.log;
  }

  template <class Ask> Answer sure(const Ask& ask) {
    return deepened([&](MarchingSolver& m, bool& is_sound) {
      const Answer found = ask(m);
      is_sound = found.error == 0;
      return found;
    });
  }

  template <class Ask> Moments checked_moments(std::size_t side, const Ask& ask) {
    return deepened([&](MarchingSolver& m, bool& is_sound) {
      Moments found = ask(m);
      // Where nearly all leave at one jump, the few others make the deviation.
      const double sharpness = found.deviation < 1e-6 * found.mean
                                   ? found.mean / max(found.deviation, 1e-100 * found.mean)
                                   : 1;
      const double share = min(noise_share(m.march(), side, t0_) * sharpness * sharpness, 1e100);
      if (!(share < stated::moments_with_curves))
        found.error = max(share * found.mean, found.error);
      if (is_nan(found.error + found.mean)) found.error = infinity;
      is_sound = found.error == 0 && share < stated::moments_with_curves / 10;
      return found;
    });
  }

  /// Whether a log needs no deeper march. The shallowest march's envelope of errors can be a few
  /// times too low in a late tail, which comes from paths that were once below its floor.
  [[nodiscard]] bool is_enough(const Estimate& found, const MarchingSolver& m, double floor) const {
    constexpr double first_share = 0.25, most_counted = 3;
    const double share = &m == solvers_[0].get() ? first_share : 1;
    return found.error <= share * trusted ||
           found.log + min(found.error < share ? std::log(found.error / share) : found.error,
                           most_counted) <
               floor;
  }

  template <class Ask> Estimate trusted_log(double floor, const Ask& ask) {
    return deepened([&](MarchingSolver& m, bool& is_sound) {
      const Estimate found = ask(m);
      is_sound = is_enough(found, m, floor);
      return found;
    });
  }

  Estimate log_escape() override {
    return trusted_log(log_floor, [](MarchingSolver& m) { return m.log_escape(); });
  }
  Estimate log_survival(double t, double floor) override {
    if (has_thinned_out(t, floor - log_margin, far_down)) return {floor - log_margin, 1};
    return trusted_log(floor, [&](MarchingSolver& m) { return m.log_survival(t, floor); });
  }
  Estimate log_atom(double t, std::size_t side) override {
    return trusted_log(-infinity, [&](MarchingSolver& m) { return m.log_atom(t, side); });
  }
  Answer cdf(double t, std::size_t side) override {
    return sure([&](MarchingSolver& m) { return m.cdf(t, side); });
  }
  Answer sf(double t, std::size_t side) override {
    return deepened([&](MarchingSolver& m, bool& is_sound) {
      const Answer found = m.sf(t, side);
      is_sound =
          found.error == 0 && (found.value == 1 || noise_share(m.march(), side, t) < trusted);
      return found;
    });
  }

  /// A cdf is accurate in absolute terms, so its log must also count the noise of the early tail.
  Estimate log_mass(Quantity quantity, double t, std::size_t side, double floor) override {
    if (quantity != Quantity::cdf) return Solver::log_mass(quantity, t, side, floor);
    const Estimate found = trusted_log(floor, [&](MarchingSolver& m) {
      const Answer mass = m.cdf(t, side);
      const double doubt = mass.error + noise_before(m.march(), t, side);
      if (mass.value > doubt || is_nan(mass.value)) return Estimate::of({mass.value, doubt});
      return doubt == 0 ? Estimate{-infinity, 0} : Estimate{std::log(mass.value + doubt), 1};
    });
    if (!(found.error >= 1) || found.log + 1 < floor) return found;
    // The density still rises steeply there, and the mass is below it times the time so far.
    const Estimate density = log_density(t, side, floor - std::log(t - t0_));
    const double log = min(density.log + std::log(t - t0_), found.log);
    return {log, max(density.error, 1 + found.log - log)};
  }

  Estimate log_density(double t, std::size_t side, double floor) override {
    constexpr double log_most_hazard = 10; // times t
    if (has_thinned_out(t, floor - log_margin - log_most_hazard + guess_log(t - t0_), infinity))
      return {floor - log_margin, 1};
    std::optional<Range<double>> action;
    const double x = problem_.x0 + Domain::outward(side) * x0_range_ / 2;
    return deepened([&](MarchingSolver& m, bool& is_sound) {
      const Estimate found = m.log_density(t, side, floor);
      is_sound = is_enough(found, m, floor);
      if (is_sound || found.error <= trusted || is_nan(found.log)) return found;
      if (!action) action = action_of_exit(problem_, side, x, t);
      // A density is only estimated if it is far below any peak, or is the early tail of far more
      // exits.
      const double ceiling = action->low > depths[1]
                                 ? found.log
                                 : early_ceiling(m.march(), t, side, trusted, early_share);
      is_sound = !is_nan(ceiling);
      const double highest = std::log((1 + action->low) / (t - t0_)) - action->low + 3;
      // A bound gains a little error where it is folded into a cycle.
      const bool is_bound = std::abs(found.error / ExitPanel::unresolved_error - 1.25) <= 0.25;
      if (!is_sound && !is_bound) return found;
      const double low =
          min(estimate(t, side, x, action->high, is_sound ? ceiling : found.log), found.log);
      return Estimate{low, 1 + max(min(found.log, highest) - low, 0.0)};
    });
  }

  /// Errs low. `ceiling` is a log density that the paths from x have yet to reach.
  [[nodiscard]] double estimate(double t, std::size_t side, double x, double action,
                                double ceiling) const {
    // The straight path's action leaves out the bends of the drift, and the other wall.
    constexpr double stretch = 1.05, margin = 3;
    const double ahead = std::abs(problem_.wall(side).before(t) - x);
    const double behind =
        problem_.reflects(1 - side) ? infinity : std::abs(problem_.wall(1 - side).at(t0_) - x);
    const double share =
        min(behind / ahead, 1.0) * min(ahead / (x0_range_ * (1 + 2 * action)), 1.0);
    return min(std::log(max(share, 1e-300) / (t - t0_)) - stretch * action, ceiling) - margin;
  }

  template <class Read> Answer of_survivors(double t, const Read& read) {
    // A march through many periods is spared once they repeat.
    constexpr double many_periods = 32;
    const Periodicity periodicity(problem_);
    const bool may_fold = periodicity.period > 0 && is_sure_ &&
                          t > periodicity.start + many_periods * periodicity.period;
    const double time = may_fold ? solver(0).march().folded(t) : t;
    for (std::size_t level = 0;; ++level) {
      if (!survivors_[level])
        survivors_[level] = std::make_unique<Survivors>(problem_, depths[level], simd_, poll_);
      const Survivors::Snapshot& found = survivors_[level]->at(time);
      if (found.error < stated::cdf_with_curves) return {read(found)};
      if (level + 1 < depths.size() && found.log_mass < -depths[0] / 4) continue;
      return found.error < 1 ? Answer{read(found), found.error} : Answer::failed();
    }
  }

  ProblemView problem_;
  GeneralLongRun long_run_;
  Simd simd_;
  Poll poll_;
  double x0_range_;
  std::array<std::unique_ptr<MarchingSolver>, depths.size()> solvers_;
  std::array<std::unique_ptr<Survivors>, depths.size()> survivors_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
