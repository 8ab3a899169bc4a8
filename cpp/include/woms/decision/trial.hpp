// One trial of a reaction-time model, and what is asked about it.
#pragma once

#include "../law/solver.hpp"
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

/// The question's mean over its window, for one drift and one law of the start.
inline Estimate mean_over_delay(Solver& law, double t0, const MixtureQuestion& question, double gap,
                                double floor, Simd simd) {
  const Quantity quantity = question.quantity;
  const TimeWindow& window = question.window;
  const std::size_t side = question.side < 0 ? 0 : 1;
  const auto at = [&](double since, double own_floor) {
    return law.log_of(quantity, t0 + since, side, own_floor);
  };
  if (window.range == 0)
    return quantity == Quantity::density ? law.log_likelihood(question.time, side, floor)
                                         : law.log_of(quantity, question.time, side, floor);
  if (quantity == Quantity::density) {
    const double log_range = std::log(window.range);
    const Estimate exits =
        law.log_between(t0 + window.first(), t0 + window.last, side, floor + log_range);
    if (!exits.is_declined()) return {exits.log - log_range, exits.error};
  }
  // A mass is monotonic. With little noise, most windows lie wholly before or after the exits.
  const bool has_ends = quantity != Quantity::density && window.unbegun() == 0;
  const auto [low, high] = quantity == Quantity::cdf ? std::pair(window.first(), window.last)
                                                     : std::pair(window.last, window.first());
  const Estimate most = has_ends ? at(high, floor) : Estimate{};
  if (has_ends && !(most.log > floor)) return most;
  const Estimate least = has_ends ? at(low, floor) : Estimate{};
  if (has_ends && most.log - least.log < mixture_node_tolerance) return most;
  const auto at_node = [&, from = low, to = high](double t, double own_floor) {
    return has_ends && t == from ? least : has_ends && t == to ? most : at(t, own_floor);
  };
  Estimate mean = window.last > 0 ? mean_over_window(at_node, quantity, window, gap, floor, simd)
                                  : Estimate{-infinity, 0};
  if (window.unbegun() > 0 && (quantity == Quantity::sf || quantity == Quantity::survival)) {
    const Estimate whole = at(0, floor);
    mean = add(mean, {whole.log + std::log(window.unbegun()), whole.error});
  }
  return mean;
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
