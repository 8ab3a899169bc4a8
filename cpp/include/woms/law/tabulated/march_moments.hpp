// SPDX-License-Identifier: MIT
// The moments and the Laplace transform of a march's exits: sums over its panels, and geometric
// series over the cycles that repeat.
#pragma once

#include "march.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class MarchMoments {
public:
  explicit MarchMoments(March& march) : march_(march) {}

  /// `moments` and `log_laplace` mean what they do in Solver.
  Moments moments(std::size_t side) {
    if (march_.long_run.finite_moments[side] == 0) return {infinity, infinity};
    const std::size_t count = with_slow_tail(march_.bulk(side), side);
    Moments found = moments_up_to(count, side);
    if (count > 0 && !march_.has_repeats(count) && may_linger(history_.entries[count - 1], side))
      found.error = infinity;
    if (march_.long_run.is_open && count > 0) judge_open_tail(count, side, found);
    if (march_.long_run.finite_moments[side] == 1) found.deviation = infinity;
    return found;
  }

  Answer log_laplace(double rate, std::size_t side) {
    if (!march_.is_present[side]) return {-infinity};
    const auto discount = [&](double t) { return Term{-rate * (t - problem_.t0), 1}; };
    const DensityTable& table = history_.sides[side];
    double total = -infinity;
    // Under a negative rate the long run decides, however few paths see it.
    for (std::size_t i = 0; i < table.size() || march_.extend(); ++i) {
      total = log_sum(total, table.log_sum_of(i, i + 1, discount));
      const Entry& e = history_.entries[i];
      if (e.start > march_.gone[side] ||
          (rate > 0 &&
           e.log_survival + discount(e.end).log < max(total + log_negligible_share, log_floor)))
        return march_.checked(i + 1, [&] { return total; });
    }
    double error_of_tail = 0;
    const Answer found = march_.checked(table.size(), [&] {
      if (!tail_.is_settled())
        return rate > 0 ? total : with_growing_tail(total, rate, side, error_of_tail);
      if (tail_.log_mass(side) == -infinity && !march_.is_trapped()) return total;
      const double log_ratio = tail_.log_ratio() - rate * tail_.length();
      if (log_ratio >= 0) return infinity;
      return log_sum(total, table.log_sum_of(tail_.first_entry(), table.size(), discount) +
                                log_ratio - std::log(-std::expm1(log_ratio)));
    });
    return {found.value, found.error + error_of_tail};
  }

