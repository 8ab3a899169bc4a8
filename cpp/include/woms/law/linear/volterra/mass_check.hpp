// SPDX-License-Identifier: MIT
// Checks the survivors' mass as the Volterra equation is solved, and counts the errors that show.
//
// Nothing in the method conserves mass, so the mass of the survivors' own density is a check on
// what has left.
#pragma once

#include "../../tabulated/mass_ledger.hpp"
#include "survivor_density.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The tolerance of the log of a density, in the bulk. Masses come out ten to a hundred times
/// better.
inline constexpr double volterra_tolerance = 3e-7;

class MassCheck : public MassLedger {
public:
  /// The log of the survivors, unless the last panel took so many that it may be all rounding.
  [[nodiscard]] double log_scale() const { return max(log_inside, log_before_ - deepest_fall); }
  /// Whether too many survivors are unaccounted for to go on.
  [[nodiscard]] bool is_lost() const { return is_lost_; }

  /// Whether the survivors have fallen by this factor since they were last checked.
  [[nodiscard]] bool has_fallen(double factor) const {
    return log_inside < log_checked_ - std::log(factor);
  }

  /// Whether the last panel removed a large share of the survivors. Its exits and the log of the
  /// survivors' own mass must both say so.
  [[nodiscard]] bool took_much(double log_mass) const {
    return log_inside < log_before_ - notable_fall && log_mass < log_before_ - confirmed_fall;
  }

  /// Takes away a panel's exits.
  void take_panel(const Entry& entry) {
    for (std::size_t side = 0; side < 2; ++side) {
      const double excess = max(entry.error[side] - panel_slack * volterra_tolerance, 0.0);
      if (entry.flux[side].is_active) mass_error += excess * std::exp(entry.log_mass[side]);
    }
    log_before_ = log_inside;
    log_inside +=
        std::log1p(-min(std::exp(log_sum(entry.log_mass[0], entry.log_mass[1]) - log_inside), 1.0));
  }

  /// Takes away the exits at a jump.
  template <class Rest> void overtake(double log_taken, const Rest& log_rest) {
    take(std::exp(log_taken - log_inside), log_rest);
    log_checked_ = log_inside;
  }

  /// Makes the two masses agree: if the panel took much, by scaling its exits, and otherwise by
  /// scaling the survivors' density, by the factor whose log is returned.
  double reconcile(const SurvivorDensity& survivors, Entry* entry) {
    const double log_mass = survivors.log_mass();
    const double miss =
        std::abs(std::exp(log_mass - log_before_) - std::exp(log_inside - log_before_));
    const double unexplained =
        max(miss - check_slack * volterra_tolerance * std::exp(log_checked_ - log_before_), 0.0) +
        std::exp(survivors.log_error() - log_before_);
    mass_error += unexplained * std::exp(log_before_);
    log_error_ += unexplained + lasting_share * miss;
    double log_factor = log_inside - log_mass;
    if (entry != nullptr && took_much(log_mass)) {
      const double fix = log_before_ + std::log(-std::expm1(log_mass - log_before_)) -
                         log_sum(entry->log_mass[0], entry->log_mass[1]);
      for (std::size_t side = 0; side < 2; ++side) {
        entry->log_mass[side] += fix;
        entry->flux[side].series.powers[0] += fix;
      }
      log_inside = log_mass;
      log_factor = 0;
    }
    if (!(unexplained < most_unexplained) && log_before_ > log_floor / 2) is_lost_ = true;
    log_checked_ = log_inside;
    return log_factor;
  }

  void record(Entry entry, std::vector<Entry>& entries) const {
    for (double& error : entry.error) error += log_error_;
    if (!is_lost_) close(entry, log_error_, entries);
  }

private:
  /// The tolerances of a panel's error, and of a check's, that count as no error in the masses.
  static constexpr double panel_slack = 10, check_slack = 3;
  /// The share of the survivors that a check may fail to account for.
  static constexpr double most_unexplained = 0.01;
  /// A panel has taken much if the survivors' log falls by the first of these by its exits, and by
  /// the second by their own density.
  static constexpr double notable_fall = 0.05, confirmed_fall = 0.02;
  /// The share of a mismatch that stays in later logs, once it has been scaled away.
  static constexpr double lasting_share = 0.1;
  static constexpr double deepest_fall = 30;

  double log_before_ = 0;  ///< of the survivors a panel ago
  double log_checked_ = 0; ///< of the survivors when they were last checked
  double log_error_ = 0;   ///< the error of every later log
  bool is_lost_ = false;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
