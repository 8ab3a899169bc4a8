// SPDX-License-Identifier: MIT
// The equation of the Laplace transform, u'' / 2 + m u' = s u, where the drift m has slope -theta.
// It is solved by the Taylor-series method (DLMF section 3.7(ii)), and by WKB steps where it is
// stiff.
//
// With M the integral of m, psi = u exp(M) and chi = u' exp(M) obey
//
//     psi' = m psi + chi,    chi' = 2 s psi - m chi.
//
// Unlike psi and its slope, the pair keeps the digits of an s far below m^2, as in a deep well.
//
// T is the type of the solution: real or complex, one lane or many, and with or without
// derivatives. A Coefficient is a double, or a Dual for derivatives by theta and the drift.
#pragma once

#include <array>
#include <cmath>
#include <type_traits>

#include "../../../base/numeric/dual.hpp"
#include "step_size.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// (psi, chi) exp(M), over exp(log_scale). That factor makes `log_scale` small along a solution
/// that follows the drift, so that an exit time's small variance is not lost beside a large M.
template <class T> struct OdeSolution {
  T psi, chi, log_scale;

  static WOMS_LONG_INLINE OdeSolution at_wall() { return {0.0, 1.0, 0.0}; }
};

/// A stretch to integrate over. Places and drifts are in the direction of integration.
struct Segment {
  double theta, first_drift, last_drift, length;
  double end;  ///< the place at which it ends, from the problem's start
  double sign; ///< 1 if it runs towards the problem's target, and otherwise -1
};

/// A coefficient with these derivatives by theta and the problem's drift.
template <class Coefficient>
WOMS_LONG_INLINE Coefficient coefficient(double value, double by_theta, double by_drift) {
  if constexpr (std::is_same_v<Coefficient, double>)
    return value;
  else
    return {value, {by_theta, by_drift}};
}

/// M over a segment.
template <class Coefficient> WOMS_LONG_INLINE Coefficient drift_integral(const Segment& s) {
  const double mean = (s.first_drift + s.last_drift) / 2;
  return coefficient<Coefficient>(mean, s.length / 2 - s.end, s.sign) * s.length;
}

/// Takes y and its slope from x = 0 to 1, where y'' = (level + tilt x + bend x^2) y. `precision`
/// has a lane for each of T's.
template <class T, class Coefficient, class V>
WOMS_LONG_INLINE void sum_taylor_series(T& y, T& slope, const T& level, const Coefficient& tilt,
                                        const Coefficient& bend, std::size_t fewest,
                                        const V& precision) {
  static constexpr auto factors = [] {
    std::array<std::array<double, 2>, 122> table{}; // n, and 1 / (n (n - 1))
    for (std::size_t n = 2; n < table.size(); ++n)
      table[n] = {static_cast<double>(n), 1 / static_cast<double>(n * (n - 1))};
    return table;
  }();
  std::array<T, 4> terms{y, slope, 0.0, 0.0}; // term n is in place n % 4
  T sum = y + slope, slope_sum = slope;
  for (std::size_t n = 2; n < factors.size(); n += 4) {
    WOMS_UNROLL
    for (std::size_t i = 0; i < 4; ++i) {
      T& term = terms[(i + 2) % 4];
      term = fma(terms[i], level, fma(terms[(i + 3) % 4], tilt, term * bend)) * factors[n + i][1];
      sum = sum + term;
      slope_sum = fma(term, factors[n + i][0], slope_sum);
    }
    if (n + 3 < fewest) continue;
    if (pack(precision * size_of(sum) < size_of(terms[0]) + size_of(terms[1])) == 0) break;
  }
  y = sum;
  slope = slope_sum;
}

/// psi obeys psi'' = (2 s + m^2 - theta) psi, and chi the same with + theta. Where s may be far
/// below m^2, chi needs that series of its own, and otherwise it is psi' - m psi.
template <bool KeepsTinyArguments, class T, class Coefficient, class Argument, class V>
WOMS_LONG_INLINE void taylor_step(OdeSolution<T>& u, const Coefficient& theta,
                                  const Coefficient& drift, const Argument& twice_s,
                                  const OdeStep& step, const V& precision) {
  const double h = step.length;
  const Coefficient push = drift * h, fall = theta * (h * h);
  const T level = T(0.0) + push * push + twice_s * (h * h);
  const Coefficient tilt = push * fall * -2.0, bend = fall * fall;
  T slope = fma(u.psi, push, u.chi * h);
  if constexpr (KeepsTinyArguments) {
    T chi_slope = fma(u.chi, -push, u.psi * twice_s * h);
    sum_taylor_series(u.chi, chi_slope, level + fall, tilt, bend, step.terms, precision);
  }
  sum_taylor_series(u.psi, slope, level + -fall, tilt, bend, step.terms, precision);
  if constexpr (!KeepsTinyArguments) u.chi = fma(u.psi, fall - push, slope) * (1 / h);
  u.log_scale = u.log_scale + (push + fall * -0.5);
}

