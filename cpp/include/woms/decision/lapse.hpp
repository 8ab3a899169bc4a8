// SPDX-License-Identifier: MIT
// Lapses: responses that ignore the evidence, are uniform in time and have any choice that has a
// wall.
#pragma once

#include <cmath>

#include "../law/estimate.hpp"
#include "../model/periodicity.hpp"
#include "trial.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The share of the lapses that has each side's choice. A wall that never absorbs gets none.
inline std::array<double, 2> lapse_shares(const ProblemView& problem) {
  ProblemView always = problem;
  always.t0 = 0;
  const auto [lower, upper] = walls_ahead(always);
  return {lower ? (upper ? 0.5 : 1) : 0, upper ? (lower ? 0.5 : 1) : 0};
}

/// What lapses add to a quantity of the reaction time, and the share that they leave to decisions.
class Lapse {
public:
  /// With no wall at all, there are no lapses.
  Lapse(double chance, double latest, const std::array<double, 2>& shares)
      : chance_(chance * (shares[0] + shares[1])), latest_(latest), shares_(shares),
        log_rest_(std::log1p(-chance_)),
        log_density_(std::log(max(shares[0], shares[1]) * chance_ / latest)) {}

  [[nodiscard]] bool is(double chance, double latest, const std::array<double, 2>& shares) const {
    return shares == shares_ && chance * (shares[0] + shares[1]) == chance_ && latest == latest_;
  }
  [[nodiscard]] double chance() const { return chance_; }

  /// `side` is -1 or 1, unless the quantity is the survival.
  [[nodiscard]] double log_of(Quantity quantity, double rt, int side) const {
    const double own = quantity == Quantity::survival ? 1 : shares_[side > 0 ? 1 : 0];
    if (quantity == Quantity::density) return rt <= latest_ && own > 0 ? log_density_ : -infinity;
    const double passed = min(rt / latest_, 1.0);
    return std::log(chance_ * own * (quantity == Quantity::cdf ? passed : 1 - passed));
  }

  /// `lapses` is from log_of.
  [[nodiscard]] Estimate mix(const Estimate& decision, double lapses) const {
    return add({decision.log + log_rest_, decision.error}, Estimate{lapses, 0});
  }

private:
  double chance_, latest_;
  std::array<double, 2> shares_;
  double log_rest_, log_density_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
