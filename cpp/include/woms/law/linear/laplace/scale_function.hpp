// SPDX-License-Identifier: MIT
// The chance of leaving by each wall, from the scale function: the integral of the scale density
// exp(-2 drift x + theta x^2).
#pragma once

#include <array>
#include <cmath>

#include "../../../base/numeric/quadrature.hpp"
#include "../../../base/simd/dispatch.hpp"
#include "../../../base/simd/math.hpp"
#include "../../tolerances.hpp"
#include "../normalized.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The integrals of a density times 1, x and x^2.
using PowerIntegrals = std::array<double, 3>;

/// The power integrals of exp(-2 drift x + theta x^2) from 0 to `length`, over which that function
/// must fall.
class FallingIntegral {
public:
  static PowerIntegrals of(double drift, double theta, double length, Simd simd) {
    constexpr double depth = -log_negligible_share + 5;
    const double bend = std::sqrt(std::abs(theta) * depth);
    if (theta <= 0) {
      length = min(depth / (drift + std::hypot(drift, bend)), length);
    } else if (drift > bend) {
      length = min(depth / (drift + std::sqrt(drift - bend) * std::sqrt(drift + bend)), length);
    }
    if (length == infinity) return {infinity, 0, 0};
    double slope = -2 * drift * length;
    double curvature = theta * length * length;
    PowerIntegrals sums{};
    dispatch<FallingIntegral>(simd, slope, curvature, sums);
    return {sums[0] * length, sums[1] * length * length, sums[2] * length * length * length};
  }

  /// The power integrals of exp(slope u + curvature u^2) on [0, 1], by Gauss rules.
  template <class V>
  static WOMS_INLINE void run(double slope, double curvature, PowerIntegrals& sums) {
    const auto& rule = Gauss<16>::get();
    const double fall = min(std::abs(slope) + 2 * std::abs(curvature), 1e3);
    const int panels = 1 + static_cast<int>(fall / fall_per_panel);
    const double span = 1.0 / panels;
    std::array<V, 3> totals{0.0, 0.0, 0.0};
    for (int panel = 0; panel < panels; ++panel) {
      for (std::size_t k = 0; k < rule.nodes.size(); k += width<V>) {
        const V u = (load<V>(&rule.nodes[k]) + panel) * span;
        const V term = exponential(u * fma(u, curvature, slope)) * load<V>(&rule.weights[k]);
        totals = {totals[0] + term, fma(term, u, totals[1]), fma(term * u, u, totals[2])};
      }
    }
    for (std::size_t j = 0; j < sums.size(); ++j) sums[j] = sum_of_lanes(totals[j]) * span;
  }

private:
  /// The change in the exponent that 16 nodes follow to the last digit.
  static constexpr double fall_per_panel = 12;
};

/// The scale density's integral from the start to the target. It is kept as a multiple of the
/// density's highest value there, which may itself overflow.
struct ScaleIntegral {
  double peak = 0, drift = 0; ///< where that value is taken, and the drift there
  double size = 0;
  double first = 0, second = 0; ///< the integrals with x and x^2

  ScaleIntegral(const NormalizedProblem& p, Simd simd) : drift(p.drift) {
    const auto add = [&](double from, double direction, double fall, double length, double weight) {
      const auto [zeroth, once, twice] = FallingIntegral::of(fall, p.theta, length, simd);
      size += weight * zeroth;
      first += weight * (from * zeroth + direction * once);
      second += weight * (from * (from * zeroth + 2 * direction * once) + twice);
    };
    const double before = p.drift / p.theta; // the equilibrium, if it lies on the way
    const double after = -p.drift_ahead / p.theta;
    if (p.drift >= 0 && p.drift_ahead >= 0) {
      add(0, 1, p.drift, p.ahead, 1);
    } else if (p.drift_ahead < 0 && (p.ahead == infinity || p.drift_ahead == -infinity)) {
      size = infinity;
    } else if (p.drift <= 0 && p.drift_ahead <= 0) {
      set_peak(p.ahead, p.drift_ahead);
      add(p.ahead, -1, -p.drift_ahead, p.ahead, 1);
    } else if (p.theta < 0) {
      set_peak(before, 0);
      add(before, -1, 0, before, 1);
      add(before, 1, 0, after, 1);
    } else {
      const double rise = -p.ahead * (p.drift + p.drift_ahead);
      if (rise > 0) set_peak(p.ahead, p.drift_ahead);
      add(0, 1, p.drift, before, std::exp(min(-rise, 0.0)));
      add(p.ahead, -1, -p.drift_ahead, after, std::exp(min(rise, 0.0)));
    }
  }

  /// The density at x, where the drift is this, over the integral.
  [[nodiscard]] double share_at(double x, double drift_there) const {
    return x == infinity ? 0 : std::exp((peak - x) * (drift + drift_there)) / size;
  }

private:
  void set_peak(double x, double drift_there) {
    peak = x;
    drift = drift_there;
  }
};

/// The chance of tending to the target rather than the other way. Either wall may be absent.
inline LogPartials log_chance_of_target(const NormalizedProblem& p, Simd simd) {
  const ScaleIntegral a(p, simd);
  if (a.size == infinity) return {};
  const ScaleIntegral b(p.mirrored(), simd);
  if (b.size == infinity) return {{0}};
  const double log_odds =
      (a.peak + b.peak) * (a.drift - b.drift) + (std::log(b.size) - std::log(a.size));
  const double lesser = std::exp(-std::abs(log_odds));
  const double miss = (log_odds > 0 ? lesser : 1) / (1 + lesser);
  LogPartials chance{{min(log_odds, 0.0) - std::log1p(lesser)}};
  if (miss == 0) return chance;
  chance.log[By::theta] = miss * (b.second / b.size - a.second / a.size);
  chance.log[By::drift] = miss * 2 * (b.first / b.size + a.first / a.size);
  chance.log[By::start] = miss * (a.share_at(0, p.drift) + b.share_at(0, -p.drift));
  chance.log[By::ahead] = -miss * a.share_at(p.ahead, p.drift_ahead);
  chance.log[By::behind] = miss * b.share_at(p.behind, -p.drift_behind);
  return chance;
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
