// SPDX-License-Identifier: MIT
// The geometric tail of a problem whose curves repeat or have ended. Once the exits repeat too,
// each cycle is the last one times a ratio (the Floquet multiplier), and nothing more need be
// solved.
#pragma once

#include <array>
#include <cmath>

#include "marcher.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class PeriodicTail {
public:
  PeriodicTail(const ProblemView& problem, const LongRun& long_run)
      : sure_(long_run.is_sure), has_walls_(long_run.has_walls), is_confined_(long_run.is_confined),
        is_linear_(long_run.is_linear), steadiness_(long_run.steadiness) {
    // With no way out in the end, the functions' own time does not matter.
    const Periodicity periodicity(problem, problem.is_open() && !has_walls_);
    can_settle_ = periodicity.period < infinity && long_run.can_settle && !problem.is_open();
    const bool repeats = periodicity.period > 0 && periodicity.period < infinity;
    period_ = repeats ? periodicity.period : 0;
    length_ =
        cycle_for(is_linear_ ? long_run.memory : max(long_run.memory, 1e-6 * periodicity.start));
    // The first starts at the golden section of a period, where no jump is likely to fall.
    end_ = periodicity.start + (repeats && has_walls_ ? 0.381966011250105 * periodicity.period : 0);
    if (!(length_ > 1e-9 * end_)) can_settle_ = false;
    if (has_walls_ && !(length_ < infinity && (can_settle_ || !sure_))) end_ = infinity;
    if (end_ == problem.t0 && has_walls_) end_ += length_;
    // If there is no way out, one entry of any length shows that.
    if (end_ == problem.t0 && !is_linear_) end_ = max(end_ + min(length_, 1.0), just_after(end_));
  }

  /// When the current cycle ends. After settling, these describe the one that repeats.
  [[nodiscard]] double end() const { return end_; }
  [[nodiscard]] double length() const { return length_; }
  [[nodiscard]] std::size_t first_entry() const { return first_; }
  [[nodiscard]] double log_mass(std::size_t side) const { return log_mass_[side]; }
  [[nodiscard]] double log_ratio() const { return log_ratio_; }

  [[nodiscard]] bool is_settled() const { return is_settled_; }
  /// The relative error of the ratio's log.
  [[nodiscard]] double error() const { return change_; }

  /// A bound on the log of the mass that has still to leave.
  [[nodiscard]] double log_pending(double log_survival) const {
    return min(log_survival, log_pending_);
  }

  /// Call it when the history has reached the end of the cycle.
  void close(const SolvedExits& history, const Marcher& marcher) {
    const auto& entries = history.entries;
    const double log_before = log_sum(log_mass_[0], log_mass_[1]);
    std::array<double, 2> log_noise = log_mass_ = {-infinity, -infinity};
    for (std::size_t i = first_; i < entries.size(); ++i) {
      for (std::size_t side = 0; side < 2; ++side) {
        log_mass_[side] = log_sum(log_mass_[side], entries[i].log_mass[side]);
        log_noise[side] = log_sum(log_noise[side], entries[i].log_noise[side]);
      }
    }
    const double log_total = log_sum(log_mass_[0], log_mass_[1]);
    const double log_start = first_ == 0 ? 0 : entries[first_ - 1].log_survival;
    ++count_;

    // If every path leaves, the survivors give the ratio, and give it well however near 1 it is.
    const double share = std::exp(log_total - log_start);
    const double last_ratio = log_ratio_;
    log_ratio_ = !sure_        ? log_total - log_before
                 : share < 0.5 ? std::log1p(-share)
                               : entries.back().log_survival - log_start;
    // Where nearly all leave in each cycle, their shares say little of how many stay.
    double change =
        sure_ && share >= 0.5 ? std::abs(log_ratio_ - last_ratio) / (1 - log_ratio_) : 0;
    for (std::size_t side = 0; side < 2; ++side) {
      const double log_share = log_mass_[side] - (sure_ ? log_start : log_before);
      // A side that is lost in noise cannot be steady, and need not be if it takes next to nothing.
      const bool is_lost = log_noise[side] > log_mass_[side] + std::log(steadiness_) &&
                           log_noise[side] < log_total + std::log(steadiness_) &&
                           log_mass_[side] < log_total - 3;
      if (log_share != log_shares_[side] && !is_lost)
        change += std::abs(log_share - log_shares_[side]) /
                  tolerance_factor(min(log_mass_[side] - log_start, 0.0), log_mass_[side]);
      log_shares_[side] = log_share;
    }
    // A ratio of two cycles' exits is noisier, but its error counts as a share of its log.
    const double allowed = steadiness_ * (1 + count_ / 10 - (sure_ ? 0 : log_ratio_));
    const bool is_steady =
        max(change, change_) < allowed && log_total > -infinity && log_ratio_ <= 0;
    const bool is_trapped = is_confined_ && log_total == -infinity && count_ > transient_cycles;
    is_settled_ = can_settle_ && (is_steady || is_trapped) && count_ > 3;
    change_ = is_nan(change) ? infinity : change;
    if (!has_walls_) log_pending_ = -infinity;
    // The survivors' density is log-concave, so exits that keep falling have no second wave.
    falls_ = log_total < log_before - steep_fall ? falls_ + 1 : 0;
    if (is_linear_ && !sure_ &&
        (falls_ >= 3 || (count_ > transient_cycles && !(log_total > log_before))))
      log_pending_ = log_total + 5;
    if (!is_linear_) lengthen(marcher);
    if (is_settled_) return;
    first_ = entries.size();
    end_ = has_walls_ ? max(end_ + length_, just_after(end_)) : infinity;
  }

private:
  /// A cycle is long enough for the survivors to forget much of where they were at its start.
  [[nodiscard]] double cycle_for(double memory) const {
    return period_ > 0 ? max(std::ceil(memory / period_), 1.0) * period_ : memory;
  }

  /// How long that takes shows only as they spread. Where nothing repeats, long cycles cost little,
  /// and they grow until each takes some paths. So a slow exchange between two wells is seen.
  void lengthen(const Marcher& marcher) {
    constexpr double least_fall = 0.5, growth = 4, most_memories = 1e8;
    const double memory = marcher.memory(), pending = marcher.log_pending();
    const bool is_idle = std::exchange(log_inside_, pending) - pending < least_fall;
    const double wanted = period_ == 0 && is_idle
                              ? max(min(growth * length_, most_memories * memory), memory)
                              : memory;
    if (!(wanted > 2 * length_)) return;
    length_ = cycle_for(wanted);
    is_settled_ = false;
    count_ = 0;
    log_shares_ = {infinity, infinity};
  }

  /// The cycles after which any transient is over.
  static constexpr double transient_cycles = 60;
  /// A fall in the log of a cycle's exits that leaves less to come than twice those.
  static constexpr double steep_fall = 0.5;

  bool sure_, has_walls_, is_confined_, is_linear_, can_settle_;
  double steadiness_; ///< see LongRun; it is relaxed slowly, in case of noise
  bool is_settled_ = false;
  double period_, length_, end_;
  double count_ = 0, change_ = infinity, log_ratio_ = 0, log_pending_ = 0, log_inside_ = 0;
  std::size_t first_ = 0, falls_ = 0; ///< the cycle's first entry; and steep falls in a row
  std::array<double, 2> log_mass_{-infinity, -infinity}, log_shares_{infinity, infinity};
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
