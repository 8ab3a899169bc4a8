// SPDX-License-Identifier: MIT
// What follows from the coefficients of a linear process alone.
#pragma once

#include <cmath>

#include "../base/config/advice.hpp"
#include "problem_view.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// A problem's numbers at one time, for one lane or many.
template <class V> struct Numbers {
  V theta, sigma, mu, drift, lower, upper, x0, t0;
};
using ConstantProblem = Numbers<double>;

inline ConstantProblem constant_problem_at(const ProblemView& c, double t) {
  return {c[0].at(t), c[1].at(t), c[2].at(t), c[3].at(t), c[4].at(t), c[5].at(t), c.x0, c.t0};
}

/// The mean of exp(-rate t) for t from 0 to 1.
inline double mean_decay(double rate) { return rate == 0 ? 1 : -std::expm1(-rate) / rate; }

[[noreturn]] WOMS_NOINLINE void throw_out_of_range(const ConstantProblem& problem) {
  throw AdvisedError<std::invalid_argument>(
      {"the path or its exit time overflows a double with theta = " + to_text(problem.theta) +
           " and sigma = " + to_text(problem.sigma),
       {Remedy::rescaling, Remedy::deadline}});
}

/// The log of the time, in units of 1 / theta, to climb out of the well between the boundaries.
/// 0 if there is none.
inline double well_depth(const ConstantProblem& problem) {
  const auto drift_at = [&](double x) {
    return (problem.drift - problem.theta * (x - problem.mu)) / problem.sigma;
  };
  const double pull = min(drift_at(problem.lower), -drift_at(problem.upper));
  return problem.theta > 0 && pull > 0 ? pull / problem.theta * pull : 0;
}

/// Whether every path leaves, from a start between the walls.
inline bool exits_surely(const ConstantProblem& p) {
  const bool has_lower = p.lower > -infinity, has_upper = p.upper < infinity;
  if (has_lower == has_upper) return has_lower;
  if (p.theta != 0) return p.theta > 0;
  return has_upper ? p.drift >= 0 : p.drift <= 0;
}

/// With curves, only the long run counts: which walls are there, and the mean leak and drift.
inline bool exits_surely(const ProblemView& c) {
  const bool are_fixed = c.wall(0).table == nullptr && c.wall(1).table == nullptr;
  if ((are_fixed && is_finite(c.wall(1).offset - c.wall(0).offset)) || c.side_at_once() != 0)
    return true;
  // A leak that changes, with a mean of 0, holds no path back.
  const Knots::Ending leak = c[Field::theta].ending();
  const double theta = leak.mean == 0 && leak.range.low != leak.range.high ? -1 : leak.mean;
  return exits_surely(ConstantProblem{theta, 1, 0, c[Field::drift].ending().mean,
                                      c.wall(0).ending().range.high, c.wall(1).ending().range.low,
                                      0, 0});
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
