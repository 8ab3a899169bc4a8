// The solver for constant coefficients. It answers each question on its own, from the scale
// function or the Laplace transform.
#pragma once

#include <array>
#include <cmath>
#include <optional>

#include "../../quantile.hpp"
#include "../../solver.hpp"
#include "inversion.hpp"
#include "real_axis.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class LaplaceSolver : public Solver {
public:
  LaplaceSolver(const ConstantProblem& problem, Simd simd)
      : sides_{normalized(problem, -1), {}}, t0_(problem.t0), simd_(simd) {
    sides_[1] = sides_[0].mirrored();
    expect(is_finite(sides_[0].drift) && sides_[0].ahead > 0 && sides_[0].behind > 0);
    // A boundary whose numbers overflow counts as absent, which is right if no path goes there.
    const std::array<bool, 2> is_given{problem.lower > -infinity, problem.upper < infinity};
    for (const std::size_t side : {0U, 1U}) {
      if (!is_given[side] || is_finite(sides_[side].ahead + sides_[side].drift_ahead)) continue;
      sides_[1 - side] = sides_[1 - side].cut(infinity);
      sides_[side] = sides_[1 - side].mirrored();
      expect(is_present(1 - side) && tendency(side) == 0);
    }
  }

  /// Gives densities the digits of a table's nodes, for a tenth more time or so.
  void prefer_accuracy() { density_tolerance_ = tabulation_tolerance; }

  double probability(std::size_t side) override { return is_present(side) ? tendency(side) : 0; }
  double log_never() override {
    if (!log_never_) log_never_ = pointwise(log_floor).log_never(sides_[1]).value();
    return *log_never_;
  }

  Moments moments(std::size_t side) override { return target_moments(sides_[side], simd_); }

  double log_laplace(double rate, std::size_t side) override {
    return is_present(side) ? log_transform(sides_[side], rate) : -infinity;
  }

  Estimate log_density(double t, std::size_t side, double floor) override {
    return estimate(
        pointwise(floor, density_tolerance_).log_of(Quantity::density, sides_[side], t - t0_));
  }

  Estimate log_survival(double t, double floor) override {
    const Estimate e = estimate(pointwise(floor).log_of(Quantity::survival, sides_[1], t - t0_));
    return {e.log > 0 ? 0 : e.log, e.error};
  }

  double cdf(double t, std::size_t side) override { return mass(Quantity::cdf, t - t0_, side); }
  double sf(double t, std::size_t side) override { return mass(Quantity::sf, t - t0_, side); }

  double ppf(double q, std::size_t side) override {
    const double total = side == either_side ? 1 - never() : probability(side);
    const double rest = side == either_side ? 1 - q - never() : total - q;
    return rest <= 0 ? infinity : quantile(side, min(q, rest) / total, rest < q);
  }

  double quantile(std::size_t side, double share, bool from_above) override {
    const double log_total = std::log(side == either_side ? 1 - never() : probability(side));
    return t0_ + time_with_mass(side, std::log(share), log_total, from_above);
  }

protected:
  static Estimate estimate(const LogPartials& p) { return {p.value(), p.error}; }

  [[nodiscard]] LaplaceInversion<false> pointwise(double floor,
                                                  double tolerance = probability_tolerance) const {
    return LaplaceInversion<false>({tolerance, floor, simd_});
  }

  /// The log of a side's mass before or after this time since t0, with its derivative by time.
  virtual LogPartials log_mass(Quantity quantity, double t, std::size_t side, double floor) {
    return pointwise(floor).log_of(quantity, sides_[side], t);
  }

  /// The time since t0 with the share exp(log_share) of the mass exp(log_total) before or after it.
  double time_with_mass(std::size_t side, double log_share, double log_total, bool from_above) {
    const auto counts = [&](std::size_t s) { return side != 1 - s && is_present(s); };
    double first = infinity; // about when noise or drift brings the first exits
    for (const std::size_t s : {0U, 1U}) {
      const NormalizedProblem& p = sides_[s];
      if (counts(s)) first = min(p.ahead / (1 / p.ahead + std::abs(p.drift)), first);
    }
    double error = 0;
    const double t = solve_quantile(first, log_share, from_above, [&](double at) {
      const double floor = log_total + log_share + log_negligible_share;
      LogPartials sum;
      for (const std::size_t s : {0U, 1U}) {
        if (counts(s))
          sum = add(sum, log_mass(from_above ? Quantity::sf : Quantity::cdf, at, s, floor));
      }
      error = std::exp(sum.value()) * min(sum.error, 1.0);
      return Tangent{sum.value() - log_total, sum.log[By::time]};
    });
    if (error > stated::cdf) report_error(error);
    return t;
  }

  [[nodiscard]] bool is_present(std::size_t side) const { return sides_[side].ahead < infinity; }

  std::array<NormalizedProblem, 2> sides_; ///< with each wall as the target
  double t0_;
  Simd simd_;

private:
  double mass(Quantity quantity, double t, std::size_t side) {
    const LogPartials found = log_mass(quantity, t, side, log_floor);
    const double value = std::exp(found.value());
    if (value * min(found.error, 1.0) > stated::cdf) report_error(value * found.error);
    return value > 1 ? 1 : value;
  }

  /// The chance of leaving by this side, or of escaping that way.
  double tendency(std::size_t side) {
    double& known = tendencies_[side];
    if (known < 0) known = std::exp(log_chance_of_target(sides_[side], simd_).value());
    return known;
  }

  double density_tolerance_ = density_tolerance;
  std::array<double, 2> tendencies_{-1, -1};
  std::optional<double> log_never_;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
