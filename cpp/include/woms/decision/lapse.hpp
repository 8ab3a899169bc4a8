// Lapses: responses that ignore the evidence, are uniform in time and have either choice.
#pragma once

#include <cmath>

#include "../law/estimate.hpp"
#include "trial.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// What lapses add to a quantity of the reaction time, and the share that they leave to decisions.
class Lapse {
public:
  Lapse(double chance, double latest)
      : chance_(chance), latest_(latest), log_rest_(std::log1p(-chance)),
        log_density_(std::log(0.5 * chance / latest)) {}

  [[nodiscard]] bool is(double chance, double latest) const {
    return chance == chance_ && latest == latest_;
  }

  [[nodiscard]] double log_of(Quantity quantity, double rt) const {
    if (quantity == Quantity::density) return rt <= latest_ ? log_density_ : -infinity;
    const double passed = min(rt / latest_, 1.0);
    const double share = quantity == Quantity::cdf ? passed : 1 - passed;
    return std::log(chance_ * (quantity == Quantity::survival ? share : share / 2));
  }

  /// `lapses` is from log_of.
  [[nodiscard]] Estimate mix(const Estimate& decision, double lapses) const {
    return add({decision.log + log_rest_, decision.error}, Estimate{lapses, 0});
  }

private:
  double chance_, latest_, log_rest_, log_density_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
