// SPDX-License-Identifier: MIT
// The exits of a problem with curves, which a Marcher solves as far as they are needed: the history
// so far, the cycle that repeats after it, and what can be said beyond them.
#pragma once

#include <memory>
#include <optional>

#include "../solver.hpp"
#include "periodic_tail.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// More than the knots of a problem's curves should take, once through.
inline double panels_for_knots(const ProblemView& problem) {
  constexpr double for_each = 20;
  std::size_t knots = 0;
  problem.for_each_curve([&knots](const CurveView& curve) {
    if (curve.table != nullptr) knots += curve.table->count(curve.row);
  });
  return for_each * static_cast<double>(knots);
}

class March {
public:
  ProblemView problem;
  LongRun long_run;
  SolvedExits history;
  PeriodicTail tail;
  std::array<double, 2> gone;     ///< when each wall goes off for good
  std::array<bool, 2> is_present; ///< whether it is ever there

  /// The march is stuck once its work passes `limit`, and some more for each knot.
  March(const ProblemView& view, const LongRun& known, std::unique_ptr<Marcher> marcher, Poll poll,
        double limit)
      : problem(view), long_run(known), tail(view, known),
        gone{vanishing_time(view.wall(0)), vanishing_time(view.wall(1))},
        is_present(walls_ahead(view)), poll_(std::move(poll)), marcher_(std::move(marcher)),
        most_entries_(usual_entries + panels_for_knots(view)),
        most_work_(limit + panels_for_knots(view)) {}

  /// An answer fails if its probabilities have a greater error than this.
  static constexpr double most_error = 1e-3;
  /// Where the long run is open, so few survivors count as none once the march can go no further.
  static constexpr double log_thin = -20;
  /// The error of folding a time into a cycle, as a share of it.
  static constexpr double fold_rounding = 1e-12;

  [[nodiscard]] const Marcher& marcher() const { return *marcher_; }

  /// Solves one more panel, if there is any more to solve.
  bool extend() {
    if (marcher_->state() != Marcher::State::going || is_stuck() || tail.is_settled() ||
        log_pending() == -infinity)
      return false;
    if (poll_ && history.entries.size() % 16 == 15) poll_();
    const std::size_t before = history.entries.size();
    try {
      marcher_->advance(min(tail.end(), latest_time), history.entries);
    } catch (const std::logic_error&) {
      // A function need not be defined for all time, if all but no path lasts so long.
      if (!long_run.is_open || log_pending() > log_thin) throw;
      is_undefined_ = true;
    }
    history.update();
    work_.resize(history.entries.size() + 1, static_cast<double>(before + 1) + marcher_->work());
    if (history.entries.size() == before) return false;
    if (history.entries.back().end == tail.end()) tail.close(history, *marcher_);
    const std::size_t count = history.entries.size();
    const auto mass_of = [&](std::size_t side) { // of a wall that has more exits to come
      return history.entries.back().end < gone[side] ? history.before(count, side) : 1;
    };
    const double least = min(mass_of(0), mass_of(1));
    if (!bulk_ && log_pending() < max(std::log(least) + log_negligible_share, log_floor)) {
      bulk_ = count;
      log_pending_at_bulk_ = log_pending();
    }
    return true;
  }

  /// Marches to t, unless what has still to leave is by then negligible. Returns whether it got
  /// there.
  bool reach(double t, double log_share) {
    const auto is_there = [&] {
      return !history.entries.empty() && history.entries.back().end >= t;
    };
    while (!is_there() && !(log_share > -infinity && bulk_) && extend()) {
    }
    return is_there();
  }

  /// The number of entries that hold all but a negligible share of each side, or all that there
  /// are. It does not depend on what else has been asked.
  std::size_t bulk() {
    while (!bulk_ && extend()) {
    }
    return bulk_.value_or(history.entries.size());
  }

  /// The bulk's entries for one side, which needs nothing after its wall has gone.
  std::size_t bulk(std::size_t side) {
    if (gone[side] == infinity || !reach(gone[side], log_negligible_share)) return bulk();
    return std::min(history.count_until(gone[side]), bulk_.value_or(history.entries.size()));
  }

  /// The bulk's entries for both sides, if the march has got so far; and the log of the mass that
  /// was then still to leave.
  [[nodiscard]] std::optional<std::size_t> bulk_so_far() const { return bulk_; }
  [[nodiscard]] double log_pending_at_bulk() const { return log_pending_at_bulk_; }

  Effort effort(Quantity quantity, double t, std::size_t side) {
    const bool is_mass = quantity == Quantity::cdf || quantity == Quantity::sf;
    if (is_mass ? !is_present[side] : is_over(t)) return {0, infinity};
    const bool is_survival = quantity == Quantity::sf && long_run.is_sure && !is_present[1 - side];
    if (quantity == Quantity::sf && !is_survival) t = infinity;
    if (is_mass) t = min(t, gone[side]);
    const bool ends_with_bulk = t == infinity || quantity == Quantity::cdf;
    reach(t, ends_with_bulk ? log_negligible_share : -infinity);
    std::size_t count = std::min(history.count_until(t), history.entries.size());
    if (ends_with_bulk) count = std::min(count, bulk_.value_or(count));
    return {work_[count], count == 0 ? problem.t0 : history.entries[count - 1].end,
            work_[count] >= most_work_};
  }

  [[nodiscard]] bool is_stuck() const {
    return marcher_->state() == Marcher::State::stuck || is_undefined_ ||
           static_cast<double>(history.entries.size()) >= most_entries_ ||
           work_.back() >= most_work_;
  }

