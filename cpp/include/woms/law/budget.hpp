// SPDX-License-Identifier: MIT
// The one limit on the work of a mean over trials, which its nested integrals and their solvers
// share. It counts what each value would cost if nothing were kept, so an answer never depends on
// earlier ones.
#pragma once

#include "../base/simd/dispatch.hpp"
#include "estimate.hpp"
#include "tolerances.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

struct Budget {
  /// Work is counted in steps of the inversion's equations, of which a second takes two million.
  static constexpr double steps_in_panel = 50, usual_limit = 5e6;
  /// A sum whose log is surely below this needs only a bound, and gets a share of the limit.
  static constexpr double log_hopeless = -1e4, hopeless_share = 0.06;

  Simd simd;
  double limit = usual_limit, used = 0;

  [[nodiscard]] bool is_spent(double log_bound = 0) const {
    return used > (log_bound < log_hopeless ? hopeless_share * usual_limit : limit);
  }

  /// A mean that was given up as hopeless, or that is beyond the digits of doubles, is a bound.
  [[nodiscard]] Estimate judged(const Estimate& mean) const {
    const bool is_bound =
        mean.log < log_beyond_digits || (mean.log < log_hopeless && is_spent(mean.log));
    return {mean.log, is_bound && mean.log > -infinity ? max(mean.error, -mean.log) : mean.error};
  }
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
