// SPDX-License-Identifier: MIT
// The decision times that a response time allows, and the mean over them for a uniform delay.
#pragma once

#include <cmath>

#include "../base/numeric/cubic.hpp"
#include "delay.hpp"
#include "log_integral.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The nodes of a panel in time or in the start.
inline constexpr std::size_t mixture_nodes = 8;
using MixtureNodes = std::array<double, mixture_nodes>;
using MixtureLogs = std::array<Estimate, mixture_nodes>;

/// A time before which noise alone brings few exits across this gap.
inline double usual_onset(double gap) { return gap * gap / 36; }

/// Times are since t0, and may begin before 0. The range is 0 if the delay does not vary.
struct TimeWindow {
  double last, range;
  const Delay* delay = nullptr; ///< unless it is uniform

  /// Such a delay allows every time up to `latest`, which must be positive.
  TimeWindow(double latest, const Delay& law) : last(latest), range(latest), delay(&law) {}
  TimeWindow(double middle, double width) : last(middle), range(0) {
    if (!(width > 1e-13 * std::abs(middle))) return; // such a window would be all rounding
    last = middle + width / 2;
    range = last - (last - width); // so that it is exactly the distance between the ends
  }

  [[nodiscard]] double first() const { return max(last - range, 0.0); }
  /// The window's ends, or the times that leave a smooth delay within this normal score.
  [[nodiscard]] Range<double> likely_times(double score) const {
    if (delay == nullptr) return {first(), last};
    return {max(last - delay->at_score(score), 0.0), last - max(delay->at_score(-score), 0.0)};
  }
  /// The log of its first time over its last.
  [[nodiscard]] double log_first() const {
    return last > range ? std::log1p(-range / last) : -largest_exponent / 2;
  }
  /// The log, over the last time, of a time before which exits across this gap are likely to be
  /// negligible. `lowest` is log_first().
  [[nodiscard]] double log_onset(double gap, double lowest) const {
    return lowest > -1 ? lowest : max(-max(std::log1p(last / usual_onset(gap)), 0.3), lowest);
  }
  /// The log of the delay's own density, cdf or sf, at the response time less t0.
  [[nodiscard]] double log_of_delay(Quantity quantity) const {
    if (delay != nullptr) return delay->log_of(quantity, last);
    const double unbegun = last <= 0 ? 1 : max(1 - last / range, 0.0);
    if (quantity == Quantity::density)
      return unbegun > 0 && unbegun < 1 ? -std::log(range) : -infinity;
    return std::log(quantity == Quantity::cdf ? 1 - unbegun : unbegun);
  }
};

/// The mean over a window of what rises like exp(-gap^2 / (2 t)), and is smoother in the log of
/// time. `at` is an integrand for LogIntegral: the log of the quantity times r, as a function of
/// the log of r = t / last.
template <class At>
Estimate mean_in_log_time(const At& at, const TimeWindow& window, double gap, double floor,
                          Budget& budget) {
  const double lowest = window.log_first(), log_scale = std::log(window.last / window.range);
  const Estimate e = integrate_log<mixture_nodes>(at, {window.log_onset(gap, lowest), 0, lowest, 0},
                                                  floor - log_scale, budget);
  return {e.log + log_scale, e.error};
}

/// The integral of a quantity over the window's positive times, over its range. `at(t, floor)` is
/// its log, and `gap` the start's distance from the wall that counts, with unit noise.
template <class At>
Estimate mean_over_window(const At& at, Quantity quantity, const TimeWindow& window, double gap,
                          double floor, Budget& budget) {
  const double last = window.last;
  if (quantity == Quantity::sf || quantity == Quantity::survival) {
    const double first = max(window.first(), 1e-12 * last), log_range = std::log(window.range);
    const Estimate e = integrate_log<mixture_nodes>(node_by_node(at), {first, last, first, last},
                                                    floor + log_range, budget);
    return {e.log - log_range, e.error};
  }
  const auto in_log_time = [&](double u, double own_floor) {
    const Estimate e = at(last * std::exp(u), own_floor);
    return Estimate{e.log + u, e.error};
  };
  return mean_in_log_time(node_by_node(in_log_time), window, gap, floor, budget);
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
