// SPDX-License-Identifier: MIT
// What the curves alone say about a problem's long run: when its walls meet, and how it repeats.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "../base/numeric/roots.hpp"
#include "linear.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// After `start` the problem repeats, or is constant, which repeats with any period. Both numbers
/// are infinite if its long run is open.
struct Periodicity {
  double start;
  double period; ///< 0 if it is constant; infinite if its periods have no common multiple

  /// Finds the periodicity of all the problem's curves, or of its walls alone.
  explicit Periodicity(const ProblemView& problem, bool of_walls = false)
      : start(problem.t0), period(0) {
    const auto include_period = [this](double own) {
      period = period == 0 ? own : common_multiple(period, own);
    };
    const auto include_end = [this](const CurveView& curve) {
      if (!curve.is_periodic()) start = max(start, curve.last_time());
    };
    for (std::size_t side = 0; side < 2 && of_walls; ++side) {
      include_end(problem.wall(side));
      if (problem.wall(side).is_periodic()) include_period(problem.wall(side).last_time());
    }
    if (of_walls) return;
    problem.for_each_curve(include_end);
    problem.for_each_period(include_period);
    if (problem.is_open()) start = period = infinity;
  }

private:
  static double common_multiple(double a, double b) {
    const auto [shorter, longer] = ordered(a, b);
    for (int n = 1; n <= 100; ++n) {
      const double count = n * longer / shorter;
      if (std::abs(count - std::round(count)) < 1e-14 * count) return n * longer;
    }
    return infinity;
  }
};

/// A few times after t0 that show what the functions will be: within the next pieces of each of
/// their parameters, and at many scales if they take the time.
inline std::vector<double> times_to_come(const ProblemView& problem) {
  constexpr int most_pieces = 16, most_octaves = 10;
  std::vector<double> times;
  problem.functions->for_each_parameter(problem.variant, [&](const CurveView& curve) {
    double t = problem.t0;
    for (int k = 0; k < most_pieces && curve.table != nullptr && t < infinity; ++k) {
      const double end = curve.from(t).end;
      times.push_back(end < infinity ? t + (end - t) / 2 : t);
      t = end;
    }
    if (curve.last_time() > t) times.push_back(curve.last_time());
  });
  for (int k = -most_octaves; k <= most_octaves && problem.takes_time(); ++k)
    times.push_back(problem.t0 + std::ldexp(1.3, k));
  return times;
}

/// Whether each wall is ever there to absorb, from t0 on.
inline std::array<bool, 2> walls_ahead(const ProblemView& problem) {
  return {!problem.reflects(0) &&
              problem.wall(0).extremes(problem.t0, 1e308).value.high > -infinity,
          !problem.reflects(1) && problem.wall(1).extremes(problem.t0, 1e308).value.low < infinity};
}

/// Whether any wall goes on absorbing for ever, at least now and then.
inline bool has_lasting_wall(const ProblemView& problem) {
  return (!problem.reflects(0) && problem.wall(0).ending().range.high > -infinity) ||
         (!problem.reflects(1) && problem.wall(1).ending().range.low < infinity);
}

/// The time from which a wall is off for good; infinite if it never is.
inline double vanishing_time(const CurveView& wall) {
  const Range<double> last = wall.ending().range;
  if (last.low != last.high || is_finite(last.low)) return infinity;
  if (wall.table == nullptr) return 0;
  std::size_t k = wall.table->count(wall.row) - 1;
  while (k > 0 && !is_finite(wall.table->values(wall.row)[k - 1])) --k;
  return wall.table->times(wall.row)[k];
}

/// A lower bound on the rate at which the survivors forget where they were, in the long run: the
/// gap between the two slowest modes is at least |theta|, and 3 pi^2 sigma^2 / (2 width^2). With
/// one wall and no leak there is no gap, and this is the rate at which exits die out instead.
inline double forgetting_rate(const ProblemView& problem) {
  const Range<double> lower = problem.wall(0).ending().range;
  const Range<double> upper = problem.wall(1).ending().range;
  const double width = (is_finite(upper.high) ? upper.high : upper.low) -
                       (is_finite(lower.low) ? lower.low : lower.high);
  const Range<double> sigma = problem[Field::sigma].ending().range;
  const double rate = max(std::abs(problem[Field::theta].ending().mean),
                          10 * (sigma.low / width) * (sigma.low / width));
  const double drift = problem[Field::drift].ending().mean / sigma.high;
  return rate > 0 || is_finite(width) ? rate : drift * drift / 2;
}

/// When the walls first meet; infinite if they never do.
inline double closing_time(const ProblemView& problem) {
  const Periodicity periodicity(problem, true);
  const auto are_apart = [&](double from, double to) {
    return problem.wall(0).extremes(from, to).value.high <
           problem.wall(1).extremes(from, to).value.low;
  };
  double t = problem.t0;
  if (are_apart(t, 1e308)) return infinity;
  for (int pieces = 0; t <= periodicity.start + periodicity.period && pieces < 10'000'000;
       ++pieces) {
    const Piece lower = problem.wall(0).from(t);
    const Piece upper = problem.wall(1).from(t);
    const Cubic<double> width{upper.value.c0 - lower.value.c0, upper.value.c1 - lower.value.c1,
                              upper.value.c2 - lower.value.c2, upper.value.c3 - lower.value.c3};
    const double end = min(lower.end, upper.end);
    if (width.c0 <= 0) return t;
    if (end == infinity) break;
    const auto closes_within = [&](double span) {
      return turning_range(width, span, width.at(span)).low <= 0;
    };
    if (is_finite(width.c0) && closes_within(end - t)) {
      return t + solve_increasing(0, (end - t) / 2, end - t, 0x1p-52 * end, [&](double span) {
               return Tangent{closes_within(span) ? 1.0 : -1.0, 0}; // no slope, so it bisects
             });
    }
    // The search leaps over any run of pieces in which the walls' ranges do not even overlap.
    double span = end - t;
    t = end;
    while (t + span < 1e300 && are_apart(t, t + span)) t += std::exchange(span, 2 * span);
  }
  return infinity;
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
