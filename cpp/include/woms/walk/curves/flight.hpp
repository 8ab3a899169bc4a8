// SPDX-License-Identifier: MIT
// The free flight to its deadline of a path with curves that will meet no wall.
#pragma once

#include "transition_table.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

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

/// The flight with curves, as finish_walk asks for it.
struct CurveFlight {
  StoredTransitions stored{};

  template <class Source>
  WOMS_NOINLINE double operator()(const ProblemView& problem, double anchor, double y, double from,
                                  double to, Source& words) const {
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
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
