// Censoring: the exact position of a path that is still inside when its deadline comes.
#pragma once

#include "moving.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// Replaces a step from `from` that overran the deadline by one that ends on it. The step was a
/// spheroid's, since a strip is never chosen that near the deadline.
template <class Source>
WOMS_NOINLINE Exit meet_deadline(const Setup& setup, const Curves& curves, const Response* response,
                                 const Leg<double>& drift, const Walker<double>& from, double size,
                                 Source& words) {
  const Task& task = setup.task;
  const Frame<double>& frame = setup.frame;
  if (task.t_max == infinity) throw_out_of_range(task);
  const double s = min(clock_at(task.theta, frame.t_max - from.time), size * size);
  Walker<double> at = advance(frame, from, s, position_inside(size, s, words));
  at.time = frame.t_max;
  track(curves, response, setup).push(drift, task.theta, from.time, 1, at);

  double x = setup.anchor + task.sigma * at.y;
  const double lower = value_at(curves.lower, task.lower, task.t_max);
  const double upper = value_at(curves.upper, task.upper, task.t_max);
  // A wall whose numbers overflowed was left out of the walk, and must not have been passed.
  const bool passed =
      (frame.lower.at == far_away && x < lower) || (frame.upper.at == far_away && x > upper);
  if (passed || is_nan(x)) throw_out_of_range(task);
  // Rounding must not put it on a boundary, where a restart would exit at once.
  if (x <= lower && lower > -infinity) x = std::nextafter(lower, upper);
  if (x >= upper && upper < infinity) x = std::nextafter(upper, lower);
  return {task.t_max, Side::none, x, static_cast<std::int64_t>(at.steps)};
}

} // namespace woms::detail

#include "../base/leave.hpp"
