// SPDX-License-Identifier: MIT
// The law of a constant problem at one time, by numerical inversion of its Laplace transform. It
// takes about a microsecond, and keeps nothing.
//
// The problem is scaled so that the time is 1, and handed to shells.hpp. Once the exits have
// settled into one exponential, they are continued from the settling time instead.
#pragma once

#include <cmath>

#include "../../pointwise_solver.hpp"
#include "shells.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

template <bool Differentiates> class LaplaceInversion {
public:
  explicit LaplaceInversion(const Accuracy& accuracy) : accuracy_(accuracy) {}

  /// The start must be between the walls, and t positive and finite.
  [[nodiscard]] LogPartials log_of(Quantity quantity, const NormalizedProblem& p, double t) const {
    if (quantity == Quantity::survival) return log_survival(p, t);
    if (p.ahead == infinity) return {};
    if (quantity == Quantity::density) {
      if (const auto found = late_arrival(p, t, accuracy_.tolerance)) return *found;
    }
    const double settled = settling_time(p, t);
    return t > settled ? continued(quantity, p, settled, t) : at(quantity, p, t);
  }

  /// The chance of never leaving, which needs a wall to be absent.
  [[nodiscard]] LogPartials log_never(const NormalizedProblem& p) const {
    if (p.ahead == infinity)
      return p.behind == infinity ? LogPartials{{0}} : log_chance_of_target(p, accuracy_.simd);
    return p.behind == infinity ? log_never(p.mirrored()).mirrored() : LogPartials{};
  }

private:
  [[nodiscard]] LogPartials at(Quantity quantity, const NormalizedProblem& p, double t) const {
    const NormalizedProblem scaled = p.in_units_of(std::sqrt(t));
    const double log_unit = quantity == Quantity::density ? std::log(t) : 0;
    Accuracy accuracy = accuracy_;
    accuracy.log_floor += log_unit;
    if (is_too_large(scaled))
      return in_own_units<Differentiates>(large_deviation(quantity, scaled), t, log_unit);
    // Under a leak, the steps of a shot against such a drift are lost in rounding.
    constexpr double strongest = 1e10;
    LogPartials found{{not_a_number}};
    if (scaled.theta != 0 && std::abs(scaled.drift) > strongest)
      found = large_deviation(quantity, scaled);
    if (is_nan(found.value()))
      found = ShellSum<Differentiates>(scaled, quantity, accuracy).evaluate();
    if (found.value() < log_beyond_digits && found.error > accuracy.tolerance * -found.value()) {
      // The sum is only a bound, and the exponent may be a closer one.
      const LogPartials exponent = large_deviation(quantity, scaled);
      if (exponent.value() < found.value()) found = exponent;
    }
    return in_own_units<Differentiates>(found, t, log_unit);
  }

  /// The exponent of the free process's Gaussian density at the target, at time 1.
  [[nodiscard]] LogPartials large_deviation(Quantity quantity, const NormalizedProblem& p) const {
    const double leak = std::abs(p.theta);
    const double gap = p.ahead * (p.theta < 0 ? std::exp(-leak) : 1);
    const double carried = p.drift * mean_decay(leak);
    const double z = (gap - carried) / std::sqrt(mean_decay(2 * leak));
    // Paths that leave against the drift go as fast as it does, unless a well holds them.
    const bool is_trapped = p.theta > 0 && p.drift_ahead < 0 && p.drift_behind > 0 &&
                            !(leak < 1 && gap > 2 * std::abs(carried));
    const bool is_early = is_trapped || gap > std::abs(carried);
    const bool is_clear = is_trapped ? p.ahead * p.drift_ahead < 2 * log_floor
                                     : std::abs(gap - std::abs(carried)) >= 1e-6 * gap;
    if (!(std::abs(z) > 1e6 && is_clear)) return {{not_a_number}, infinity};
    if (quantity == Quantity::survival && is_early) return {{0}};
    if (quantity == (is_early ? Quantity::sf : Quantity::cdf))
      return log_chance_of_target(p, accuracy_.simd);
    if (quantity == Quantity::survival && log_never(p).value() > -infinity) return log_never(p);
    LogPartials result{{}, is_early && leak < 1e-12 ? 0 : z * z / 2};
    result.log.fill(not_a_number);
    result.log[By::value] = -z * z / 2;
    if (result.value() == -infinity) return {};
    return result;
  }

  /// After `settled`, the density and the later exits both decay at the rate that is their ratio.
  [[nodiscard]] LogPartials continued(Quantity quantity, const NormalizedProblem& p, double settled,
                                      double t) const {
    const LaplaceInversion finer({min(accuracy_.tolerance, tabulation_tolerance),
                                  accuracy_.log_floor + log_floor, accuracy_.simd,
                                  accuracy_.budget});
    const LogPartials density = finer.at(Quantity::density, p, settled);
    if (density.value() < log_beyond_digits) return at(quantity, p, t); // no rate shows in it
    // A fast decay shows more precisely in the density's own slope.
    const double slope_rate = -density.log[By::time];
    const bool is_fast = slope_rate * settled > 3;
    LogPartials later = density;
    if (Differentiates || !is_fast) later = finer.at(Quantity::sf, p, settled);
    if (later.value() == -infinity)
      return quantity == Quantity::cdf ? at(quantity, p, settled) : later;
    if (is_fast) later.log[By::value] = density.value() - std::log(slope_rate);
    const double log_rate = is_fast ? std::log(slope_rate) : density.value() - later.value();
    const double rate_error = is_fast ? density.error * min(30 / (slope_rate * settled), 1.0)
                                      : density.error + later.error;
    const ExponentialTail tail{settled, later.value(), log_rate, rate_error};
    const LogSlope found = tail.at(quantity, t);
    if (found.log == -infinity) return {};

    LogPartials result = quantity == Quantity::density ? density : later;
    result.log[By::value] = found.log;
    result.log[By::time] = found.slope;
    result.error += found.error;
    // The start has no say in the rate.
    for (const std::size_t j : {By::theta, By::drift, By::ahead, By::behind}) {
      if (found.slope != 0)
        result.log[j] += found.slope * (t - settled) * (density.log[j] - later.log[j]);
    }
    if (quantity != Quantity::cdf) return result;
    LogPartials before = at(quantity, p, settled);
    before.log[By::time] = 0;
    return add(before, result);
  }

  /// A bound on the log of the chance of meeting the target by time 1. The path must first cross
  /// any part of the gap, with at most the greatest drift there.
  static double log_reach_bound(const NormalizedProblem& p) {
    if (p.ahead == infinity) return -infinity;
    double clear = 0;
    for (const double stretch : {p.ahead, min(p.ahead, 1e3), min(p.ahead, 20.0)})
      clear = max(stretch - max(max(p.drift, p.drift_at(stretch)), 0.0), clear);
    return 3 - clear * clear / 2;
  }

  [[nodiscard]] LogPartials log_survival(const NormalizedProblem& p, double t) const {
    const NormalizedProblem scaled = p.in_units_of(std::sqrt(t));
    // The target is the wall that exits reach first.
    if (scaled.behind - scaled.ahead < -2 * scaled.drift - 1e-9 * std::abs(scaled.drift))
      return log_survival(p.mirrored(), t).mirrored();
    if (p.ahead == infinity) return {{0}};

    // The paths that stay near the start bound the survival from below.
    const double resistance = std::abs(scaled.drift) + std::abs(scaled.theta);
    const double log_reach = log_reach_bound(scaled.mirrored());
    const double log_rare = guess_log(accuracy_.tolerance) - 5;
    const bool is_out_of_reach =
        log_reach < log_rare - resistance * resistance + guess_log(min(scaled.ahead, 1.0));
    if (is_out_of_reach && log_reach_bound(scaled) < log_negligible_share) return {{0}};
    const NormalizedProblem near = is_out_of_reach ? p.cut(infinity) : p;
    if (t <= settling_time(near, t) && (is_out_of_reach || !is_too_large(scaled.mirrored())))
      return at(Quantity::survival, near, t);
    return add(add(log_of(Quantity::sf, p, t), log_of(Quantity::sf, p.mirrored(), t).mirrored()),
               log_never(p));
  }

  Accuracy accuracy_;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
