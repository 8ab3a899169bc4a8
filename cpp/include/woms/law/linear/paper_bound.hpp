// SPDX-License-Identifier: MIT
// Herrmann and Massin's bound on the law of a walk that stops short, taken on the
// Brownian clock so that it holds for any theta, mu and drift.
#pragma once

#include <algorithm>
#include <cmath>

#include "../../problem.hpp"
#include "../answers.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

inline ErrorBound error_bound(const ConstantProblem& problem, double eps, double exponent) {
  const auto pull = [&](double boundary) {
    return std::abs(boundary) < infinity
               ? std::abs(problem.drift - problem.theta * (boundary - problem.mu))
               : 0;
  };
  // Numerator and denominator are scaled by exp(-theta delay) if theta > 0, against overflow.
  const double delay = std::pow(eps, exponent);
  const double x = std::abs(problem.theta) * delay;
  const double gap = eps * std::exp(-std::max(problem.theta, 0.0) * delay);
  const double reach = std::max(pull(problem.lower), pull(problem.upper)) * delay * mean_decay(x);
  return {delay, (gap + reach) / (problem.sigma * std::sqrt(2 * pi * delay * mean_decay(2 * x)))};
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
