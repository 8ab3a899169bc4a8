// SPDX-License-Identifier: MIT
// Globally adaptive quadrature of a positive function that is known by its log. The panel with the
// greatest error is halved, and an open end moves outwards, until the total is accurate.
//
// Every panel has nodes at its ends, so a step cannot hide beside one. A spike between two nodes
// shows in the slopes of the logs around it.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "../law/budget.hpp"
#include "../law/tolerances.hpp"
#include "exponential_fit.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

struct IntegrationRange {
  double from, to;        ///< where it starts
  double lowest, highest; ///< how far it may grow
};

/// Whether a value that underflows has missed even the digits that its log should have.
inline bool is_only_a_bound(const Estimate& e) {
  return e.log < log_floor && e.error > max(-log_tail_tolerance * e.log, -log_floor);
}

/// f(nodes, floor, found) gives the function's log and its error at N nodes. A log below `floor`
/// need only be rough, and so need the result. Once the budget is spent, refining stops, and the
/// error shows what is left.
template <std::size_t N, class F> class LogIntegral {
public:
  LogIntegral(const F& f, const NormalWeight& weight, double floor, Budget& budget)
      : f_(f), weight_(weight), floor_(floor), node_floor_(floor), budget_(budget) {}

  /// Starts with a panel between each two of these edges.
  Estimate over(const double* edges, std::size_t count, double lowest, double highest) {
    Estimate found = refine(edges, count, lowest, highest);
    if (found.log < floor_ && floor_ > log_floor && has_bound_ && !budget_.is_spent()) {
      // Values that are only bounds have the wrong slopes, so a narrow peak could lie unseen
      // between two of them.
      node_floor_ = -infinity;
      found = again(edges, count, lowest, highest);
    }
    if (!(log_known_ > found.log + log_margin - 1)) return found;
    // An early total was far too high, so values that matter were asked for only roughly.
    trusts_totals_ = false;
    return again(edges, count, lowest, highest);
  }

private:
  using Fit = ExponentialFit<N>;
  static constexpr std::size_t most_panels = 64;
  static constexpr double log_tolerance = log_mixture_tolerance;
  /// How far below what matters a node's floor lies.
  static constexpr double log_margin = 3;

  Estimate again(const double* edges, std::size_t count, double lowest, double highest) {
    log_known_ = -infinity;
    panels_.clear();
    return refine(edges, count, lowest, highest);
  }

  Estimate refine(const double* edges, std::size_t count, double lowest, double highest) {
    const Fit first = fit(edges[0], edges[1]);
    if (count == 2 && edges[0] <= lowest && edges[1] >= highest &&
        first.log_error < log_allowed(first.log_mass))
      return result(first.log_mass, max(first.log_error, first.log_inherited),
                    first.worst_inherited);

    panels_.reserve(8);
    panels_.push_back(first);
    for (std::size_t i = 1; i + 1 < count; ++i) panels_.push_back(fit(edges[i], edges[i + 1]));
    Totals sum{};
    double below = 0, above = 0, enough = 0; // the logs of the mass beyond each end, and its limit
    const auto is_done = [&](std::size_t /*worst*/) {
      sum = totals();
      const Fit &low = panels_.front(), &high = panels_.back();
      below = low.from > lowest ? log_beyond(low, 0, 1) : -infinity;
      above = high.to < highest ? log_beyond(high, N - 1, N - 2) : -infinity;
      // No rule mends values that are themselves only bounds.
      const double log_doubt = is_only_a_bound({sum.log_mass, sum.heaviest_error})
                                   ? sum.log_mass + sum.heaviest_error
                                   : sum.log_inherited + 1;
      enough = max(max(log_allowed(sum.log_mass), floor_), log_doubt);
      return max(sum.log_error, max(below, above)) <= enough ||
             panels_.size() >= most_panels + count ||
             budget_.is_spent(max(sum.log_mass, sum.log_error));
    };
    const auto split = [&](std::size_t worst) {
      const double from = panels_[worst].from, to = panels_[worst].to,
                   middle = from + (to - from) / 2;
      if (!(from < middle && middle < to)) return false;
      // New panels are measured against the total so far.
      if (trusts_totals_ && sum.log_error < sum.log_mass)
        log_known_ = max(sum.log_mass, log_known_);
      const double low = panels_.front().from, high = panels_.back().to;
      if (max(below, above) <= enough) {
        const Fit second = fit(middle, to), half = fit(from, middle);
        // Values that were made in haste may be worse than none.
        if (budget_.is_spent() &&
            max(half.log_inherited, second.log_inherited) > panels_[worst].log_error)
          return false;
        panels_[worst] = half;
        panels_.insert(panels_.begin() + static_cast<std::ptrdiff_t>(worst) + 1, second);
      } else if (below > above) {
        panels_.insert(panels_.begin(), fit(max(low - (high - low), lowest), low));
      } else {
        panels_.push_back(fit(high, min(high + (high - low), highest)));
      }
      return true;
    };
    refine_worst(panels_, [](const Fit& each) { return each.log_error; }, is_done, split);
    const Fit &low = panels_.front(), &high = panels_.back();
    const double log_tails = min(log_sum(log_tail(low, 0, 1, low.from - lowest),
                                         log_tail(high, N - 1, N - 2, highest - high.to)),
                                 sum.log_mass + log_tolerance + 1);
    // An error this far above the mass is as bad as any.
    const double log_ends = min(max(below, above), max(sum.log_mass + 1e3, sum.log_mass / 2));
    return result(log_sum(sum.log_mass, log_tails),
                  log_sum(log_sum(sum.log_error, log_ends), sum.log_inherited), sum.heaviest_error);
  }

  /// The log of the error that this mass may have. A far tail needs digits in its log alone.
  static double log_allowed(double log_mass) {
    const double slack = -log_tail_tolerance * max(log_mass, -1e300);
    return log_mass + (slack > 1 ? slack - 1 : max(guess_log(max(slack, 0.0)), log_tolerance));
  }

  Fit fit(double from, double to) {
    std::array<Estimate, N> found;
    const double log_reach = weight_.is_flat() ? guess_log(to - from) : 0;
    f_(Chebyshev<N>::get().nodes_on(from, to),
       max(node_floor_, log_known_ + log_tolerance) - log_margin - log_reach, found);
    for (const Estimate& e : found) has_bound_ = has_bound_ || e.error >= 1;
    budget_.used += N;
    return {from, to, found, weight_, budget_.simd};
  }

  struct Totals {
    double log_mass, log_inherited, log_error;
    double heaviest_error; ///< of the highest value in the heaviest panel
  };

  [[nodiscard]] Totals totals() const {
    Totals t{-infinity, -infinity, -infinity, 0};
    for (const Fit& p : panels_) {
      if (p.log_mass > t.log_mass) t.heaviest_error = p.worst_inherited;
      t = {max(p.log_mass, t.log_mass), max(p.log_inherited, t.log_inherited),
           max(p.log_error, t.log_error), t.heaviest_error};
    }
    const double top = t.log_mass, worst = t.log_error;
    double mass = 0, error = 0;
    for (const Fit& p : panels_) {
      mass += p.log_mass == top ? 1 : std::exp(p.log_mass - top);
      error += p.log_error == worst ? 1 : rough_exp2(max(p.log_error - worst, -50.0) / ln2);
    }
    t.log_mass = top + std::log(mass);
    t.log_error = worst + guess_log(error);
    return t;
  }

  /// A bound on the log of the mass beyond an end, if the log is concave there.
  [[nodiscard]] double log_beyond(const Fit& p, std::size_t end, std::size_t next) const {
    if (p.logs[end] == -infinity) return -infinity;
    const double slope =
        (p.logs[end] - p.logs[next]) / ((p.to - p.from) * Chebyshev<N>::get().nodes[1]);
    const double deviation = weight_.deviation;
    if (slope < 0) return p.logs[end] + guess_log(min(-1 / slope, 1.3 * deviation));
    if (weight_.is_flat()) return infinity;
    return p.logs[end] + slope * deviation * slope * deviation / 2 + guess_log(2.6 * deviation);
  }

  /// The log of the mass that lies within `room` beyond an end, if the function's log goes on
  /// straight. That mass is below the tolerance. Without it, the mean would jump by as much where
  /// an end moves outwards, or where a weight's deviation becomes 0.
  [[nodiscard]] double log_tail(const Fit& p, std::size_t end, std::size_t next,
                                double room) const {
    if (!is_finite(p.logs[end] - p.logs[next])) return -infinity;
    if (weight_.is_flat()) {
      const double rate =
          (p.logs[next] - p.logs[end]) / ((p.to - p.from) * Chebyshev<N>::get().nodes[1]);
      return rate > 0 && room > 0 ? p.logs[end] + std::log(-std::expm1(-rate * room) / rate)
                                  : -infinity;
    }
    const double z = end == 0 ? -weight_.score(p.from) : weight_.score(p.to);
    const double step = (p.to - p.from) * Chebyshev<N>::get().nodes[1] / weight_.deviation;
    const double score = step / 2 - (p.logs[end] - p.logs[next]) / step; // of the tilted normal
    if (!(z > 0 && z < 10 && score > 0)) return -infinity;
    return p.logs[end] + std::log(weight_.deviation * mills_ratio(score));
  }

  static Estimate result(double log_mass, double log_error, double worst_inherited) {
    if (is_nan(log_mass)) throw Unsolved();
    if (log_mass == -infinity) return {log_mass, 0};
    const double excess = log_error - log_mass;
    return {log_mass, excess < -1 ? rough_exp2(max(excess, -50.0) / ln2)
                                  : max(1 + max(excess, 0.0), worst_inherited)};
  }

  const F& f_;
  NormalWeight weight_;
  double floor_, node_floor_;
  Budget& budget_;
  double log_known_ = -infinity; ///< the highest total so far
  bool trusts_totals_ = true, has_bound_ = false;
  std::vector<Fit> panels_;
};