  [[nodiscard]] Cause trouble() const {
    constexpr double deep = 100;
    if (marcher_->trouble() != nullptr) return marcher_->trouble();
    const bool has_ended = is_stuck() || marcher_->state() != Marcher::State::going;
    if (has_ended && long_run.is_open && log_pending() > log_thin) return cause::survivors_remain;
    if (is_stuck()) return cause::long_march;
    return bulk_ && long_run.depth > deep ? cause::deep_well : nullptr;
  }

  /// The error of the first `count` entries, as in Answer. If they are all there is and the march
  /// is stuck, the paths still inside are unaccounted for.
  double error_of(std::size_t count) {
    const bool is_cut = count >= history.entries.size() && is_stuck();
    double error = count == 0 || history.entries.empty()
                       ? 0
                       : history.entries[std::min(count, history.entries.size()) - 1].mass_error;
    if (is_cut)
      error += std::exp(
          history.entries.empty() ? 0 : tail.log_pending(history.entries.back().log_survival));
    return error <= stated::cdf_with_curves ? 0 : error;
  }

  template <class Find> Answer checked(std::size_t count, const Find& find) {
    const double error = error_of(count);
    // Survivors that never thin out leave a lower bound, which is often the answer.
    const bool is_bound = long_run.is_open && !history.entries.empty() &&
                          history.entries.back().mass_error < most_error;
    return error < most_error || is_bound ? Answer{find(), error} : Answer::failed();
  }

  [[nodiscard]] double log_pending() const { return tail.log_pending(marcher_->log_pending()); }

  /// Whether the survivors are in a well too deep for any exit to show.
  [[nodiscard]] bool is_trapped() const { return tail.is_settled() && !(tail.log_ratio() < 0); }
  [[nodiscard]] bool is_trapped(std::size_t count) const {
    return has_repeats(count) && is_trapped();
  }

  [[nodiscard]] bool has_repeats(std::size_t count) const {
    return tail.is_settled() && count == history.entries.size();
  }

  /// The log of the mass of all the cycles after the first `count` entries.
  [[nodiscard]] double log_repeats(std::size_t count, std::size_t side) const {
    if (!has_repeats(count) || is_trapped()) return -infinity;
    return tail.log_mass(side) + tail.log_ratio() - std::log(-std::expm1(tail.log_ratio()));
  }

  [[nodiscard]] double log_staying(std::size_t count) const {
    const double inside = count == 0 ? 0 : history.entries[count - 1].log_survival;
    const double leaving = log_sum(log_repeats(count, 0), log_repeats(count, 1));
    return leaving < inside ? inside + std::log1p(-std::exp(leaving - inside)) : -infinity;
  }

  double latest() {
    if (!latest_) latest_ = closing_time(problem);
    return *latest_;
  }

  /// Whether the walls have met before t. Marching up to their meeting is the costliest of all.
  bool is_over(double t) {
    return (history.entries.empty() || t > history.entries.back().end) && t > latest();
  }

  /// A late time, as one in the cycle that repeats.
  struct Folded {
    double time, cycles, log_factor, error;

    [[nodiscard]] Estimate applied(const Estimate& e) const {
      return {e.log + log_factor, e.error + error};
    }
  };

  [[nodiscard]] Folded fold(double t) const {
    const double start = tail.end() - tail.length();
    const double phase = std::fmod(t - start, tail.length());
    const double cycles = std::round((t - start - phase) / tail.length());
    const double time = min(max(start + phase, just_after(start)), just_before(tail.end()));
    const double log_factor = cycles * tail.log_ratio();
    return {problem.jumps_at(t) ? nearest_jump(problem, time, fold_rounding * t) : time, cycles,
            log_factor, (1 - log_factor) * tail.error()};
  }

  /// A time in the cycle that repeats that stands for t, or else t.
  double folded(double t) { return reach(t, -infinity) || !tail.is_settled() ? t : fold(t).time; }

  /// A log density, or for either_side the log of the survivors, after the last entry.
  Estimate extrapolate(double t, std::size_t side) {
    if (t >= latest()) return {-infinity, 0};
    if (is_stuck() || history.entries.empty()) return Estimate::failed();
    const Entry& last = history.entries.back();
    const bool have_escaped = marcher_->log_pending() < last.log_survival + log_negligible_share;
    if (marcher_->state() == Marcher::State::going || (side == either_side && have_escaped))
      return {side == either_side ? last.log_survival : -infinity, last.survival_error};
    // Fewer than exp(log_floor) are left. They go on leaving as fast, or faster as the walls close
    // in.
    const auto squeeze = [&](double u) {
      const double ratio = marcher_->noise_factor() * problem[Field::sigma].at(u) /
                           (problem.wall(1).at(u) - problem.wall(0).at(u));
      return pi * pi / 2 * ratio * ratio;
    };
    const std::size_t main = last.log_mass[1] > last.log_mass[0] ? 1 : 0;
    const double rate =
        last.is_atom ? 0 : max(-last.flux[main].final_growth(last.span) - squeeze(last.end), 0.0);
    const double fall = max(rate, marcher_->sweeping_rate()) * (t - last.end) +
                        Gauss<12>::get().integrate(last.end, t, squeeze);
    const double from = side == either_side || last.is_atom
                            ? max(last.log_survival, 2 * log_floor)
                            : last.flux[side].log_density(last.span, 1);
    return {from - fall, 1 + fall};
  }

private:
  static constexpr double usual_entries = 300'000; ///< some seconds' work

  Poll poll_;
  std::unique_ptr<Marcher> marcher_;
  double most_entries_, most_work_;
  std::vector<double> work_{0}; ///< for each number of entries
  std::optional<std::size_t> bulk_;
  double log_pending_at_bulk_ = -infinity;
  std::optional<double> latest_;
  bool is_undefined_ = false; ///< whether the functions have refused a later time
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
