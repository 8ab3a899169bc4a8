// SPDX-License-Identifier: MIT
// A constant problem as seen from its start, with unit noise and one wall, the target, ahead.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "../../problem.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The position x runs from -behind to ahead, and every drift is towards the target.
struct NormalizedProblem {
  double theta;
  double drift;                     ///< at the start
  double drift_ahead, drift_behind; ///< at the walls; they would cancel if derived from `drift`
  double ahead, behind;             ///< the distances to the target and to the other wall

  [[nodiscard]] double drift_at(double x) const { return theta == 0 ? drift : drift - theta * x; }

  /// The same problem, with the other wall as the target.
  [[nodiscard]] NormalizedProblem mirrored() const {
    return {theta, -drift, -drift_behind, -drift_ahead, behind, ahead};
  }

  /// The same problem, with the other wall at this distance.
  [[nodiscard]] NormalizedProblem cut(double distance) const {
    if (distance == behind) return *this;
    return {theta, drift, drift_ahead, drift_at(-distance), ahead, distance};
  }

  /// The same problem, with the start moved back by this distance.
  [[nodiscard]] NormalizedProblem from(double distance) const {
    return {theta,        drift_at(-distance), drift_ahead,
            drift_behind, ahead + distance,    behind - distance};
  }

  /// The same problem, with space in this unit and time in its square.
  [[nodiscard]] NormalizedProblem in_units_of(double length) const {
    const double inverse = 1 / length;
    return {theta * length * length, drift * length,  drift_ahead * length,
            drift_behind * length,   ahead * inverse, behind * inverse};
  }

  /// The least |drift| between the walls.
  [[nodiscard]] double least_drift() const {
    if ((drift_ahead < 0) != (drift_behind < 0)) return 0;
    return min(std::abs(drift_ahead), std::abs(drift_behind));
  }

  /// How far behind the start the drift is 0; or 0 if that is not behind it.
  [[nodiscard]] double equilibrium_behind() const {
    return theta == 0 ? 0 : max(-drift / theta, 0.0);
  }
};

/// Whether the powers of its numbers could overflow, in units where the time is 1.
inline bool is_too_large(const NormalizedProblem& p) {
  constexpr double largest = 1e50;
  return !(p.ahead + std::abs(p.drift) + std::abs(p.drift_ahead) + std::abs(p.theta) < largest);
}

/// The problem whose target is the wall on this side, which is -1 or 1.
inline NormalizedProblem normalized(const ConstantProblem& p, int side) {
  const double target = side > 0 ? p.upper : p.lower;
  const double other = side > 0 ? p.lower : p.upper;
  const double scale = 1 / p.sigma;
  const auto drift_at = [&](double x) {
    return side * (p.drift - (p.theta == 0 ? 0 : p.theta * (x - p.mu))) * scale;
  };
  return {p.theta,
          drift_at(p.x0),
          drift_at(target),
          drift_at(other),
          std::abs(target - p.x0) * scale,
          std::abs(other - p.x0) * scale};
}

/// The places in Partials. `theta` turns the drift about the start, and `start` moves the start
/// towards the target under a fixed drift and between fixed walls.
struct By {
  static constexpr std::size_t value = 0, theta = 1, drift = 2, start = 3, ahead = 4, behind = 5;
  static constexpr std::size_t time = 6, count = 7;
};

/// A quantity, and its derivatives by the numbers of a NormalizedProblem and by time.
template <class V> using PartialsOf = std::array<V, By::count>;
using Partials = PartialsOf<double>;

/// Turns the mirrored problem's partial derivatives into the problem's own.
inline Partials mirrored(Partials p) {
  p[By::drift] = -p[By::drift];
  p[By::start] = -p[By::start];
  std::swap(p[By::ahead], p[By::behind]);
  return p;
}

/// The derivative by `ahead`, from the others: moving the start, the walls and the drift together
/// changes nothing.
inline double by_target(const Partials& p, double theta) {
  return p[By::behind] - p[By::start] - theta * p[By::drift];
}

/// The log of a quantity, the derivatives of that log, and the log's likely error.
struct LogPartials {
  Partials log{-infinity};
  double error = 0;

  [[nodiscard]] double value() const { return log[By::value]; }
  [[nodiscard]] LogPartials mirrored() const { return {detail::mirrored(log), error}; }
};

/// Converts a result from units in which the time t is 1. `log_unit` is the log of the quantity's
/// own unit.
template <bool Differentiates>
LogPartials in_own_units(LogPartials found, double t, double log_unit) {
  Partials& log = found.log;
  log[By::value] -= log_unit;
  log[By::time] /= t;
  if constexpr (Differentiates) {
    const double length = std::sqrt(t);
    log[By::theta] *= t;
    log[By::drift] *= length;
    for (const std::size_t j : {By::start, By::ahead, By::behind}) log[j] /= length;
  }
  return found;
}

/// The sum of the two quantities.
inline LogPartials add(const LogPartials& a, const LogPartials& b) {
  if (b.value() > a.value()) return add(b, a);
  const double ratio = b.value() == -infinity ? 0 : std::exp(b.value() - a.value());
  if (ratio == 0) return a;
  LogPartials sum{{a.value() + std::log1p(ratio)}, (a.error + ratio * b.error) / (1 + ratio)};
  for (std::size_t j = 1; j < By::count; ++j)
    sum.log[j] = (a.log[j] + ratio * b.log[j]) / (1 + ratio);
  return sum;
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
