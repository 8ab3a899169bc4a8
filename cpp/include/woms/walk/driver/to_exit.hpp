// From a walker that has stopped to the Exit that the user sees.
#pragma once

#include <cmath>

#include "../../exit.hpp"
#include "../curves/transition_table.hpp"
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

/// The next leg of a flight, which is short of overflow and takes few cells. It starts after `from`
/// if the leak will wipe out all that happens until then.
inline Range<double> next_leg(const CurveView& theta, bool has_cells, double from, double to) {
  constexpr double most_growth = 100, oblivion = 1500; // as integrals of theta
  while (just_after(from) < to) {
    const auto [low, high] = theta.extremes(from, to).value;
    const double span = to - from;
    if (-low * span <= most_growth && !(has_cells && high * span > 4 * oblivion)) break;
    if (low * span > 2 * oblivion) {
      from = min(max(to - oblivion / low, just_after(from)), just_before(to));
    } else if (low == high) {
      return {from, min(max(from - most_growth / low, just_after(from)), to)};
    } else {
      to = from + span / 2;
    }
  }
  return {from, to};
}

/// Where a path that meets no wall is at `to`. It may overflow.
template <class Source>
WOMS_NOINLINE double fly(const ProblemView& problem, const StoredTransitions& stored, double anchor,
                         double y, double from, double to, Source& words) {
  const CurveView& sigma = problem[Field::sigma];
  const double unit = size_of(sigma);
  const auto transition_of = [&](std::size_t part, double end) {
    const TransitionTable own(TransitionTable::curves_of(problem, part));
    const TransitionTable& table = stored[part] != nullptr ? *stored[part] : own;
    const auto weights = TransitionWeights::of(sigma, problem[Field::mu], problem[Field::drift],
                                               part, anchor, 1 / unit);
    Progress so_far{{1, 0, 0}, from};
    table.advance(so_far, weights, table.locate(from), table.locate(end), end);
    return so_far.transition;
  };
  const bool is_steady = problem[Field::theta].table == nullptr && sigma.table == nullptr;
  while (from < to && is_finite(y)) {
    const Range<double> leg = next_leg(problem[Field::theta], !is_steady, from, to);
    const double end = leg.high;
    from = leg.low;
    Transition<double> transition = transition_of(is_steady ? Part::drift : Part::whole, end);
    if (is_steady) transition.push += transition_of(Part::mu, end).push;
    const std::uint64_t radius_word = words();
    y = transition.decay * y + transition.push +
        unit * std::sqrt(transition.variance) * normals(radius_word, words()).first;
    from = end;
  }
  return y;
}

/// Any ending. `unit` is the size of the walker's unit of space.
template <class Source>
WOMS_NOINLINE Exit finish_walk(const ProblemView& problem, const StoredTransitions& transitions,
                               Walker<double> at, double unit, double t_max, Source& words) {
  double y = unit * at.y;
  if (at.time < t_max) {
    if (at.side == 0) throw_step_limit(problem, at.time, static_cast<std::int64_t>(at.steps));
    if (at.side != escaped)
      return exit_through(problem.wall(at.side > 0 ? 1 : 0), at.side, at.anchor + y, at);
  }
  if (t_max == infinity) throw_out_of_range(constant_problem_at(problem, problem.t0));
  if (at.time < t_max) {
    y = fly(problem, transitions, at.anchor, y, at.time, t_max, words);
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
