// SPDX-License-Identifier: MIT
// From a walker that has stopped to the Exit that the user sees.
#pragma once

#include <cmath>

#include "../../exit.hpp"
#include "../../model/linear.hpp"
#include "../shape/step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

[[noreturn]] WOMS_NOINLINE void throw_step_limit(const ProblemView& problem, double time,
                                                 std::int64_t steps) {
  const std::string fact = "a path needs more than max_steps = " + std::to_string(steps) +
                           " steps, and was still inside at time " + to_text(time);
  if (well_depth(constant_problem_at(problem, time)) < largest_exponent) {
    throw AdvisedError<StepLimitError>(
        {fact, {Remedy::inversion, Remedy::deadline, Remedy::more_steps}});
  }
  throw AdvisedError<StepLimitError>(
      {fact + ". Its exit is too rare for a double to hold the time", {Remedy::deadline}});
}

/// A censored position as a float. It must not round to a boundary's own float or beyond, where a
/// restart would exit at once, unless no other float lies between them.
inline double float_between(double x, double lower, double upper) {
  const auto rounded = static_cast<float>(x);
  const auto low = static_cast<float>(lower), high = static_cast<float>(upper);
  if ((low < rounded && rounded < high) || !is_finite(rounded)) return rounded;
  const float next = rounded <= low ? std::nextafter(low, high) : std::nextafter(high, low);
  return low < next && next < high ? next : rounded;
}

/// The exit through a wall, of a path at x. One that a jump overtook stays where it was.
WOMS_INLINE Exit exit_through(const CurveView& wall, double side, double x,
                              const Walker<double>& at) {
  double position = wall.at(at.time);
  if (wall.is_step()) {
    const double before = wall.before(at.time);
    if (before != position && side * (x - position) > 0) {
      position = x;
    } else if (std::abs(x - before) < std::abs(x - position)) {
      position = before; // the path met the old wall, and its time rounded to the jump's
    }
  }
  return {at.time, static_cast<std::int8_t>(side), position, static_cast<std::int64_t>(at.steps)};
}

/// The free flight of a constant problem's path, from anchor + y at `from` to the time `to`. It
/// returns the new y, which may overflow.
struct ConstantFlight {
  template <class Source>
  double operator()(const ProblemView& problem, double anchor, double y, double from, double to,
                    Source& words) const {
    const ConstantProblem p = constant_problem_at(problem, from);
    const double span = to - from, rate = std::abs(p.theta), fall = -std::expm1(-rate * span);
    const double gain = fall < std::numeric_limits<double>::epsilon() ? span : fall / rate;
    const std::uint64_t radius_word = words();
    const double push = gain * p.drift + p.sigma * std::sqrt(gain * (1 - fall / 2)) *
                                             normals(radius_word, words()).first;
    if (p.theta >= 0) return std::exp(-rate * span) * y + fall * (p.mu - anchor) + push;
    // A repulsion magnifies everything alike. The factor is split, since it may overflow alone.
    const double root = std::exp(rate * span / 2);
    return (y - fall * (p.mu - anchor) + push) * root * root;
  }
};

/// Any ending. `unit` is the size of the walker's unit of space. A path that has escaped takes the
/// flight to its deadline.
template <class Flight, class Source>
WOMS_NOINLINE Exit finish_walk(const ProblemView& problem, const Flight& fly, Walker<double> at,
                               double unit, double t_max, Source& words) {
  double y = unit * at.y;
  if (at.time < t_max) {
    if (at.side == 0) throw_step_limit(problem, at.time, static_cast<std::int64_t>(at.steps));
    if (at.side != escaped)
      return exit_through(problem.wall(at.side > 0 ? 1 : 0), at.side, at.anchor + y, at);
  }
  if (t_max == infinity) throw_out_of_range(constant_problem_at(problem, problem.t0));
  if (at.time < t_max) {
    y = fly(problem, at.anchor, y, at.time, t_max, words);
    at.steps += 1;
    at.time = t_max;
  }

  double x = at.anchor + y;
  const std::array<double, 2> walls{problem.wall(0).at(t_max), problem.wall(1).at(t_max)};
  const std::size_t nearer = x - walls[0] < walls[1] - x ? 0 : 1;
  const double side = nearer == 0 ? -1 : 1;
  if (is_nan(x)) throw_out_of_range(constant_problem_at(problem, problem.t0));
  if (is_finite(walls[nearer]) && side * (x - walls[nearer]) >= 0) {
    const CurveView& wall = problem.wall(nearer);
    if (at.steps == 0 || wall.before(t_max) != walls[nearer])
      return exit_through(wall, side, x, at);
    // A wall whose numbers overflowed was left out of the walk, and must not have been passed.
    if (at.side == escaped) throw_out_of_range(constant_problem_at(problem, problem.t0));
    // Rounding must not put it on a boundary, where a restart would exit at once.
    x = std::nextafter(walls[nearer], -side * infinity);
  }
  if (!(walls[0] <= x && x <= walls[1]))
    throw_out_of_range(constant_problem_at(problem, problem.t0));
  return {t_max, Side::none, x, static_cast<std::int64_t>(at.steps)};
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
