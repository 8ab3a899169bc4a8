// SPDX-License-Identifier: MIT
// One trial of a reaction-time model, and what is asked about it.
#pragma once

#include "../law/family/family.hpp"
#include "../law/solver.hpp"
#include "convolution.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// A quantity of the decision time, to be averaged over the start, the drift and the window.
struct MixtureQuestion {
  Quantity quantity;
  int side; ///< -1 or 1, unless it is the survival
  TimeWindow window;
  double time; ///< the window's exact middle on the curves' clock, since a jump may be there

  [[nodiscard]] MixtureQuestion about(Quantity other) const { return {other, side, window, time}; }
};

/// A range of starts may touch a wall, which is no valid start. This is the gap that such a start
/// keeps instead: a share of the least length that matters by time t, with unit noise.
inline double clearance(double share, double ahead, double behind, double t) {
  const double gap = min(ahead, behind);
  return max(share * (t > 0 ? min(gap, std::sqrt(t)) : gap), 1e-15 * min(gap, 1e300));
}

/// The mean over a Delay of the decisions that have begun. It is taken between the walls' jumps,
/// whose own exits are a sum.
inline Estimate mean_between_jumps(Solver& law, const ProblemView& problem,
                                   const MixtureQuestion& question, double gap, double floor,
                                   Budget& budget) {
  const Quantity quantity = question.quantity;
  const TimeWindow& window = question.window;
  const std::size_t side = question.side < 0 ? 0 : 1;
  const double t0 = problem.t0, end = t0 + window.last;
  const double log_most = quantity == Quantity::density ? window.delay->log_highest() : 0;
  Estimate sum{-infinity, 0};
  for (double from = t0; from < end;) {
    const double to = min(problem.next_jump(from), end);
    const double own_floor = max(floor, sum.log + log_mixture_tolerance - 3);
    const double earliest = just_after(from), latest = just_before(to);
    const auto at = [&](const WideNodes& times, const WideNodes& floors, WideLogs& found) {
      // A mass is monotonic, so from its higher end each value bounds the next. The slope at
      // that end is still needed, to show what lies beyond it.
      Estimate last{infinity, 0};
      for (std::size_t i = 0; i < wide_nodes; ++i) {
        const std::size_t k = quantity == Quantity::cdf ? wide_nodes - 1 - i : i;
        const double t = min(max(t0 + times[k], earliest), latest);
        found[k] = i > 1 && last.log < floors[k] ? last : law.log_of(quantity, t, side, floors[k]);
        if (found[k].log > last.log + 1) found[k] = last;
        if (quantity != Quantity::density) last = found[k];
      }
    };
    const Range<double> times{from - t0, to == end ? window.last : to - t0};
    std::vector<Spike> spikes;
    if (quantity == Quantity::density) spikes = law.spikes(from, to, side);
    for (Spike& spike : spikes) spike.time -= t0;
    sum = add(sum, convolve(at, window, Quantity::density, times, from == t0 ? usual_onset(gap) : 0,
                            own_floor, budget, spikes));
    if (to == end) break;
    if (quantity == Quantity::density) {
      const Estimate atom = law.log_at_jump(to, side);
      sum = add(sum, {atom.log + window.delay->log_of(quantity, end - to), atom.error});
    }
    // A periodic wall may jump very often after all but a few have left.
    if (quantity != Quantity::cdf &&
        law.log_of(Quantity::survival, to, side, own_floor - log_most).log + log_most < own_floor)
      break;
    from = to;
  }
  return sum;
}

/// The integral of a density over a window, which may be empty.
template <class At>
Estimate integral_over_window(const At& at, const TimeWindow& window, double gap, double floor,
                              Budget& budget) {
  if (!(window.range > 0 && window.last > 0)) return {-infinity, 0};
  const double log_range = std::log(window.range);
  const Estimate mean =
      mean_over_window(at, Quantity::density, window, gap, floor - log_range, budget);
  return {mean.log + log_range, mean.error};
}

/// The question's mean over its window, for one drift and one law of the start.
inline Estimate mean_over_delay(Solver& law, const ProblemView& problem,
                                const MixtureQuestion& question, double gap, double floor,
                                Budget& budget) {
  const double t0 = problem.t0;
  const Quantity quantity = question.quantity;
  const TimeWindow& window = question.window;
  const std::size_t side = question.side < 0 ? 0 : 1;
  const auto at = [&](double since, double own_floor) {
    return law.log_of(quantity, t0 + since, side, own_floor);
  };
  if (window.range == 0)
    return quantity == Quantity::density ? law.log_likelihood(question.time, side, floor)
                                         : law.log_of(quantity, question.time, side, floor);
  if (quantity == Quantity::density && window.delay == nullptr) {
    const double log_range = std::log(window.range);
    const Estimate exits =
        law.log_between(t0 + window.first(), t0 + window.last, side, floor + log_range);
    if (!exits.is_declined()) return {exits.log - log_range, exits.error};
    // The window is cut at each spike, which then has a node.
    Estimate sum{-infinity, 0};
    TimeWindow rest = window;
    for (const Spike& spike : law.spikes(t0 + window.first(), t0 + window.last, side)) {
      TimeWindow part = rest;
      part.last = spike.time - t0;
      rest.range = rest.last - part.last;
      part.range -= rest.range;
      sum = add(sum, integral_over_window(at, part, gap, floor + log_range, budget));
    }
    sum = add(sum, integral_over_window(at, rest, gap, floor + log_range, budget));
    // The exits at a wall's jump have no density.
    double jump = problem.next_jump(t0 + window.first());
    while (jump <= t0 + window.last) {
      sum = add(sum, law.log_at_jump(jump, side));
      jump = problem.next_jump(jump);
    }
    return {sum.log - log_range, sum.error};
  }
  // A mass is monotonic. With little noise, most windows lie wholly before or after the exits.
  const double log_unbegun = window.log_of_delay(Quantity::sf);
  const bool has_ends =
      quantity != Quantity::density && window.delay == nullptr && log_unbegun == -infinity;
  const auto [low, high] = quantity == Quantity::cdf ? std::pair(window.first(), window.last)
                                                     : std::pair(window.last, window.first());
  const Estimate most = has_ends ? at(high, floor) : Estimate{};
  if (has_ends && !(most.log > floor)) return most;
  const Estimate least = has_ends ? at(low, floor) : Estimate{};
  if (has_ends && most.log - least.log < mixture_node_tolerance) return most;
  const auto at_node = [&, from = low, to = high](double t, double own_floor) {
    return has_ends && t == from ? least : has_ends && t == to ? most : at(t, own_floor);
  };
  // Trials that have not begun are a part of the mean that is known at once, and so set a floor.
  Estimate unbegun{-infinity, 0};
  if (log_unbegun > -infinity && (quantity == Quantity::sf || quantity == Quantity::survival)) {
    const Estimate whole = at(0, floor);
    unbegun = {whole.log + log_unbegun, whole.error};
    floor = max(floor, unbegun.log + log_mixture_tolerance - 3);
  }
  Estimate begun{-infinity, 0};
  if (window.delay != nullptr)
    begun = mean_between_jumps(law, problem, question, gap, floor, budget);
  else if (window.last > 0)
    begun = mean_over_window(at_node, quantity, window, gap, floor, budget);
  return add(begun, unbegun);
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