private:
  /// The log of the share of a moment that may be left out.
  static constexpr double log_left_out = -18;
  /// An open tail is followed for at most this many medians.
  static constexpr double endless = 1e40;

  /// The moments of the first `count` entries, and of the cycles that repeat after them.
  Moments moments_up_to(std::size_t count, std::size_t side) {
    const double error = march_.error_of(count);
    if (!(error < March::most_error)) return {not_a_number, not_a_number, infinity};
    if (march_.is_trapped(count)) return {infinity, infinity};
    const double log_body = std::log(history_.before(count, side));
    const double log_tail = march_.log_repeats(count, side);
    Moments body = moments_of(0, count, side);
    body.error = error;
    if (log_tail == -infinity) return body;
    // The number of cycles after the last one solved is geometric.
    const Moments cycle = moments_of(tail_.first_entry(), count, side);
    const double life = tail_.length() / -std::expm1(tail_.log_ratio());
    const Moments tail{cycle.mean + life,
                       std::hypot(cycle.deviation, life * std::exp(tail_.log_ratio() / 2))};
    const double log_total = log_sum(log_body, log_tail);
    return mix_moments(std::exp(log_body - log_total), body, std::exp(log_tail - log_total), tail);
  }

  /// Whether the few paths left could stay in the last well for long enough to matter to a moment.
  bool may_linger(const Entry& e, std::size_t side) {
    constexpr double shallow = 10;
    return march_.long_run.depth > shallow && e.end < march_.gone[side] &&
           march_.latest() == infinity && e.log_survival + 2 * march_.long_run.depth > log_left_out;
  }

  /// The time since t0 by which half of a side's exits in the first `count` entries have come.
  double median_of(std::size_t count, std::size_t side) {
    return history_.quantile(history_.before(count, side) / 2, side, count) - problem_.t0;
  }

  /// The log of about the share of the n-th moment that exits at an entry's rate would add by twice
  /// its time. The side's exits have this mass and median.
  [[nodiscard]] double log_share(const Entry& e, std::size_t side, int n, double mass,
                                 double median) const {
    if (e.is_atom) return -infinity;
    const double time = e.end - problem_.t0;
    return log_sum(e.log_mass[side], -1e300) + std::log(time / (e.end - e.start)) - std::log(mass) +
           n * std::log(time / median);
  }

  /// A tail that falls as a power, or a deep well, may hold few paths and still much of a moment.
  /// Returns how many entries that takes, from `count` on.
  std::size_t with_slow_tail(std::size_t count, std::size_t side) {
    if (count == 0 || march_.has_repeats(count) || !(history_.before(count, side) > 0))
      return count;
    const double mass = history_.before(count, side), median = median_of(count, side);
    const auto matters = [&](const Entry& e) {
      if (march_.long_run.is_open && e.end - problem_.t0 > endless * median) return false;
      return may_linger(e, side) ||
             log_share(e, side, march_.long_run.finite_moments[side], mass, median) > log_left_out;
    };
    while (history_.entries[count - 1].end < march_.gone[side] &&
           matters(history_.entries[count - 1]) &&
           (count < history_.entries.size() || march_.extend()))
      ++count;
    return count;
  }

  /// Where nothing is known of the long run, the last entry shows whether each moment has
  /// converged. One that still grows after an endless time is infinite.
  void judge_open_tail(std::size_t count, std::size_t side, Moments& found) {
    const Entry& last = history_.entries[count - 1];
    const double mass = history_.before(count, side);
    if (!(mass > 0) || last.end >= march_.gone[side]) return;
    const double median = median_of(count, side);
    for (const int n : {1, 2}) {
      const double share = std::exp(log_share(last, side, n, mass, median));
      if (share > 1e-2 && last.end - problem_.t0 > endless * median)
        (n == 1 ? found.mean : found.deviation) = infinity;
      else if (share > stated::moments_with_curves)
        found.error = max(share * found.mean, found.error);
    }
  }

  [[nodiscard]] Moments moments_of(std::size_t first, std::size_t end, std::size_t side) const {
    const auto log_sum_of = [&](const auto& f) {
      return history_.sides[side].log_sum_of(first, end,
                                             [&](double t) { return f(t - problem_.t0); });
    };
    const double log_mass = log_sum_of([](double) { return Term{0, 1}; });
    const double mean = std::exp(log_sum_of([](double t) { return Term{0, t}; }) - log_mass);
    const double log_square =
        log_sum_of([mean](double t) { return Term{0, (t / mean - 1) * (t / mean - 1)}; });
    return {mean, mean * std::exp((log_square - log_mass) / 2)};
  }

  /// `total` is the log of the transform at a negative rate, up to where the exits underflowed. The
  /// rest diverges if the last exits die out more slowly than the payment grows.
  double with_growing_tail(double total, double rate, std::size_t side, double& error) {
    const Range<double> wall = problem_.wall(side).ending().range;
    if (!is_finite(side == 0 ? wall.high : wall.low) || march_.latest() < infinity) return total;
    const DensityTable& table = history_.sides[side];
    std::size_t last = table.size();
    while (last > 0 && !table[last - 1].flux.is_active) --last;
    if (last == 0) return total;
    const DensityPanel& panel = table[last - 1];
    // A rare side's last panel may be mostly noise, but it dies out no slower than the other side.
    double growth = panel.flux.final_growth(panel.span);
    if (const DensityPanel& other = history_.sides[1 - side][last - 1];
        other.flux.is_active && other.log_mass > panel.log_mass)
      growth = min(other.flux.final_growth(other.span), growth);
    const double decay = rate - growth;
    if (decay <= 0) return infinity;
    const double log_rest =
        panel.flux.log_density(panel.span, 1) - rate * (panel.end - problem_.t0) - std::log(decay);
    if (log_rest - total > std::log(stated::cdf_with_curves)) error = std::exp(log_rest);
    return total;
  }

  March& march_;
  const ProblemView& problem_ = march_.problem;
  SolvedExits& history_ = march_.history;
  const PeriodicTail& tail_ = march_.tail;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