/// Splits u into the two WKB solutions, and carries each across. Only the slow one's exponent is
/// integrated, since their Wronskian is constant. `sign` is that of the drift.
template <class T, class Coefficient, class Argument>
WOMS_LONG_INLINE void wkb_step(OdeSolution<T>& u, const Coefficient& theta,
                               const Coefficient& drift, const Argument& twice_s,
                               const OdeStep& step, double sign) {
  std::array<WkbSolutions<T>, 2> ends;
  T slow_exponent = 0.0;
  for (std::size_t i = 0; i < 2 + step.nodes; ++i) { // one loop, so that it is compiled once
    const double x = step.length * (i < 2 ? static_cast<double>(i) : step.places[i - 2]);
    const auto at = wkb_solutions<T>(theta, drift + theta * -x, twice_s, sign, step.terms, i < 2);
    if (i < 2)
      ends[i] = at;
    else
      slow_exponent = fma(at.slow, step.length * step.weights[i - 2], slow_exponent);
  }
  slow_exponent = slow_exponent * twice_s;
  const T fast_exponent = -slow_exponent + (drift * 2.0 + theta * -step.length) * step.length;
  const auto& [first, last] = ends;
  T fast = (u.psi - first.slow * u.chi) * reciprocal(last.fast - last.slow * twice_s);
  T slow = (first.fast * u.chi - u.psi * twice_s) * reciprocal(first.fast - first.slow * twice_s);
  T& lesser = sign > 0 ? slow : fast;
  lesser = lesser * exponential((slow_exponent - fast_exponent) * sign);
  u = {fma(fast, last.fast, slow * last.slow), fma(fast, twice_s, slow),
       u.log_scale + (sign > 0 ? fast_exponent : slow_exponent)};
}

/// Moves a power of 2 into the scale, for which guess_log is exact.
template <class T> WOMS_LONG_INLINE void normalize(OdeSolution<T>& u) {
  const auto power = to_real(to_word(size_of(u.psi) + size_of(u.chi)) & 0x7ff0000000000000U);
  const auto shrink = to_real(2 * Format<double>::one - to_word(power));
  u = {scaled(u.psi, shrink), scaled(u.chi, shrink), shifted(u.log_scale, guess_log(power))};
}

/// A number with two derivatives by s, at s = 0, where psi and chi are positive.
using SecondOrder = Dual<Dual<double, 1>, 1>;

/// The two solutions' common factor is divided out whole, since after a well its derivatives swamp
/// those of their ratio.
WOMS_LONG_INLINE void normalize(OdeSolution<SecondOrder>& u) {
  normalize<SecondOrder>(u);
  const SecondOrder size = u.psi + u.chi;
  const SecondOrder shrink = reciprocal(size);
  u = {u.psi * shrink, u.chi * shrink, u.log_scale + logarithm(size)};
}

/// Carries u along a segment. It is NaN if the problem's numbers are out of range.
/// Returns about how many steps it took.
template <class Coefficient, bool KeepsTinyArguments = false, class T, class Argument, class V>
WOMS_LONG_INLINE int integrate_ode(OdeSolution<T>& u, const Segment& segment,
                                   const Argument& twice_s, const StepControl& control,
                                   const V& precision) {
  constexpr int most_steps = 20'000;
  const auto theta = coefficient<Coefficient>(segment.theta, 1, 0);
  double m = segment.first_drift;
  double left = segment.length;
  int count = 0;
  for (; left > 0; ++count) {
    const OdeStep step = step_size(segment.theta, m, left, control);
    if (count == most_steps || !(step.length > 0)) {
      u.log_scale = not_a_number;
      return count;
    }
    const auto drift = coefficient<Coefficient>(m, left - segment.end, segment.sign);
    const double fall = segment.theta * step.length;
    if (step.nodes == 0)
      taylor_step<KeepsTinyArguments>(u, theta, drift, twice_s, step, precision);
    else
      wkb_step(u, theta, drift, twice_s, step, m < fall / 2 ? -1 : 1);

    normalize(u);
    if (step.length == left) break;
    m -= fall;
    // Where the drift shrinks by decades, it tells the place more finely than the sum of the steps.
    const bool is_finer = 2 * std::abs(m) < std::abs(segment.first_drift);
    left = is_finer ? (m - segment.last_drift) / segment.theta : left - step.length;
  }
  return count + 1;
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
