// SPDX-License-Identifier: MIT
// The law of a problem with curves, from any Marcher. It marches as far as a question needs, and
// answers from the history, or from the cycle that repeats.
#pragma once

#include "march_moments.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class MarchingSolver final : public Solver {
public:
  MarchingSolver(const ProblemView& problem, const LongRun& long_run,
                 std::unique_ptr<Marcher> marcher, Poll poll, double limit = infinity)
      : Solver(problem.t0, long_run.is_sure),
        march_(problem, long_run, std::move(marcher), std::move(poll), limit) {}

  March& march() { return march_; }

  [[nodiscard]] Cause trouble() const override { return march_.trouble(); }

  Effort effort(Quantity quantity, double t, std::size_t side) override {
    return march_.effort(quantity, t, side);
  }
  Moments find_moments(std::size_t side) override { return MarchMoments(march_).moments(side); }
  Answer log_laplace(double rate, std::size_t side) override {
    return MarchMoments(march_).log_laplace(rate, side);
  }

  std::vector<Spike> spikes(double first, double last, std::size_t side) override {
    if (!march_.is_present[side]) return {};
    march_.reach(min(last, march_.latest()), -infinity);
    return history_.sides[side].spikes(first, last);
  }

  Answer probability(std::size_t side) override {
    if (!march_.is_present[side] || (is_sure_ && !march_.is_present[1 - side]))
      return {march_.is_present[side] ? 1.0 : 0.0};
    const std::size_t count = march_.bulk(side);
    if (march_.is_trapped(count)) return with_trapped(history_.before(count, side), side);
    return march_.checked(count, [&] {
      return min(history_.before(count, side) + std::exp(march_.log_repeats(count, side)), 1.0);
    });
  }

  Estimate log_escape() override {
    const std::size_t count = march_.bulk();
    if (march_.long_run.is_open && march_.log_staying(count) < March::log_thin)
      return {-infinity, 0};
    const Answer log = march_.checked(count, [&] { return march_.log_staying(count); });
    return {log.value, log.error > 0 ? log.error / std::exp(log.value) : 0};
  }

  Estimate log_density(double t, std::size_t side, double /*floor*/) override {
    if (!is_finite(problem_.wall(side).before(t)) || march_.is_over(t)) return {-infinity, 0};
    if (march_.reach(t, -infinity)) return history_.sides[side].log_density(t);
    if (!tail_.is_settled()) return march_.extrapolate(t, side);
    const March::Folded at = march_.fold(t);
    return at.applied(history_.sides[side].log_density(at.time));
  }

  Estimate log_atom(double t, std::size_t side) override {
    if (!problem_.jumps_at(t) || t > march_.gone[side]) return {-infinity, 0};
    if (march_.reach(t, -infinity) || !tail_.is_settled()) return history_.sides[side].log_atom(t);
    const March::Folded at = march_.fold(t);
    return at.applied(history_.sides[side].log_atom(at.time));
  }

  Estimate log_survival(double t, double /*floor*/) override {
    if (march_.is_over(t)) return {-infinity, 0};
    const bool is_within = march_.reach(t, -infinity);
    if (!is_within && !tail_.is_settled()) return march_.extrapolate(t, either_side);
    const March::Folded at = is_within ? March::Folded{t, 0, 0, 0} : march_.fold(t);
    Estimate e = history_.log_survival(at.time);
    if (is_within || is_sure_) {
      e = at.applied(e);
    } else { // only the paths that will leave become fewer
      const double staying = march_.log_staying(history_.entries.size());
      e.log = log_sum(staying,
                      at.log_factor + e.log + std::log1p(-min(std::exp(staying - e.log), 1.0)));
    }
    if (!(e.log > -ln2)) return e;
    const Answer lower = cdf(t, 0);
    return {std::log1p(-(lower.value + cdf(t, 1).value)), e.error + lower.error};
  }

  Answer cdf(double t, std::size_t side) override {
    if (!march_.is_present[side]) return {0};
    t = min(t, march_.gone[side]);
    if (march_.reach(t, log_negligible_share))
      return march_.checked(history_.count_until(t), [&] { return history_.sides[side].cdf(t); });
    return march_.checked(history_.entries.size(), [&] { return late_cdf(t, side); });
  }

  Answer sf(double t, std::size_t side) override {
    if (!march_.is_present[side] || t >= march_.gone[side]) return {0};
    if (is_sure_ && !march_.is_present[1 - side]) {
      const Estimate e = log_survival(t, log_floor);
      const double error = std::exp(e.log) * e.error;
      return {std::exp(e.log), error > stated::tail_mass ? error : 0};
    }
    std::size_t count = march_.bulk(side);
    if (march_.is_trapped(count))
      return with_trapped(std::exp(history_.sides[side].log_later(t)), side);
    const auto log_later = [&] {
      const March::Folded at = t >= tail_.end() && march_.has_repeats(count)
                                   ? march_.fold(t)
                                   : March::Folded{t, 0, 0, 0};
      const double rest = history_.sides[side].log_later(at.time, count);
      return at.log_factor + log_sum(rest, march_.log_repeats(count, side));
    };
    if (!march_.has_repeats(count) && log_later() < march_.log_pending_at_bulk() + 20) {
      const DensityTable& table = history_.sides[side];
      double log_found = history_.sides[side].log_later(t); // at least
      while (march_.log_pending() > max(log_found + log_negligible_share, log_floor) &&
             table.end() < march_.gone[side] && march_.extend()) {
        if (const DensityPanel& last = table[table.size() - 1]; last.start >= t)
          log_found = max(last.log_mass, log_found);
      }
      count = history_.entries.size();
    }
    return march_.checked(count, [&] { return std::exp(log_later()); });
  }

  /// Within the table it has no cancellation. It declines what no two values could give either: a
  /// mass below the floor, or times too near for their digits.
  Estimate log_between(double first, double last, std::size_t side, double floor) override {
    if (!(last > t0_)) return {-infinity, 0};
    if (!march_.is_present[side] || first >= march_.latest()) return {-infinity, 0};
    if (problem_.wall(side).is_step()) {
      const Range<double> wall = problem_.wall(side).extremes(first, just_after(last)).value;
      if (wall.low == wall.high && !is_finite(wall.low)) return {-infinity, 0};
    }
    const double middle = (first + last) / 2;
    if (last - first < shortest_window * last &&
        !problem_.jumps_at(nearest_jump(problem_, middle, last - middle)))
      return Estimate::declined();
    if (!march_.reach(last, -infinity) && (tail_.is_settled() || march_.is_stuck()))
      return Solver::log_between(first, last, side, floor);
    const Estimate exits = history_.sides[side].log_between(first, last);
    return exits.log > log_least_mass ? exits : Estimate::declined();
  }

  Answer ppf(double q, std::size_t side) override {
    if (q == 1 && side == either_side) return {never() == 0 ? march_.latest() : infinity};
    while (history_.before(history_.entries.size(), side) < q && !march_.bulk_so_far() &&
           march_.extend()) {
    }
    std::size_t count = march_.bulk_so_far().value_or(history_.entries.size());
    if (history_.before(count, side) >= q) {
      const double t = history_.quantile(q, side, count);
      return march_.checked(history_.count_until(t), [t] { return t; });
    }
    count = march_.bulk();
    return march_.checked(count, [&] { return late_quantile(q, side, count); });
  }

