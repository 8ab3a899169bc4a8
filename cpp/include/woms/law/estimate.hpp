// The forms in which the solvers answer.
#pragma once

#include <cmath>
#include <cstddef>

#include "../base/config/constants.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// Solvers index the sides 0 for lower and 1 for upper. This is the two together.
inline constexpr std::size_t either_side = 2;

/// A logarithm and its likely error.
struct Estimate {
  double log;
  double error;
};

/// The sum of the two quantities.
inline Estimate add(const Estimate& a, const Estimate& b) {
  if (b.log > a.log) return add(b, a);
  if (b.log == -infinity) return a;
  const double ratio = std::exp(b.log - a.log);
  return {a.log + std::log1p(ratio), (a.error + (ratio > 0 ? ratio * b.error : 0)) / (1 + ratio)};
}

/// The deviation is kept, not the variance, because it overflows later.
struct Moments {
  double mean, deviation;
};

/// The moments of a mixture with weights p and q.
inline Moments mix_moments(double p, const Moments& a, double q, const Moments& b) {
  if (p == 0 || q == 0) return p == 0 ? b : a;
  return {p * a.mean + q * b.mean,
          std::hypot(std::hypot(std::sqrt(p) * a.deviation, std::sqrt(q) * b.deviation),
                     std::sqrt(p * q) * (a.mean - b.mean))};
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
