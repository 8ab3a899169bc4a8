// SPDX-License-Identifier: MIT
// Integrals over the decision time, against the density or a tail of the delay.
//
// An integrand is `at(times, floors, found)`, which gives a log at each of these times since t0.
#pragma once

#include <algorithm>

#include "time_window.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The nodes of a panel that spans most of a law.
inline constexpr std::size_t wide_nodes = 16;
using WideNodes = std::array<double, wide_nodes>;
using WideLogs = std::array<Estimate, wide_nodes>;

/// A node's time, and the log of all that multiplies the integrand there.
struct WeightedTime {
  double time, log_weight;
};

/// The integral over u, where `place(u)` is a WeightedTime.
template <class At, class Place>
Estimate integrate_weighted(const At& at, const Place& place, const double* edges,
                            std::size_t count, double lowest, double highest, double floor,
                            Budget& budget) {
  const auto f = [&](const WideNodes& nodes, double own_floor, WideLogs& found) {
    WideNodes times, weights, floors;
    for (std::size_t k = 0; k < wide_nodes; ++k) {
      const WeightedTime node = place(nodes[k]);
      times[k] = node.time;
      weights[k] = node.log_weight;
      floors[k] = min(own_floor - max(node.log_weight, -1e300), -log_floor);
    }
    at(times, floors, found);
    for (std::size_t k = 0; k < wide_nodes; ++k) found[k].log += weights[k];
  };
  return LogIntegral<wide_nodes, decltype(f)>(f, {}, floor, budget)
      .over(edges, count, lowest, highest);
}

/// The integral from `from` to `to`, against that `kernel` of the window's delay. The integrand
/// begins to matter about `onset` after `from`, and may have spikes at known times since t0.
///
/// The variable is the logit of the way along. So a power at either end, as after a jump or from a
/// gamma delay, becomes an exponential tail.
template <class At>
Estimate convolve(const At& at, const TimeWindow& window, Quantity kernel, Range<double> times,
                  double onset, double floor, Budget& budget,
                  const std::vector<Spike>& spikes = {}) {
  constexpr double delay_reach = 6, usual_end = 3, latest_start = -3, earliest_start = -12;
  constexpr double shortest_share = 0.1;
  const double from = times.low, span = times.high - from, log_span = std::log(span);
  const double rest = window.last - times.high;
  const auto place = [&](double u) {
    const double e = exponential(-std::abs(u)), log_near = log_span - logarithm(1 + e);
    const double near = span / (1 + e), log_far = log_near - std::abs(u);
    const double d = rest + (u > 0 ? near * e : near);
    const double log_d = rest > 0 ? std::log(d) : u > 0 ? log_far : log_near;
    return WeightedTime{from + (u > 0 ? near : near * e),
                        log_near + log_far - log_span + window.delay->log_of(kernel, d, log_d)};
  };
  // The panels cover all times, since an early exit and a long delay may be a second peak.
  std::vector<double> edges;
  edges.reserve(4 + spikes.size());
  edges.push_back(min(max(std::log(onset / span), earliest_start), latest_start));
  for (const double score : {delay_reach, -delay_reach}) {
    // The panels must change smoothly as the shortest likely delay falls to 0, or so would not the
    // error, and a difference of two values would see that jump.
    const double shortest = window.delay->at_score(0) * shortest_share;
    const double d = max(window.delay->at_score(score), shortest) - rest;
    const double u = 0 < d && d < span ? std::log((span - d) / d) : -infinity;
    if (u > edges.back()) edges.push_back(u);
  }
  if (edges.back() < usual_end || edges.size() < 3)
    edges.push_back(max(edges.back() + 1, usual_end));
  // Each spike that can matter gets an edge, and so a node.
  const auto log_share = [&](const Spike& s) {
    return s.log_mass + window.delay->log_of(kernel, window.last - s.time);
  };
  double heaviest = -infinity;
  for (const Spike& s : spikes) heaviest = max(log_share(s), heaviest);
  for (const Spike& s : spikes) {
    const double u = std::log((s.time - from) / (times.high - s.time));
    if (is_finite(u) && !(log_share(s) < heaviest + 2 * log_mixture_tolerance))
      edges.insert(std::lower_bound(edges.begin(), edges.end(), u), u);
  }
  // Nearer to a jump than this, a time is all rounding.
  const double lowest = from > 0 ? min(std::log(1e-14 * from / span), edges[0]) : -largest_exponent;
  return integrate_weighted(at, place, edges.data(), edges.size(), lowest, infinity, floor, budget);
}

/// The cdf or the sf of the response time, from the density of decisions that all end by `end`. The
/// first of them come about `onset`.
template <class At>
Estimate mass_from_density(const At& at, Quantity quantity, const TimeWindow& window, double onset,
                           double end, double floor, Budget& budget) {
  constexpr double first_span = 4, least_span = 1, least_time = 1e-100, most_time = 1e90;
  // This integrates in the log of time. The weight is a line through 0 at `root`, or else flat.
  const auto between = [&](double from, double to, double root = infinity) {
    const double lowest = std::log(max(from, least_time)),
                 highest = std::log(min(min(to, end), most_time));
    if (!(lowest < highest)) return Estimate{-infinity, 0};
    const auto place = [&](double u) {
      const double t = u == highest && to < end  ? to
                       : u == lowest && from > 0 ? from
                                                 : exponential(u);
      return WeightedTime{t,
                          root == infinity ? u : u + std::log(std::abs(t - root) / window.range)};
    };
    const double low = max(min(std::log(onset), highest - least_span), lowest);
    const std::array<double, 2> edges{low, min(low + first_span, highest)};
    return integrate_weighted(at, place, edges.data(), 2, lowest, highest, floor, budget);
  };
  const bool is_cdf = quantity == Quantity::cdf;
  const double last = max(window.last, 0.0), first = window.first();
  const Estimate sure = is_cdf ? between(0, first) : between(last, infinity);
  if (window.range == 0 || last == 0) return sure;
  floor = max(floor, sure.log + log_mixture_tolerance);
  return add(sure, window.delay != nullptr
                       ? convolve(at, window, quantity, {0, min(last, end)}, onset, floor, budget)
                       : between(first, last, is_cdf ? last : last - window.range));
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
