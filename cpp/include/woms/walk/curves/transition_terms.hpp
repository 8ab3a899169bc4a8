// SPDX-License-Identifier: MIT
// A transition as terms that many samples can share, and each sample's factors for them.
#pragma once

#include <cmath>

#include "transition.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// What terms cover: the whole process; or under a constant leak, the push of one curve.
struct Part {
  static constexpr std::size_t whole = 0, mu = 1, drift = 2, count = 3;
};

/// A transition is linear in the scales and shifts of mu and drift, and in the square of sigma's
/// scale. So samples that differ in those share these, which keep the terms apart.
struct TransitionTerms {
  double decay, variance;
  double by_level, by_mu;  ///< the push of a mu of 1, and of mu's table
  double by_one, by_drift; ///< the push of a drift of 1, and of the drift's table
  double cells;            ///< how many it was made of

  [[nodiscard]] TransitionTerms then(const TransitionTerms& next) const {
    const double d = next.decay;
    return {decay * d,
            variance * d * d + next.variance,
            by_level * d + next.by_level,
            by_mu * d + next.by_mu,
            by_one * d + next.by_one,
            by_drift * d + next.by_drift,
            cells + next.cells};
  }
};

/// What sigma's table is divided by.
inline double size_of(const CurveView& sigma) {
  return sigma.table == nullptr ? sigma.offset : max(std::abs(sigma.scale), std::abs(sigma.offset));
}

/// A sample's own factors for the terms.
struct TransitionWeights {
  double variance, level, mu, one, drift;

  /// Positions are measured from `anchor`, and the noise in units of 1 / `scale`.
  static WOMS_INLINE TransitionWeights of(const CurveView& sigma, const CurveView& mu,
                                          const CurveView& drift, std::size_t part, double anchor,
                                          double scale) {
    const double noise = size_of(sigma) * scale;
    return {noise * noise, part == Part::drift ? 0 : mu.offset - anchor, mu.scale,
            part == Part::mu ? 0 : drift.offset, drift.scale};
  }

  [[nodiscard]] WOMS_INLINE Transition<double> operator()(const TransitionTerms& t) const {
    return {t.decay, (level * t.by_level + mu * t.by_mu) + (one * t.by_one + drift * t.by_drift),
            variance * t.variance};
  }
};

/// Under a constant theta and sigma, given the pushes of mu's and the drift's tables as drifts.
WOMS_INLINE TransitionTerms closed_form(double theta, double sigma, const DriftEffect<double>& e,
                                        double by_mu, double by_drift) {
  return {e.decay,
          sigma * sigma * e.exposure * (1 + e.decay) / 2,
          theta * e.exposure,
          theta * by_mu,
          e.exposure,
          by_drift,
          1};
}

/// Over a cell that is short enough.
inline TransitionTerms by_quadrature(const Cell<double>& cell, double span) {
  TransitionTerms sum{1, 0, 0, 0, 0, 0, 1};
  const double factor = for_each_node(fine_rule.data(), fine_rule.size(), cell.theta, 3, span,
                                      [&](double u, double weight, double growth) {
                                        const double noise = cell.sigma.at(u) * growth;
                                        const double leak = weight * growth * cell.theta.at(u);
                                        sum.variance += weight * noise * noise;
                                        sum.by_level += leak;
                                        sum.by_mu += leak * cell.mu.at(u);
                                        sum.by_one += weight * growth;
                                        sum.by_drift += weight * growth * cell.drift.at(u);
                                      });
  sum.decay = factor;
  return sum.then({factor, 0, 0, 0, 0, 0, 0});
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
