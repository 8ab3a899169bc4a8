// The trials that differ only in a constant added to the drift, and the solutions that they share.
//
// With no leak, Girsanov's factor gives a density for every drift from one solution. Otherwise the
// log of an answer is nearly a polynomial in the drift, and is interpolated between solutions at
// Chebyshev points. The same points serve drift_mean.hpp. A uniform start is part of
// each solution, since the integral equation is linear in it.
#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "interpolation.hpp"
#include "pointwise.hpp"
#include "series_mixture.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// What the trials of a family need, which sets where it is solved.
struct FamilyExtent {
  std::vector<double> drifts;    ///< the trials' own constants: sorted, and distinct
  double low, high;              ///< with their variability
  double longest;                ///< time since t0
  std::size_t trials, densities; ///< all that are distinct, and those that ask for a density
};

/// The width in drift over which an answer's log is nearly a polynomial, in units of the drift that
/// noise could imitate: sigma / sqrt(t).
inline constexpr double widest_cell = 9;

/// The widest family that can serve a trial of this duration. In a wider one its cells would be far
/// too coarse, so a trial with a wild drift or deviation never sets another's.
inline double widest_family(const ProblemView& problem, double time, double drift_sd) {
  constexpr double most_cells = 32;
  const ConstantProblem p = constant_problem_at(problem, problem.t0);
  const double width = p.upper - p.lower;
  const double length = is_finite(width) ? width : min(p.upper - p.x0, p.x0 - p.lower);
  const double reach = min(std::sqrt(max(time, 0.0)), length / p.sigma);
  return most_cells * max(widest_cell * p.sigma / reach, 2 * drift_reach * drift_sd);
}

class DriftFamily {
public:
  DriftFamily(const ProblemView& problem, double x0_range, const FamilyExtent& extent,
              const Workplace& place)
      : problem_(problem), x0_range_(x0_range), extent_(extent), place_(place),
        sigma_(problem[Field::sigma].at(problem.t0)) {
    for (std::size_t side = 0; side < 2; ++side)
      gaps_[side] =
          max(std::abs(problem.wall(side).at(problem.t0) - problem.x0) - x0_range / 2, 0.0) /
          sigma_;
    // An answer's log bends on the scale of the drift that noise could imitate.
    const double spread = (extent.high - extent.low) * std::sqrt(extent.longest) / sigma_;
    cell_ = (extent.high - extent.low) / (spread > 2 * widest_cell ? 3
                                          : spread > widest_cell   ? 2
                                                                   : 1);
  }

  /// Whether doubles can place a normal drift within a cell. If not, it changes a log by under
  /// 1e-9.
  [[nodiscard]] bool resolves(double drift, double drift_sd) const {
    return drift_sd > max(1e-7 * cell_, 1e-13 * std::abs(drift));
  }

  /// Below this the integral equation has only bounds, unless they are the weight's.
  [[nodiscard]] double lowest_floor() const {
    return problem_.is_general() && !is_moving(problem_) ? -infinity : log_floor - 50;
  }

  /// From the solution at the trial's own drift.
  Estimate solved(const MixtureQuestion& question, double drift, double floor) {
    return ask(solver(drift), question, floor);
  }

  /// A density, with no leak, constant noise, one start and walls that do not jump.
  Estimate by_girsanov(const MixtureQuestion& question, double drift, double drift_sd,
                       double floor) {
    const double base = extent_.drifts[extent_.drifts.size() / 2];
    const std::size_t side = question.side > 0 ? 1 : 0;
    const double t0 = problem_.t0;
    Solver& solution = solver(base);
    const auto at = [&](double t, double) {
      Estimate e = solution.log_of(
          Quantity::density, question.window.range == 0 ? question.time : t0 + t, side, floor);
      if (e.log == -infinity) return e;
      const double miss = (problem_.wall(side).at(t0 + t) - problem_.x0 - base * t) / sigma_;
      e.log += log_girsanov_mean(miss, t, (drift - base) / sigma_,
                                 drift_sd / sigma_ * drift_sd / sigma_);
      return e;
    };
    if (question.window.range == 0) return at(question.window.last, floor);
    if (question.window.delay != nullptr) {
      const auto at_all = [&](const WideNodes& times, const WideNodes& floors, WideLogs& found) {
        for (std::size_t k = 0; k < wide_nodes; ++k) found[k] = at(times[k], floors[k]);
      };
      return convolve(at_all, question.window, Quantity::density, {0, question.window.last},
                      usual_onset(gaps_[side]), floor, place_.simd);
    }
    return mean_over_window(at, Quantity::density, question.window, gaps_[side], floor,
                            place_.simd);
  }

  /// From the solutions around the trial's drift. It may decline.
  Estimate interpolated(const MixtureQuestion& question, double drift, double floor) {
    const double from = extent_.low + cell_of(min(drift, extent_.high - cell_ / 2)) * cell_;
    return interpolate([&](double node) { return solved(question, node, floor); }, drift, from,
                       cell_, {extent_.drifts, drift_nodes}, log_accuracy_of(problem_), floor);
  }

  /// The edges of the family's cells that a normal drift reaches.
  [[nodiscard]] std::vector<double> cells_of(double drift, double drift_sd) const {
    constexpr std::size_t most_edges = 6;
    std::vector<double> edges;
    const double first = cell_of(drift - drift_reach * drift_sd);
    while (edges.size() < 2 ||
           (edges.size() < most_edges && edges.back() < drift + (drift_reach - 0.01) * drift_sd))
      edges.push_back(extent_.low + (first + static_cast<double>(edges.size())) * cell_);
    return edges;
  }

  /// The limit is on its work, as in Effort.
  Solver& solver(double drift, double limit = infinity) {
    const Key key{drift, problem_.is_general() ? 0 : limit};
    if (const auto found = solvers_.find(key); found != solvers_.end()) return *found->second;
    if (solvers_.size() == most_solvers) older_ = std::exchange(solvers_, {});
    if (auto kept = older_.extract(key)) return *solvers_.insert(std::move(kept)).position->second;
    place_.poll();
    ProblemView shifted = problem_;
    shifted.curves[Field::drift].offset = drift;
    auto made = make_whole(Route::volterra, shifted, place_, x0_range_, limit);
    return *solvers_.try_emplace(key, std::move(made)).first->second;
  }

  /// One solution's answer.
  Estimate ask(Solver& law, const MixtureQuestion& question, double floor) {
    const Estimate found = mean_over_delay(law, problem_, question,
                                           gaps_[question.side < 0 ? 0 : 1], floor, place_.simd);
    if (!(found.error < law.log_accuracy())) trouble_ = law.trouble();
    return found;
  }

  /// That of the last solution whose answer fell short.
  [[nodiscard]] Cause trouble() const { return trouble_; }

  [[nodiscard]] const ProblemView& problem() const { return problem_; }
  [[nodiscard]] std::size_t trials() const { return extent_.trials; }
  [[nodiscard]] Simd simd() const { return place_.simd; }

private:
  using Key = std::pair<double, double>; ///< a drift, and the limit on its work

  /// A solution is dropped once this many others have been needed since it last was.
  static constexpr std::size_t most_solvers = 512;

  [[nodiscard]] double cell_of(double drift) const {
    return max(std::floor((drift - extent_.low) / cell_), 0.0);
  }

  ProblemView problem_;
  double x0_range_;
  const FamilyExtent& extent_;
  Workplace place_;
  double sigma_;
  std::array<double, 2> gaps_{};
  double cell_; ///< the width in drift of the first interpolation
  Cause trouble_ = nullptr;
  std::map<Key, std::unique_ptr<Solver>> solvers_, older_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
