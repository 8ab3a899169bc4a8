// SPDX-License-Identifier: MIT
// What MarchingSolver asks of a method that solves forwards in time.
#pragma once

#include <array>
#include <vector>

#include "../../model/periodicity.hpp"
#include "../causes.hpp"
#include "solved_exits.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// What is known beforehand of the time after the curves have ended, or while they repeat.
struct LongRun {
  bool is_sure;     ///< whether every path leaves
  bool has_walls;   ///< whether any still can
  bool is_confined; ///< whether none can wander off
  bool can_settle;  ///< whether the exits can become geometric
  /// A linear process has one wave of exits, and a memory that is known.
  bool is_linear;
  double memory;     ///< the time in which the survivors forget much of where they were
  double steadiness; ///< the change from cycle to cycle that the method cannot tell from none
  std::array<int, 2> finite_moments; ///< of each side's exits, up to the second
  /// The log of about how many times longer than usual the last well holds its paths.
  double depth = 0;
  /// The chance of each side, for paths in a well too deep for any exit to show. NaN if unknown.
  std::array<double, 2> trapped_shares{not_a_number, not_a_number};
  /// Whether nothing is known, since a function takes the time. Only the march can then show that
  /// the survivors thin out.
  bool is_open = false;
};

/// The depth of the well that has the mean coefficients, and the walls at their nearest.
inline double last_depth(const ProblemView& problem) {
  const auto mean = [&](std::size_t field) { return problem[field].ending().mean; };
  return well_depth({mean(Field::theta), problem[Field::sigma].ending().range.high, mean(Field::mu),
                     mean(Field::drift), problem.wall(0).ending().range.high,
                     problem.wall(1).ending().range.low, 0, 0});
}

/// The trapped paths' chance of each side, by Kramers' rate over each wall at its nearest. The
/// coefficients must come to rest. Where a wall goes on moving, the chances are known only if one
/// side takes every path.
inline std::array<double, 2> trapped_shares(const ProblemView& problem) {
  constexpr double decisive_log_odds = 60;
  const Periodicity periodicity(problem);
  const ConstantProblem p = constant_problem_at(problem, periodicity.start);
  const double rest = p.mu + p.drift / p.theta;
  const double below = rest - problem.wall(0).ending().range.high,
               above = problem.wall(1).ending().range.low - rest;
  if (is_finite(below) != is_finite(above))
    return {is_finite(below) ? 1.0 : 0, is_finite(above) ? 1.0 : 0};
  const double log_odds =
      std::log(above / below) - p.theta * ((above - below) / p.sigma) * ((above + below) / p.sigma);
  bool is_known = periodicity.period == 0 || std::abs(log_odds) > decisive_log_odds;
  for (std::size_t j = 0; j < Field::lower; ++j) is_known = is_known && !problem[j].is_periodic();
  if (!is_known) return {not_a_number, not_a_number};
  return {1 / (1 + std::exp(log_odds)), 1 / (1 + std::exp(-log_odds))};
}

inline LongRun long_run_of_linear(const ProblemView& problem) {
  const std::array<bool, 2> lasts{problem.wall(0).ending().range.high > -infinity,
                                  problem.wall(1).ending().range.low < infinity};
  const double theta = problem[Field::theta].ending().mean, rate = forgetting_rate(problem);
  const bool is_sure = exits_surely(problem);
  // With one wall, and neither leak nor drift in the long run, the mean is infinite.
  const bool is_heavy =
      is_sure && lasts[0] != lasts[1] && rate == 0 && closing_time(problem) == infinity;
  return {is_sure,
          lasts[0] || lasts[1],
          theta > 0,
          theta != 0 || (lasts[0] && lasts[1]),
          true,
          1 / rate,
          1e-7,
          {is_heavy && lasts[0] ? 0 : 2, is_heavy && lasts[1] ? 0 : 2},
          lasts[0] || lasts[1] ? last_depth(problem) : 0,
          trapped_shares(problem)};
}

class Marcher {
public:
  virtual ~Marcher() = default;

  /// Why it can go no further.
  enum class State : std::uint8_t { going, spent, stuck };
  [[nodiscard]] virtual State state() const = 0;

  /// What has gone wrong, if that is more than a lack of steps.
  [[nodiscard]] virtual Cause trouble() const { return nullptr; }

  /// Adds a panel that ends no later than `pause`, and the jump that follows it if there is one.
  virtual void advance(double pause, std::vector<Entry>& entries) = 0;

  /// The log of the mass that may still leave.
  [[nodiscard]] virtual double log_pending() const = 0;
  /// The work so far, in the units of Effort, beside one panel for each entry.
  [[nodiscard]] virtual double work() const { return 0; }
  /// The memory of LongRun, judged by the survivors as they are now. A linear process is not asked.
  [[nodiscard]] virtual double memory() const { return 0; }
  /// The noise where the survivors are, over the problem's own `sigma`.
  [[nodiscard]] virtual double noise_factor() const { return 1; }
  /// The rate at which their drift would sweep them out in the end, if that is yet to show.
  [[nodiscard]] virtual double sweeping_rate() const { return 0; }

protected:
  Marcher() = default;
  Marcher(const Marcher&) = default;
  Marcher& operator=(const Marcher&) = default;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
