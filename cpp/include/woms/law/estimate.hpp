// SPDX-License-Identifier: MIT
// The forms in which the solvers answer.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <stdexcept>

#include "../base/config/ieee.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// Solvers index the sides 0 for lower and 1 for upper. This is the two together.
inline constexpr std::size_t either_side = 2;

enum class Quantity : std::uint8_t {
  density,  ///< at one wall
  cdf,      ///< the chance of having left by it
  sf,       ///< the chance of leaving by it later
  survival, ///< the chance of having left by neither wall
};

/// A solver has tried a question in vain. It is thrown, so that no sum or maximum can drop it.
struct Unsolved : std::runtime_error {
  Unsolved() : std::runtime_error("the law could not be solved") {}
};

/// A number, and how far out it may be if that is beyond its stated accuracy; otherwise 0.
struct Answer {
  double value, error = 0;

  static Answer failed() { return {not_a_number, infinity}; }
};

/// A logarithm and its likely error. A route that declines leaves the question to the next one.
/// That is marked by a negative error, so that an Estimate is returned in registers.
struct Estimate {
  double log, error;

  static Estimate declined() { return {not_a_number, -1}; }
  [[nodiscard]] bool is_declined() const { return error < 0; }
  static Estimate failed() { return {not_a_number, infinity}; }
  /// The estimate of a closed form, whose vector code marks with NaN what it does not serve.
  static Estimate if_served(double log) { return is_nan(log) ? declined() : Estimate{log, 0}; }
  static Estimate of(const Answer& mass) {
    return {std::log(mass.value), mass.error > 0 ? mass.error / mass.value : 0};
  }
  /// Returns this estimate, or throws Unsolved if it has failed.
  [[nodiscard]] Estimate or_throw() const {
    if (is_nan(log) && !is_declined()) throw Unsolved();
    return *this;
  }
};

/// The estimate that `find` returns. If that fails, it declines, so that another route may try.
template <class Find> Estimate unless_unsolved(const Find& find) {
  try {
    return find();
  } catch (const Unsolved&) {
    return Estimate::declined();
  }
}

/// The sum of the two quantities.
inline Estimate add(const Estimate& a, const Estimate& b) {
  if (b.log > a.log) return add(b, a);
  if (b.log == -infinity) return a;
  const double ratio = std::exp(b.log - a.log);
  return {a.log + std::log1p(ratio), (a.error + (ratio > 0 ? ratio * b.error : 0)) / (1 + ratio)};
}

/// The difference of two masses. It declines to lose too many digits.
inline Estimate difference(const Estimate& more, const Estimate& less) {
  constexpr double least_share = 0.01, log_rounding = 1e-13;
  const double share = less.log == -infinity ? 1 : -std::expm1(less.log - more.log);
  if (!(share > least_share) || more.log - less.log < -log_rounding * more.log)
    return Estimate::declined();
  return {more.log + std::log(share),
          (more.error + (1 - share) * std::min(less.error, 1.0)) / share};
}

/// Exits that are so brief that a quadrature could step over them.
struct Spike {
  double time, log_mass;
};

/// The deviation is kept, not the variance, because it overflows later.
struct Moments {
  double mean, deviation;
  double error = 0; ///< as in Answer
};

/// The moments of a mixture with weights p and q.
inline Moments mix_moments(double p, const Moments& a, double q, const Moments& b) {
  if (p == 0 || q == 0) return p == 0 ? b : a;
  return {p * a.mean + q * b.mean,
          std::hypot(std::hypot(std::sqrt(p) * a.deviation, std::sqrt(q) * b.deviation),
                     std::sqrt(p * q) * (a.mean - b.mean)),
          a.error + b.error};
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
