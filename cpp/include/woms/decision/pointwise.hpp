// The mean over trials of a constant problem, by the Laplace inversion at each node of nested
// integrals over the drift, the start and the time.
#pragma once

#include <cmath>

#include "../law/linear/laplace/inversion.hpp"
#include "trial.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The first panel of an integral over a normal drift reaches this many deviations each way.
inline constexpr double drift_reach = 5.5;

/// One drift and start of a constant problem, as mean_over_delay reads it.
struct InvertedLaw {
  NormalizedProblem p;
  Simd simd;

  [[nodiscard]] Estimate at(Quantity quantity, double t, double floor) const {
    const LaplaceInversion<false> inversion({mixture_node_tolerance, floor, simd});
    if (t > 0 && t < infinity) {
      const LogPartials found = inversion.log_of(quantity, p, t);
      return {found.value(), found.error};
    }
    if (quantity == Quantity::survival) return {t > 0 ? inversion.log_never(p).value() : 0, 0};
    const bool is_whole = quantity == (t > 0 ? Quantity::cdf : Quantity::sf) && p.ahead < infinity;
    return {is_whole ? log_chance_of_target(p, simd).value() : -infinity, 0};
  }

  [[nodiscard]] Estimate between(double first, double last, double floor) const {
    // There, densities are far cheaper than one value of the cdf.
    if (late_arrival(p, last, mixture_node_tolerance)) return {not_a_number, 0};
    const Estimate by_last = at(Quantity::cdf, last, floor);
    if (by_last.log == -infinity) return by_last;
    const Estimate early = difference(by_last, at(Quantity::cdf, first, floor));
    return is_nan(early.log)
               ? difference(at(Quantity::sf, first, floor), at(Quantity::sf, last, floor))
               : early;
  }
};

/// Any quantity of a constant problem. `poll` is called for each drift and start.
template <class Poll>
Estimate mean_by_inversion(const ConstantProblem& problem, const MixtureQuestion& question,
                           const Variability& spread, double floor, Simd simd, const Poll& poll) {
  const NormalizedProblem middle =
      normalized(problem, question.quantity == Quantity::survival ? 1 : question.side);
  const auto at_drift = [&](double z, double drift_floor) {
    const double change = z * spread.drift_sd / problem.sigma;
    const auto at_start = [&](double shift, double own_floor) {
      poll();
      InvertedLaw law{middle.from(shift), simd};
      for (double* drift : {&law.p.drift, &law.p.drift_ahead, &law.p.drift_behind})
        *drift += change;
      return mean_over_delay(law, question, law.p.ahead, own_floor, simd);
    };
    const double range = spread.x0_range / problem.sigma;
    if (range == 0) return at_start(0, drift_floor);
    const double least = clearance(1e-9, middle.ahead, middle.behind, question.window.last);
    const auto inside = [&](double u, double own_floor) {
      return at_start(max(min(u * range, middle.behind - least), least - middle.ahead), own_floor);
    };
    return integrate_log<mixture_nodes>(node_by_node(inside), {-0.5, 0.5, -0.5, 0.5}, drift_floor,
                                        simd);
  };
  if (spread.drift_sd == 0) return at_drift(0, floor);
  return integrate_log<drift_nodes>(node_by_node(at_drift),
                                    {-drift_reach, drift_reach, -infinity, infinity}, floor, simd,
                                    {0, 1});
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
