// One trial of a reaction-time model, and what is asked about it.
#pragma once

#include "../problem.hpp"
#include "time_window.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The variability across trials, and the lapses. See pywoms.decision.
struct Variability {
  double non_decision, non_decision_range, drift_sd, x0_range, lapse, lapse_max;
};

/// A quantity of the decision time, to be averaged over the start, the drift and the window.
struct MixtureQuestion {
  Quantity quantity;
  int side; ///< -1 or 1, unless it is the survival
  TimeWindow window;
  double time; ///< its middle on the curves' clock, exactly, since a jump may be there
};

/// A range of starts may touch a wall, which is no valid start. This is the gap that such a start
/// keeps instead: a share of the least length that matters by time t, with unit noise.
inline double clearance(double share, double ahead, double behind, double t) {
  const double gap = min(ahead, behind);
  return max(share * (t > 0 ? min(gap, std::sqrt(t)) : gap), 1e-15 * min(gap, 1e300));
}

/// The question's mean over its window, for one drift and one law of the start. `law.at(quantity,
/// t, floor)` is its log at a time since t0, and `law.between(first, last, floor)` the log of the
/// exits in between, or NaN where that would cancel.
template <class Law>
Estimate mean_over_delay(Law& law, const MixtureQuestion& question, double gap, double floor,
                         Simd simd) {
  const auto [quantity, side, window, time] = question;
  if (window.range == 0) return law.at(quantity, window.last, floor);
  if (quantity == Quantity::density) {
    const double log_range = std::log(window.range);
    const Estimate exits = law.between(window.first(), window.last, floor + log_range);
    if (!is_nan(exits.log)) return {exits.log - log_range, exits.error};
  }
  if (quantity != Quantity::density && window.unbegun() == 0) {
    // These are monotonic. With little noise, most windows lie wholly before or after the exits.
    const bool rises = quantity == Quantity::cdf;
    const Estimate most = law.at(quantity, rises ? window.last : window.first(), floor);
    if (!(most.log > floor)) return most;
    const Estimate least = law.at(quantity, rises ? window.first() : window.last, floor);
    if (most.log - least.log < mixture_node_tolerance) return most;
  }
  const auto at = [&law, asked = quantity](double t, double own_floor) {
    return law.at(asked, t, own_floor);
  };
  Estimate mean = window.last > 0 ? mean_over_window(at, quantity, window, gap, floor, simd)
                                  : Estimate{-infinity, 0};
  if (window.unbegun() > 0 && (quantity == Quantity::sf || quantity == Quantity::survival)) {
    const Estimate whole = law.at(quantity, 0, floor);
    mean = add(mean, {whole.log + std::log(window.unbegun()), whole.error});
  }
  return mean;
}

/// The difference of two masses that are known by their logs; NaN if it loses too many digits.
inline Estimate difference(const Estimate& more, const Estimate& less) {
  constexpr double least_share = 0.01;
  const double share = less.log == -infinity ? 1 : -std::expm1(less.log - more.log);
  if (!(share > least_share)) return {not_a_number, 0};
  return {more.log + std::log(share), (more.error + (1 - share) * min(less.error, 1.0)) / share};
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