private:
  /// The shortest window whose exits a difference gives, as a share of the time.
  static constexpr double shortest_window = 1e-8;

  /// The cdf at a time after the last entry.
  double late_cdf(double t, std::size_t side) {
    if (!tail_.is_settled() || march_.is_trapped()) return history_.sides[side].cdf(t);
    const March::Folded at = march_.fold(t);
    const double start = history_.before(tail_.first_entry(), side);
    if (at.log_factor < -1) { // what is still to come is the smaller part, and keeps it monotonic
      const std::size_t count = history_.entries.size();
      const double repeats = std::exp(march_.log_repeats(count, side));
      const double rest = history_.before(count, side) - history_.sides[side].cdf(at.time);
      return (history_.before(count, side) + repeats) - std::exp(at.log_factor) * (rest + repeats);
    }
    const double whole = std::expm1(at.log_factor) / std::expm1(tail_.log_ratio());
    return start + whole * std::exp(tail_.log_mass(side)) +
           std::exp(at.log_factor) * (history_.sides[side].cdf(at.time) - start);
  }

  /// The quantile of a level that the first `count` entries, which are the bulk, do not reach.
  double late_quantile(double q, std::size_t side, std::size_t count) {
    if (!march_.has_repeats(count) || march_.is_trapped())
      return q < history_.before(count, side) * (1 + 1e-14) ? history_.entries[count - 1].end
                                                            : infinity;
    // Find the cycle, and then the time within the one that was solved.
    const double start = history_.before(tail_.first_entry(), side);
    const double log_mass =
        side == either_side ? log_sum(tail_.log_mass(0), tail_.log_mass(1)) : tail_.log_mass(side);
    const double log_ratio = tail_.log_ratio();
    const double share = (q - start) * std::exp(std::log(-std::expm1(log_ratio)) - log_mass);
    if (!(share < 1)) return infinity;
    const double cycles = std::log1p(-share) / log_ratio;
    const double part =
        std::expm1((cycles - std::floor(cycles)) * log_ratio) / std::expm1(log_ratio);
    const double t = max(history_.quantile(start + part * std::exp(log_mass), side, count),
                         tail_.end() - tail_.length());
    const double repeated = t + std::floor(cycles) * tail_.length();
    return problem_.jumps_at(t) ? nearest_jump(problem_, repeated, March::fold_rounding * repeated)
                                : repeated;
  }

  /// A mass, with the share of the trapped paths that leaves by this side in the end.
  Answer with_trapped(double mass, std::size_t side) {
    if (is_nan(march_.long_run.trapped_shares[side])) return Answer::failed();
    return march_.checked(history_.entries.size(), [&] {
      return mass +
             march_.long_run.trapped_shares[side] * std::exp(history_.entries.back().log_survival);
    });
  }

  March march_;
  const ProblemView& problem_ = march_.problem;
  SolvedExits& history_ = march_.history;
  const PeriodicTail& tail_ = march_.tail;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
