// SPDX-License-Identifier: MIT
// Newton's method, kept inside a bracket.
#pragma once

#include <algorithm>
#include <cmath>

#include "../config/constants.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

struct Tangent {
  double value, slope;
};

/// Solves f(x) = 0 for an increasing f, which returns its Tangent, starting from x.
template <class F>
double solve_increasing(double low, double x, double high, double tolerance, const F& f) {
  for (int iteration = 0; iteration < 200; ++iteration) {
    const auto [value, slope] = f(x);
    (value < 0 ? low : high) = x;
    const double step = value / slope;
    if (std::abs(step) <= tolerance) return std::clamp(x - step, low, high);
    x = x - step > low && x - step < high ? x - step : low + (high - low) / 2;
    if (high - low <= tolerance) break;
  }
  return x;
}

} // namespace woms::detail

#include "../config/leave.hpp"
