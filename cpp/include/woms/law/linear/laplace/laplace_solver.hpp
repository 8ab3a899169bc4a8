// SPDX-License-Identifier: MIT
// The solver for constant coefficients. It answers each question on its own, from the scale
// function or the Laplace transform.
#pragma once

#include <optional>

#include "../../pointwise_solver.hpp"
#include "../gradient.hpp"
#include "inversion.hpp"
#include "real_axis.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class LaplaceSolver : public PointwiseSolver {
public:
  /// The start is `shift` above x0.
  LaplaceSolver(const ConstantProblem& problem, double shift, Simd simd)
      : PointwiseSolver(problem.t0, exits_surely(problem)), problem_(problem), simd_(simd),
        sides_{normalized(problem_, -1), {}} {
    if (shift != 0) sides_[0] = sides_[0].from(shift / problem_.sigma);
    sides_[1] = sides_[0].mirrored();
    expect(is_finite(sides_[0].drift) && sides_[0].ahead > 0 && sides_[0].behind > 0);
    // A boundary whose numbers overflow counts as absent, which is right if no path goes there.
    const std::array<bool, 2> is_given{problem_.lower > -infinity, problem_.upper < infinity};
    for (const std::size_t side : {0U, 1U}) {
      if (!is_given[side] || is_finite(sides_[side].ahead + sides_[side].drift_ahead)) continue;
      sides_[1 - side] = sides_[1 - side].cut(infinity);
      sides_[side] = sides_[1 - side].mirrored();
      expect(is_present(1 - side) && tendency(side) == 0);
    }
  }

  Answer probability(std::size_t side) override { return {is_present(side) ? tendency(side) : 0}; }
  Moments find_moments(std::size_t side) override { return target_moments(sides_[side], simd_); }
  Answer log_laplace(double rate, std::size_t side) override {
    return {is_present(side) ? log_transform(sides_[side], rate) : -infinity};
  }

  LogSlope log_at(Quantity quantity, double t, std::size_t side, double floor,
                  double tolerance) override {
    const LogPartials found = LaplaceInversion<false>({tolerance, floor, simd_, budget_})
                                  .log_of(quantity, sides_[side], t);
    return {found.value(), found.log[By::time], found.error};
  }

  Outline outline(std::size_t side) override {
    const NormalizedProblem& p = sides_[side];
    return {p.ahead, p.ahead / (1 / p.ahead + std::abs(p.drift))};
  }
  double settling_time(std::size_t side) override { return detail::settling_time(sides_[side]); }

  Estimate log_between(double first, double last, std::size_t side, double floor) override {
    // There, densities are far cheaper than one value of the cdf.
    if (last > t0_ && late_arrival(sides_[side], last - t0_, mixture_node_tolerance))
      return Estimate::declined();
    return Solver::log_between(first, last, side, floor);
  }

protected:
  ConstantProblem problem_;
  Simd simd_;

private:
  Estimate log_escape() override {
    if (!log_escape_)
      log_escape_ = LaplaceInversion<false>({0, log_floor, simd_}).log_never(sides_[1]).value();
    return {*log_escape_, 0};
  }

  [[nodiscard]] bool is_present(std::size_t side) const { return sides_[side].ahead < infinity; }

  /// The chance of leaving by this side, or of escaping that way.
  double tendency(std::size_t side) {
    double& known = tendencies_[side];
    if (known < 0) known = std::exp(log_chance_of_target(sides_[side], simd_).value());
    return known;
  }

  std::array<NormalizedProblem, 2> sides_; ///< with each wall as the target
  std::array<double, 2> tendencies_{-1, -1};
  std::optional<double> log_escape_;
};

/// The derivatives have a class of their own, so that only a file that asks for them compiles them.
class GradientSolver final : public LaplaceSolver {
public:
  using LaplaceSolver::LaplaceSolver;

  Estimate differentiate(double t, int side, Gradient& out) override {
    const int target = side == 0 ? 1 : side;
    const NormalizedProblem p = normalized(problem_, target);
    const LaplaceInversion<true> inversion({gradient_tolerance, -infinity, simd_});
    LogPartials found;
    if (t < infinity)
      found = inversion.log_of(side == 0 ? Quantity::survival : Quantity::density, p, t - t0_);
    else if (side == 0)
      found = inversion.log_never(p);
    // Rounding must not give an absent wall a derivative.
    if (p.ahead == infinity) found.log[By::ahead] = 0;
    const Corridor<double> c{min(p.ahead, no_line), min(p.behind, no_line), p.drift, 0};
    if (found.value() != -infinity)
      out = to_gradient(chain_rule<double>(problem_, target, c, found.log));
    return {found.value(), found.error};
  }
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
