// SPDX-License-Identifier: MIT
// How far the errors below a march's floor could have spoilt its exits.
#pragma once

#include "../tabulated/march.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The mass that noise could have added to a side's exits, or hidden, between two times. Neither
/// of these marches on.
inline double noise_between(const March& march, double first, double last, std::size_t side) {
  const DensityTable& table = march.history.sides[side];
  double sum = 0;
  for (std::size_t i = table.after(first); i <= table.holding(last) && i < table.size(); ++i)
    sum += std::exp(march.history.entries[i].log_noise[side]);
  return sum;
}

inline double noise_before(const March& march, double t, std::size_t side) {
  return side == either_side ? noise_before(march, t, 0) + noise_before(march, t, 1)
                             : noise_between(march, march.problem.t0, t, side);
}

/// The mass of the noise after t, as a share of the exits after t. The side may be either_side.
inline double noise_share(March& march, std::size_t side, double t) {
  double log_noise = -infinity, log_mass = -infinity;
  for (const std::size_t s : {0U, 1U}) {
    if (side == 1 - s || !march.is_present[s] || t >= min(march.gone[s], march.latest())) continue;
    std::size_t count = march.bulk(s);
    if (t > march.problem.t0 && !march.has_repeats(count)) count = march.history.entries.size();
    if (march.is_trapped(count) || count == 0) return infinity;
    // A march that has stopped early leaves the rest unknown.
    if (count == march.history.entries.size() && march.marcher().state() != Marcher::State::going &&
        march.history.entries.back().end < march.gone[s] &&
        march.marcher().log_pending() > log_floor + 10)
      log_noise = log_sum(log_noise, march.log_pending());
    log_mass = log_sum(log_mass, march.log_repeats(count, s));
    const std::size_t cycle = march.has_repeats(count) ? march.tail.first_entry() : count;
    for (std::size_t i = std::min(march.history.sides[s].after(t), cycle); i < count; ++i) {
      const double log_times = i >= cycle ? -std::log(-std::expm1(march.tail.log_ratio())) : 0;
      log_noise = log_sum(log_noise, march.history.entries[i].log_noise[s] + log_times);
      log_mass = log_sum(log_mass, march.history.entries[i].log_mass[s]);
    }
  }
  return log_noise == -infinity ? 0 : std::exp(log_noise - log_mass);
}

/// Whether a side's density has errors above `error` from the start until after t, and with no
/// jump of its wall then rises far above what they could hide. If so, this is the first log that
/// is accurate; otherwise NaN.
inline double early_ceiling(March& march, double t, std::size_t side, double error, double share) {
  const DensityTable& table = march.history.sides[side];
  double ceiling = not_a_number, hidden = -infinity;
  for (std::size_t i = 0;
       (i < table.size() || march.extend()) && i < march.bulk_so_far().value_or(i + 1); ++i) {
    const DensityPanel& p = table[i];
    if (p.is_atom && is_nan(ceiling) &&
        march.problem.wall(side).before(p.end) != march.problem.wall(side).at(p.end))
      break;
    if (p.is_atom) continue;
    const bool is_accurate = p.flux.is_active && p.error <= error;
    if (is_accurate && is_nan(ceiling)) {
      if (p.start < t) break;
      ceiling = p.flux.log_density(p.span, 0);
      hidden = max(ceiling, hidden);
    }
    const double top = p.flux.log_density(p.span, 1);
    if (is_nan(ceiling) && p.end >= t) hidden = max(top, hidden);
    if (is_accurate && top + std::log(share) > hidden) return ceiling;
  }
  return not_a_number;
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
