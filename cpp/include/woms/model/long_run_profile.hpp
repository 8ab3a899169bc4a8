// The constant problem that stands for one with curves in the long run.
#pragma once

#include <optional>

#include "../base/numeric/quadrature.hpp"
#include "periodicity.hpp"
#include "profile_fit.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The drift and the variance of a problem whose curves repeat, as their means over a period.
inline Functions mean_functions(const ProblemView& problem, const Periodicity& periodicity) {
  constexpr double most_panels = 64, periods_if_none = 50;
  double span = periodicity.period;
  if (span == infinity) {
    span = 0;
    problem.for_each_curve([&](const CurveView& c) {
      if (c.is_periodic()) span = max(periods_if_none * c.last_time(), span);
    });
  }
  // A Gauss rule on each stretch between knots, or on runs of them.
  std::vector<std::array<double, 2>> phases;
  const double last = periodicity.start + span;
  for (double t = periodicity.start; t < last;) {
    double end = last;
    problem.for_each_curve(
        [&](const CurveView& c) { end = min(c.from(t + span / most_panels / 4).end, end); });
    for (std::size_t k = 0; k < 4; ++k)
      phases.push_back({t + (end - t) * Gauss<4>::get().nodes[k],
                        (end - t) / span * Gauss<4>::get().weights[k]});
    t = end;
  }
  return {[problem, phases](std::size_t count, const double* x, const double* /*parameters*/,
                            double* f, double* g) {
    constexpr std::size_t size = Spectral::size;
    Probe probe;
    for (std::size_t first = 0; first < count; first += size) {
      Probe::Values places;
      std::copy_n(x + first, size, places.begin());
      for (const auto& phase : phases) probe.ask(problem, phase[0], places);
    }
    probe.evaluate();
    for (std::size_t i = 0; i < count; ++i) {
      double drift = 0, sizes = 0, variance = 0;
      for (std::size_t k = 0; k < phases.size(); ++k) {
        const std::size_t request = i / size * phases.size() + k;
        drift += phases[k][1] * probe.drift(request)[i % size];
        sizes += phases[k][1] * std::abs(probe.drift(request)[i % size]);
        variance += phases[k][1] * probe.sigma(request)[i % size] * probe.sigma(request)[i % size];
      }
      f[i] = std::abs(drift) < 1e-12 * sizes ? 0 : drift;
      g[i] = std::sqrt(variance);
    }
  }};
}

/// Its profile, between the walls at their innermost. There is none if those meet.
inline std::optional<Profile> long_run_profile(const ProblemView& problem, const Poll& poll) {
  const Periodicity periodicity(problem);
  const std::array<double, 2> walls{problem.wall(0).ending().range.high,
                                    problem.wall(1).ending().range.low};
  if (!(walls[0] < walls[1]) || closing_time(problem) < infinity) return {};
  ProblemView constant = problem;
  for (const std::size_t side : {0U, 1U})
    constant.curves[Field::lower + side] = {nullptr, 0, 1, walls[side]};
  constant.x0 = std::clamp(problem.x0, walls[0], walls[1]);
  if (periodicity.period == 0) return fit_profile(constant, periodicity.start, 0, poll);

  const Functions means = mean_functions(problem, periodicity);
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

} // namespace woms::detail

#include "../base/config/leave.hpp"
