// SPDX-License-Identifier: MIT
// With no leak, one solution gives the density at every constant drift, by Girsanov's theorem.
#pragma once

#include "../../base/simd/math.hpp"
#include "../../model/problem_view.hpp"
#include "../solver.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// With no leak, a change of drift multiplies a density by Girsanov's factor. That is Gaussian in
/// the change, so this is the log of its mean over a normal one. With unit noise, `miss` is how far
/// the wall is from where the old drift leads.
template <class V>
WOMS_INLINE V log_girsanov_mean(const V& miss, const V& t, double change, double variance) {
  const V log_factor = fma(t, -change / 2, miss) * change;
  if (variance == 0) return log_factor;
  const V spread = fma(t, variance, 1.0);
  const V rest = fma(t, -change, miss);
  return log_factor + 0.5 * (variance * rest * rest / spread - logarithm(spread));
}

class GirsanovSolver final : public PartialSolver {
public:
  /// `base` solves the problem at `base_drift`. The new drift is normal.
  GirsanovSolver(Solver& base, const ProblemView& problem, double base_drift, double drift,
                 double drift_sd)
      : PartialSolver(problem.t0), base_(base), problem_(problem), base_drift_(base_drift),
        scale_(1 / problem[Field::sigma].offset), change_((drift - base_drift) * scale_),
        deviation_(drift_sd * scale_) {}

private:
  std::vector<Spike> spikes(double first, double last, std::size_t side) override {
    return base_.spikes(first, last, side);
  }

  Estimate log_density(double t, std::size_t side, double floor) override {
    const Estimate e = base_.log_of(Quantity::density, t, side, floor);
    if (e.log == -infinity) return e;
    const double miss =
        (problem_.wall(side).at(t) - problem_.x0 - base_drift_ * (t - t0_)) * scale_;
    return {e.log + log_girsanov_mean(miss, t - t0_, change_, deviation_ * deviation_), e.error};
  }

  Solver& base_;
  const ProblemView& problem_;
  double base_drift_, scale_;
  double change_, deviation_; ///< of the drift, with unit noise
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
