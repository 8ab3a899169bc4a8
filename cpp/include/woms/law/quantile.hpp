// SPDX-License-Identifier: MIT
// A quantile, by Newton's method on the log of a tail probability.
#pragma once

#include <cmath>

#include "../base/config/ieee.hpp"
#include "../base/numeric/roots.hpp"
#include "../base/simd/lanes.hpp"
#include "tolerances.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The time at which a tail holds the share exp(log_share) of its mass, which is at most a half. It
/// is infinite if that time overflows. `log_tail(t)` gives the log of the share and its derivative,
/// which may be NaN, and `is_upper` says that this is the tail after t.
///
/// The unknown is log t, and the residual is in sqrt(-log share), in which a Gaussian tail is
/// straight.
template <class LogTail>
double solve_quantile(double t, double log_share, bool is_upper, const LogTail& log_tail) {
  double low = 0, high = infinity;
  double longest_step = 2;
  double last_step = infinity;
  t = t < latest_time ? max(t, earliest_time) : latest_time;
  for (int iteration = 0; iteration < 300; ++iteration) {
    const auto [log, slope] = log_tail(t);
    if (is_nan(log)) return not_a_number;
    const bool is_early = (log < log_share) != is_upper;
    (is_early ? low : high) = t;
    if (low == latest_time || high == earliest_time) return is_early ? infinity : 0;

    const double z = std::sqrt(max(-log, 0.0));
    const double step = 2 * z * (z - std::sqrt(-log_share)) / (slope * t);
    const double miss = std::abs(log - log_share);
    if (miss < 1e-6 && std::abs(step) < 1e-3) return t * std::exp(step);
    if (miss < 1e-12 || high - low <= 4e-16 * low) return t;

    // Where the tail holds nearly all of the mass, its slope is only rounding.
    const bool is_sound = (is_early ? step > 0 : step < 0) && miss < infinity && log < -1e-6;
    double next = t * std::exp(is_sound   ? std::clamp(step, -longest_step, longest_step)
                               : is_early ? longest_step
                                          : -longest_step);
    // Bisection takes over from steps that leave the bracket or fail to shrink.
    const bool is_slow = low > 0 && high < infinity && !(std::abs(step) < 0.7 * last_step);
    if (is_slow || !(low < next && next < high)) {
      if (next == t) return t;
      if (low > 0 && high < infinity) next = std::sqrt(low) * std::sqrt(high);
    }
    last_step = std::abs(std::log(next / t));
    if (last_step > 0.99 * longest_step) longest_step = min(2 * longest_step, 64.0);
    t = std::clamp(next, earliest_time, latest_time);
  }
  return t;
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