template <std::size_t N, class F>
Estimate integrate_log(const F& f, const IntegrationRange& range, double floor, Budget& budget,
                       const NormalWeight& weight = {}) {
  const std::array<double, 2> edges{range.from, range.to};
  return LogIntegral<N, F>(f, weight, floor, budget)
      .over(edges.data(), 2, range.lowest, range.highest);
}

/// Makes an integrand of a function of one node and the floor. A value that fails to resolve is the
/// costliest kind. So if the ends and the middle are hopeless bounds that agree within their error,
/// they stand for the other nodes.
template <class G> auto node_by_node(G g) {
  return [g](const auto& nodes, double floor, auto& found) {
    const std::size_t last = nodes.size() - 1, middle = last / 2;
    Estimate top{-infinity, infinity};
    double least = infinity;
    for (const std::size_t k : {std::size_t{0}, middle, last}) {
      found[k] = g(nodes[k], floor);
      top = {max(found[k].log, top.log), min(found[k].error, top.error)};
      least = min(found[k].log, least);
    }
    if (floor < least && top.log < Budget::log_hopeless && top.log - least < top.error &&
        is_only_a_bound(top))
      return found.fill(top);
    for (std::size_t k = 1; k < last; ++k) {
      if (k != middle) found[k] = g(nodes[k], floor);
    }
  };
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
