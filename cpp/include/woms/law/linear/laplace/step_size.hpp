// SPDX-License-Identifier: MIT
// How far, and by which method, the next step of ode.hpp goes.
//
// Solutions change at the rate sqrt(|Q|), where Q = drift^2 + 2 s. A Taylor step costs in
// proportion to its phase, which is that rate times its length. A WKB step costs as much as a few
// of them whatever its phase, but must keep away from the turning points, where Q = 0.
#pragma once

#include <cmath>

#include "../../../base/numeric/quadrature.hpp"
#include "wkb.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The arguments that share the steps: 2 s = twice_vertex - w^2 + 2 i focal w, for w^2 in a range.
/// A real argument is the vertex.
struct ArgumentRange {
  double twice_vertex;
  double focal = 0, least_square = 0, greatest_square = 0;

  /// The least |Q|.
  [[nodiscard]] double least(double drift) const {
    const double q = twice_vertex + drift * drift;
    const double square = max(min(q - 2 * focal * focal, greatest_square), least_square);
    return std::sqrt((q - square) * (q - square) + 4 * focal * focal * square);
  }

  /// A bound on |Q|. It is exact where the parabola's focus is at Q = 0, and takes no root.
  [[nodiscard]] double greatest(double drift) const {
    return focal * focal + greatest_square + std::abs(twice_vertex + drift * drift - focal * focal);
  }
};

struct StepControl {
  ArgumentRange arguments;
  double precision;     ///< at which a series is cut
  double longest_phase; ///< of a Taylor step. More saves terms, and loses digits to cancellation.
};

struct OdeStep {
  double length;
  std::size_t terms; ///< the WKB series' number, or the fewest that a Taylor series can need
  /// A WKB step has a Gauss rule on [0, 1], with this many nodes.
  std::size_t nodes = 0;
  const double *places = nullptr, *weights = nullptr;
};

/// A WKB step must replace at least this many Taylor steps.
inline constexpr double wkb_cost = 3;

/// The longest WKB step of at least `shortest`; or one with no nodes, if there is none.
WOMS_NOINLINE OdeStep wkb_step_size(double theta, double drift, double left, double shortest,
                                    const StepControl& control) {
  struct Place {
    double parameter; ///< of the series
    double clearance; ///< the least distance to a turning point
  };
  const auto at = [&](double m) {
    const double q = control.arguments.least(m);
    return Place{std::abs(theta) / q * max(1.0, std::abs(m) / std::sqrt(q)),
                 q / (std::abs(m) + std::sqrt(q + m * m)) / std::abs(theta)};
  };
  const Place first = at(drift);
  if (!(first.parameter < wkb_limit)) return {0, 0};
  for (int tries = 0; tries < 12; ++tries) {
    const double length = min(first.clearance, left) * (tries == 0 ? 1 : std::pow(0.7, tries));
    if (!(length >= shortest)) break;
    const Place last = at(drift - theta * length);
    // The clearance changes no faster than the place, so this is its least over the step.
    const double share = 2 * length / (first.clearance + last.clearance - length);
    const double parameter = max(first.parameter, last.parameter);
    if (!(parameter < wkb_limit && share >= 0 && share < 1.5)) continue;
    std::size_t terms = 1;
    for (double next = 1.5 * parameter; next > control.precision && terms < most_wkb_terms;)
      next *= 1.5 * parameter * static_cast<double>(++terms);
    // A derivative by theta needs the first correction, even where that is 0.
    terms = std::max<std::size_t>(terms, 2);
    const auto with = [&](const auto& rule) {
      return OdeStep{length, terms, rule.nodes.size(), rule.nodes.data(), rule.weights.data()};
    };
    return share < 1e-3   ? with(Gauss<2>::get())
           : share < 0.07 ? with(Gauss<4>::get())
                          : with(Gauss<8>::get());
  }
  return {0, 0};
}

/// The next step, from a place with this drift and this much `left` to go.
WOMS_LONG_INLINE OdeStep step_size(double theta, double drift, double left,
                                   const StepControl& control) {
  const double phase = control.longest_phase;
  // The drift's change over the step adds to Q.
  const double tilt = std::abs(2 * drift * theta);
  double q = control.arguments.greatest(drift) + phase * std::abs(theta);
  const auto fewest_terms = [](double square) {
    return static_cast<std::size_t>(min(9 + 1.3 * guess_root(square + 1), 99.0));
  };
  if (const double square = (q + tilt * left) * left * left; square <= phase * phase)
    return {left, fewest_terms(square)};
  const double added = tilt * min(phase / guess_root(q), left);
  q += added < 4 * q ? added : min(added, std::cbrt(tilt * phase * tilt * phase));
  const double rate = std::sqrt(q);
  const double steps = rate * left / phase;
  if (steps > wkb_cost) {
    const OdeStep step = wkb_step_size(theta, drift, left, wkb_cost * phase / rate, control);
    if (step.nodes > 0) return step;
  }
  const double length = steps <= 1 ? left : left / std::ceil(steps);
  return {length, fewest_terms(q * length * length)};
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
