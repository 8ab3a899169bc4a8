// SPDX-License-Identifier: MIT
// The Laplace transform at a real argument, and the moments from its derivatives at 0.
#pragma once

#include <cmath>

#include "../../estimate.hpp"
#include "../../tolerances.hpp"
#include "eigenvalue.hpp"
#include "scale_function.hpp"
#include "shooting.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// A length on which the problem's numbers are moderate.
inline double natural_length(const NormalizedProblem& p, double twice_s) {
  const double rate = max(max(std::abs(p.drift), std::abs(p.drift_ahead)),
                          std::sqrt(max(std::abs(p.theta), std::abs(twice_s))));
  return min(1 / rate, p.ahead + p.behind);
}

/// The shots from the target and from the other wall. `twice_s` has the real value `real`.
template <class T>
WOMS_FLATTEN std::array<OdeSolution<T>, 2> shoot_at_real_argument(const NormalizedProblem& p,
                                                                  const T& twice_s, double real) {
  // Steps are short, since here the solution that decays keeps its own relative accuracy.
  const StepControl control{{real}, 1e-19, 2.5};
  // Near s = 0, time at the equilibrium counts however hard that is to reach. And a wall must not
  // be brought so near that it takes the paths that would climb out of a well to the target.
  const bool is_slow = real <= std::abs(p.theta);
  const double edge = is_slow ? min(p.equilibrium_behind(), p.behind) : 0;
  const double climb = is_slow && p.theta > 0 ? min(p.drift_ahead, 0.0) : 0;
  const double depth = climb < 0 ? min(climb / p.theta * climb, -log_floor) : 0;
  const NormalizedProblem near =
      shortened(p, edge, edge > 0 ? 0 : p.drift, real, forgetting_growth(1e-15) + depth / 2);
  const std::array<Segment, 2> segments{from_target(p), from_other_wall(near)};
  std::array<OdeSolution<T>, 2> shots{OdeSolution<T>::at_wall(), OdeSolution<T>::at_wall()};
  for (std::size_t i = 0; i < shots.size(); ++i)
    integrate_ode<double, true>(shots[i], segments[i], twice_s, control, control.precision);
  return shots;
}

/// The log of E[exp(-s T); the target]. It is infinite from the first pole on.
inline double log_transform(const NormalizedProblem& problem, double s) {
  const double length = natural_length(problem, 2 * s);
  const NormalizedProblem p = problem.in_units_of(length);
  const double twice_s = 2 * s * length * length;
  if (s < 0 && -twice_s > 2 * bound_eigenvalue(p).high) return infinity;
  const auto [front, back] = shoot_at_real_argument(p, Complex<double>(twice_s), twice_s);
  // The shots are real, but for the phases of their scales.
  const Complex<double> turn = exponential(Complex<double>{0, front.log_scale.im});
  const double back_psi = (back.psi * exponential(Complex<double>{0, back.log_scale.im})).re;
  const double back_chi = (back.chi * exponential(Complex<double>{0, back.log_scale.im})).re;
  const double front_psi = (front.psi * turn).re;
  const double wronskian = back_chi * front_psi + back_psi * (front.chi * turn).re;
  // By Sturm's theorem, one of these changes sign between the first eigenvalue and the second.
  if (s < 0 && min(wronskian, min(front_psi, back_psi)) <= 0) return infinity;
  return std::log(back_psi / wronskian) - front.log_scale.re;
}

/// The moments given that the path leaves by the target. They come from the cumulants, so a
/// variance far below the squared mean loses nothing to cancellation.
inline Moments moments_by_shooting(const NormalizedProblem& problem) {
  if (problem.theta == 0 && problem.drift == 0 && problem.behind == infinity)
    return {infinity, infinity};
  using Once = Dual<double, 1>;
  const double length = natural_length(problem, 0);
  const NormalizedProblem p = problem.in_units_of(length);
  const SecondOrder twice_s{{0, {2.0}}, {Once(2.0)}};
  const auto [front, back] = shoot_at_real_argument(p, twice_s, 0);
  const SecondOrder ratio = front.chi + front.psi * back.chi * reciprocal(back.psi);
  const Once k = (logarithm(ratio) + front.log_scale).by[0]; // of minus the log of the transform
  const double deviation = k.value < infinity ? std::sqrt(-k.by[0]) : k.value;
  return {k.value * length * length, deviation * length * length};
}

/// The moments in a well so deep that the stay of a path that reaches its floor is exponential, to
/// the last digit. Kramers' rate is then exact with the scale function's integrals. The rate is
/// kept as a log, since it may underflow where the moments do not overflow.
inline Moments moments_in_deep_well(const NormalizedProblem& p, Simd simd) {
  const NormalizedProblem centred{p.theta,
                                  0,
                                  p.drift_ahead,
                                  p.drift_behind,
                                  -p.drift_ahead / p.theta,
                                  p.drift_behind / p.theta};
  const auto log_rate = [&](const NormalizedProblem& towards) {
    return -p.theta * towards.ahead * towards.ahead - std::log(ScaleIntegral(towards, simd).size) -
           std::log(2 * std::sqrt(pi / p.theta));
  };
  const double by_target = log_rate(centred);
  const double log_stay = -log_sum(by_target, log_rate(centred.mirrored()));
  if (p.equilibrium_behind() == 0 || log_stay == infinity)
    return {std::exp(log_stay), std::exp(log_stay)};

  // Some paths get to the target without falling to the floor.
  const NormalizedProblem slope{p.theta, p.drift, p.drift_ahead,
                                0,       p.ahead, p.equilibrium_behind()};
  const double log_quick = log_chance_of_target(slope, simd).value();
  const double log_slow =
      log_chance_of_target(slope.mirrored(), simd).value() + (by_target + log_stay);
  const double log_share = log_slow - log_sum(log_slow, log_quick), share = std::exp(log_share);
  const Moments quick = share < 1 ? moments_by_shooting(slope) : Moments{};
  return {(1 - share) * quick.mean + std::exp(log_stay + log_share),
          std::hypot(std::sqrt(1 - share) * quick.deviation,
                     std::exp(log_stay + (log_share + std::log(2 - share)) / 2))};
}

inline Moments target_moments(const NormalizedProblem& p, Simd simd) {
  constexpr double deep = 100; // the log of a stay, over the time to fall
  const double weakest = min(-p.drift_ahead, p.drift_behind);
  return p.theta > 0 && weakest > std::sqrt(deep * p.theta) ? moments_in_deep_well(p, simd)
                                                            : moments_by_shooting(p);
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
