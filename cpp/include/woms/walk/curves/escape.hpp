// SPDX-License-Identifier: MIT
// What the curves' extremes say of a path's far future.
#pragma once

#include <algorithm>
#include <cmath>

#include "../../problem.hpp"
#include "../shape/step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Whether a path at x can no longer meet a wall by t_max, whatever the curves do until then.
WOMS_NOINLINE bool has_escaped(const ProblemView& problem, double t, double x, double t_max) {
  const auto range = [&](std::size_t j) { return problem[j].extremes(t, just_after(t_max)).value; };
  // An escaped path's flight would have to visit every period of such curves.
  const auto repeats = [](const CurveView& s) { return s.is_periodic(); };
  if ((problem[Field::theta].table != nullptr || problem[Field::sigma].table != nullptr) &&
      std::any_of(&problem[0], &problem[Field::lower], repeats))
    return false;
  const double lower = range(Field::lower).high;
  const double upper = range(Field::upper).low;
  if (is_finite(lower) == is_finite(upper)) return !is_finite(lower);
  const Range<double> theta = range(Field::theta);
  if (!(theta.high < 0)) return false;

  // The path is pushed away at least as hard as by the weakest leak from this equilibrium.
  const bool is_upper = is_finite(upper);
  const double drift = is_upper ? range(Field::drift).high : -range(Field::drift).low;
  const double mu = is_upper ? range(Field::mu).low : -range(Field::mu).high;
  const double equilibrium = mu + drift / (drift > 0 ? theta.high : theta.low);
  const double wall = is_upper ? upper : -lower;
  const double sigma = range(Field::sigma).high;
  const Wall<double> nearer{(wall - (is_upper ? x : -x)) / sigma,
                            theta.high * (equilibrium - wall) / sigma};
  return cannot_return<double>({far_away, 0}, nearer, theta.high);
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
