// SPDX-License-Identifier: MIT
// A solver that finds the log of any quantity at any one time, and the rest from that.
#pragma once

#include "budget.hpp"
#include "quantile.hpp"
#include "solver.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// A log, its derivative by time, and its likely error.
struct LogSlope {
  double log = -infinity, slope = 0, error = 0;
};

/// Exits after `start`, which decay at one rate.
struct ExponentialTail {
  double start = infinity, log_mass = -infinity, log_rate = 0;
  double rate_error = 0; ///< relative

  /// The cdf counts only the tail's own exits.
  [[nodiscard]] LogSlope at(Quantity quantity, double t) const {
    const double log_fall = log_rate + std::log(t - start), fall = std::exp(log_fall);
    double log = log_mass - fall + (quantity == Quantity::density ? log_rate : 0);
    double by_log_fall = -fall;
    if (quantity == Quantity::cdf) {
      const bool is_brief = log_fall < log_negligible_share;
      by_log_fall = is_brief ? 1 : fall > -log_floor ? 0 : fall / std::expm1(fall);
      log = log_mass + (is_brief ? log_fall : std::log(-std::expm1(-fall)));
    }
    return {log, by_log_fall / (t - start),
            by_log_fall == 0 ? 0 : std::abs(by_log_fall) * rate_error};
  }
};

class PointwiseSolver : public Solver {
public:
  /// Here times are since t0, and the tolerance is relative.
  virtual LogSlope log_at(Quantity quantity, double t, std::size_t side, double floor,
                          double tolerance) = 0;

  /// What a search or a table needs to know of a side's exits.
  struct Outline {
    double gap;   ///< to the wall, with unit noise; infinite if none can leave there
    double first; ///< about when noise or drift brings the first exits
  };
  virtual Outline outline(std::size_t side) = 0;
  /// The time from which a side's exits are one exponential. It may be infinite.
  virtual double settling_time(std::size_t side) = 0;

  /// From now on the solver charges its work to this budget, if it counts any.
  void charge(Budget& budget) { budget_ = &budget; }

  void aim_for(double of_densities, double of_masses) {
    density_tolerance_ = of_densities;
    mass_tolerance_ = of_masses;
  }

  Answer ppf(double q, std::size_t side) override {
    const double total = total_of(side), rest = side == either_side ? 1 - q - never() : total - q;
    return rest <= 0 ? Answer{infinity} : quantile(side, min(q, rest) / total, rest < q);
  }

  Answer quantile(std::size_t side, double share, bool from_above) override {
    const Answer since =
        time_with_mass(side, std::log(share), std::log(total_of(side)), from_above);
    return {t0_ + since.value, since.error};
  }

  /// The time since t0 with the share exp(log_share) of the mass exp(log_total) before or after it.
  Answer time_with_mass(std::size_t side, double log_share, double log_total, bool from_above) {
    std::array<bool, 2> counts{};
    double first = infinity, error = 0;
    for (const std::size_t s : {0U, 1U}) {
      counts[s] = side != 1 - s && outline(s).gap < infinity;
      if (counts[s]) first = min(outline(s).first, first);
    }
    const double t = solve_quantile(first, log_share, from_above, [&](double at) {
      const double floor = log_total + log_share + log_negligible_share;
      Estimate sum{-infinity, 0};
      double slope = 0;
      for (const std::size_t s : {0U, 1U}) {
        if (!counts[s]) continue;
        const LogSlope own =
            log_at(from_above ? Quantity::sf : Quantity::cdf, at, s, floor, mass_tolerance_);
        const double before = sum.log;
        sum = add(Estimate{own.log, own.error}, sum);
        const auto part = [&](double log, double its) {
          return log - sum.log > log_floor ? std::exp(log - sum.log) * its : 0;
        };
        slope = part(before, slope) + part(own.log, own.slope);
      }
      error = as_mass(sum).error;
      return Tangent{sum.log - log_total, slope};
    });
    return {t, error};
  }

protected:
  using Solver::Solver;

  Budget* budget_ = nullptr;

  static Answer as_mass(const Estimate& e) {
    const double value = std::exp(e.log);
    return {value > 1 ? 1 : value, value * min(e.error, 1.0) > stated::cdf ? value * e.error : 0};
  }

  Estimate log_density(double t, std::size_t side, double floor) override {
    const LogSlope found = log_at(Quantity::density, t - t0_, side, floor, density_tolerance_);
    return {found.log, found.error};
  }
  Estimate log_mass(Quantity quantity, double t, std::size_t side, double floor) override {
    const LogSlope found = log_at(quantity, t - t0_, side, floor, mass_tolerance_);
    return {found.log, found.error};
  }
  Estimate log_survival(double t, double floor) override {
    const Estimate e = log_mass(Quantity::survival, t, 1, floor);
    return {e.log > 0 ? 0 : e.log, e.error};
  }
  Answer cdf(double t, std::size_t side) override {
    return as_mass(log_mass(Quantity::cdf, t, side, log_floor));
  }
  Answer sf(double t, std::size_t side) override {
    return as_mass(log_mass(Quantity::sf, t, side, log_floor));
  }

private:
  double total_of(std::size_t side) {
    return side == either_side ? 1 - never() : probability(side).value;
  }

  double density_tolerance_ = density_tolerance, mass_tolerance_ = probability_tolerance;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
