// SPDX-License-Identifier: MIT
// The mass that a march has left inside, that has escaped, and that may have gone astray. Each
// Marcher keeps one, and closes every Entry with it.
#pragma once

#include "marcher.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

struct MassLedger {
  double log_inside = 0, log_escaped = -infinity;
  double mass_error = 0; ///< of any probability so far

  /// Takes away this share of those inside. If that is most of them, a difference would lose
  /// digits, so `log_rest()` weighs the others instead.
  template <class Rest> void take(double share, const Rest& log_rest) {
    log_inside = share < 0.5 ? log_inside + std::log1p(-share) : log_rest();
  }

  /// Whether enough paths are left for the march to go on.
  [[nodiscard]] Marcher::State state() const {
    constexpr double margin = 4;
    if (is_nan(log_inside)) return Marcher::State::stuck;
    return log_inside > log_floor + margin ? Marcher::State::going : Marcher::State::spent;
  }

  /// Adds an entry with the survivors so far. The log of those inside has this error.
  void close(Entry entry, double log_error, std::vector<Entry>& entries) const {
    entry.log_survival = log_escaped == -infinity ? log_inside : log_sum(log_inside, log_escaped);
    entry.survival_error =
        log_inside > -infinity ? log_error * std::exp(log_inside - entry.log_survival) : 0;
    entry.mass_error = mass_error;
    entries.push_back(entry);
  }
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
