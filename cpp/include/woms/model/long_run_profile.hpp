// SPDX-License-Identifier: MIT
// The constant problem that stands for one with curves in the long run.
#pragma once

#include <optional>

#include "../base/numeric/quadrature.hpp"
#include "periodicity.hpp"
#include "timeline.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The times and weights of a rule for the mean over a period, between walls that stay this wide.
inline std::vector<std::array<double, 2>> phases_of_a_period(const ProblemView& problem,
                                                             const Periodicity& periodicity,
                                                             const std::array<double, 2>& walls,
                                                             const Poll& poll) {
  constexpr double most_panels = 64, periods_if_none = 50;
  double span = periodicity.period;
  if (span == infinity) {
    span = 0;
    problem.for_each_period([&](double period) { span = max(periods_if_none * period, span); });
  }
  std::vector<std::array<double, 2>> phases;
  const auto add_panel = [&](const auto& rule, double from, double to) {
    for (std::size_t k = 0; k < rule.nodes.size(); ++k)
      phases.push_back({from + (to - from) * rule.nodes[k], (to - from) / span * rule.weights[k]});
  };
  const double reach = max(std::abs(problem.x0), 1.0),
               x = std::clamp(problem.x0, walls[0], walls[1]);
  const Range<double> range{max(x - reach, walls[0]), min(x + reach, walls[1])};
  // A Gauss rule on each stretch between knots, or on runs of them.
  const double last = periodicity.start + span;
  for (double t = periodicity.start; t < last;) {
    double end = last;
    problem.for_each_curve(
        [&](const CurveView& c) { end = min(c.from(t + span / most_panels / 4).end, end); });
    if (problem.takes_time()) {
      const auto found = Timeline::phases(
          {{problem, Timeline::even_places(range), range.high - range.low, t, end}}, poll);
      for (const Phase& phase : found[0])
        add_panel(Gauss<Spectral::size>::get(), std::exchange(t, phase.end), phase.end);
    } else {
      add_panel(Gauss<4>::get(), std::exchange(t, end), end);
    }
  }
  return phases;
}

/// The drift and the variance of a problem that repeats, as their means by such a rule.
inline Functions mean_functions(const ProblemView& problem,
                                const std::vector<std::array<double, 2>>& phases) {
  constexpr std::size_t size = Spectral::size, most_requests = 4096; // which bounds the memory
  const auto places_from = [](const double* x) {
    Probe::Values places;
    std::copy_n(x, size, places.begin());
    return places;
  };
  Functions means{[=](std::size_t count, const double* x, const double* /*parameters*/, double* f,
                      double* g) {
    const std::size_t batch = size * std::max<std::size_t>(most_requests / phases.size(), 1);
    Probe probe;
    for (std::size_t i = 0; i < count; ++i) {
      if (i % batch == 0) {
        probe.clear();
        for (std::size_t first = i; first < std::min(i + batch, count); first += size) {
          for (const auto& phase : phases) probe.ask(problem, phase[0], places_from(x + first));
        }
        probe.evaluate();
      }
      double drift = 0, sizes = 0, variance = 0;
      for (std::size_t k = 0; k < phases.size(); ++k) {
        const std::size_t request = i % batch / size * phases.size() + k;
        drift += phases[k][1] * probe.drift(request)[i % size];
        sizes += phases[k][1] * std::abs(probe.drift(request)[i % size]);
        variance += phases[k][1] * probe.sigma(request)[i % size] * probe.sigma(request)[i % size];
      }
      f[i] = std::abs(drift) < 1e-12 * sizes ? 0 : drift;
      g[i] = std::sqrt(variance);
    }
  }};
  // The signals at one time show the kinks, which bisection would pay for at every phase. A narrow
  // feature hardly changes the long run, and a scan of every phase would be slow.
  means.along_position = {
      problem.functions != nullptr && problem.functions->along_position.has_signals, false};
  means.watch = [=](std::size_t count, const double* x, const double* /*parameters*/, Axis axis) {
    Probe probe;
    for (std::size_t first = 0; first < count; first += size)
      probe.ask(problem, phases[0][0], places_from(x + first));
    probe.watch(axis);
    return probe.signals();
  };
  return means;
}

/// A start between these walls. The fit takes its scale of length from the gap to a lone wall, so a
/// start that the wall will reach or pass is moved as far inside as the wall's own range.
inline double start_between(const ProblemView& problem, const std::array<double, 2>& walls) {
  const double x0 = problem.x0;
  if (walls[0] < x0 && x0 < walls[1]) return x0;
  const std::size_t side = x0 <= walls[0] ? 0 : 1;
  const double first = problem.wall(side).at(problem.t0);
  const double range = std::abs((is_finite(first) ? first : x0) - walls[side]);
  const double gap = min(range, (walls[1] - walls[0]) / 2);
  return side == 0 ? walls[0] + gap : walls[1] - gap;
}

/// The long run's profile, between the walls at their innermost. There is none if those meet, as
/// they must if the long run is open.
inline std::optional<Profile> long_run_profile(const ProblemView& problem, const Poll& poll) {
  const Periodicity periodicity(problem);
  const std::array<double, 2> walls{problem.wall(0).ending().range.high,
                                    problem.wall(1).ending().range.low};
  if (!(walls[0] < walls[1]) || closing_time(problem) < infinity) return {};
  ProblemView constant = problem;
  for (const std::size_t side : {0U, 1U})
    constant.curves[Field::lower + side] = {nullptr, 0, 1, walls[side]};
  constant.x0 = start_between(problem, walls);
  if (periodicity.period == 0) return fit_profile(constant, periodicity.start, 0, poll);

  Functions means = mean_functions(problem, phases_of_a_period(problem, periodicity, walls, poll));
  means.is_single = problem.functions != nullptr && problem.functions->along_position.is_opaque &&
                    fit_profile(constant, periodicity.start, 0, poll).precision.is_single();
  ProblemView mean = constant;
  mean.functions = &means;
  for (std::size_t j = 0; j < Field::lower; ++j)
    mean.curves[j] = {nullptr, 0, 1, j == Field::sigma ? 1.0 : 0.0};
  Profile profile = fit_profile(mean, 0, 0, poll);
  // A singular wall may be within reach for only a part of each period.
  for (const std::size_t side : {0U, 1U}) {
    constexpr int phases = 16;
    const bool is_doubtful =
        is_finite(walls[side]) && !problem.reflects(side) && periodicity.period < infinity;
    for (int k = 0; k < phases && is_doubtful && !profile.exits(side); ++k) {
      const Profile own =
          fit_profile(constant, periodicity.start + periodicity.period * k / phases, 0, poll);
      if (own.exits(side)) profile.ends[side] = own.ends[side];
    }
  }
  return profile;
}

/// Whether every path leaves, given that profile.
inline bool is_sure_in_the_long_run(const ProblemView& problem,
                                    const std::optional<Profile>& profile) {
  return profile ? profile->is_sure() : !(problem.reflects(0) && problem.reflects(1));
}

/// Whether every path of a general problem leaves. It is false where that cannot be known.
inline bool general_exits_surely(const ProblemView& problem) {
  const Profile profile = fit_profile(problem, problem.t0, 0, [] {});
  if (side_at_once(problem, profile) != 0) return true;
  if (problem.is_open() && closing_time(problem) == infinity) return false;
  return problem.has_curves() ? is_sure_in_the_long_run(problem, long_run_profile(problem, [] {}))
                              : profile.is_sure();
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
