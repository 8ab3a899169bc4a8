// SPDX-License-Identifier: MIT
// How wide the cells along an axis of a sheet may be. A function can do anything with its
// parameter, and a curve anything with t0, so an answer could change between two nodes and leave no
// trace at them. The coefficients are cheap to evaluate, so they are scanned instead: a cell is
// narrow enough once its nodes give the coefficients of every trial.
#pragma once

#include <deque>

#include "../../model/timeline.hpp"
#include "sheet.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class SheetScan {
public:
  /// The width of the first cells along axis `a`, or 0 if no cells would be worth their solutions.
  static double first_span(const Sheet& sheet, std::size_t a, Numbering& numbering) try {
    const SheetAxis& axis = sheet.axes[a];
    bool is_affine = true;
    for (std::size_t j = 0; j < axis.slopes.size(); ++j)
      is_affine = is_affine && (axis.slopes[j] == 0 || numbering.is_affine(j));
    if (is_affine) return axis.length();
    if (axis.slopes[numbering.t0()] != 0 && axis.lead != numbering.t0()) return 0;
    SheetScan scan(sheet, a, numbering);
    for (std::size_t cells = 1; axis.places.size() > cells * sheet.cost(); cells *= 2) {
      const double span = axis.length() / static_cast<double>(cells);
      if (span < sheet.least_span(a)) break;
      if (scan.is_resolved(span)) return span;
    }
    return 0;
  } catch (const std::logic_error&) {
    // The functions need make sense only for the trials' own numbers.
    return 0;
  }

private:
  using Rule = Chebyshev<interpolation_nodes>;

  /// The scan visits at most so many of the trials' places, at so many times after t0.
  static constexpr std::size_t most_places = 1024, ages = 8;
  /// A scan along t0 also visits each knot and each phase, and gives up if they are more than this.
  static constexpr std::size_t most_knots = 100'000;
  /// A coefficient may be missed by this share of its range, beside the rounding of floats.
  static constexpr double tolerance = 1e-4, rounding = 1e-6;

  /// The drift, the noise and the walls, at each place and age.
  using Sample = std::vector<double>;

  SheetScan(const Sheet& sheet, std::size_t a, Numbering& numbering)
      : sheet_(sheet), axis_(a), numbering_(numbering), from_(sheet.axes[a].places.front()),
        to_(sheet.axes[a].places.back()) {
    const std::vector<double>& own = sheet.axes[a].places;
    for (std::size_t i = 0; i < own.size(); i += own.size() / most_places + 1)
      places_.push_back(own[i]);
    const ProblemView first = problem_at(from_), last = problem_at(to_);
    const auto wall = [](const ProblemView& p, std::size_t side) { return p.wall(side).at(p.t0); };
    const double lower = max(wall(first, 0), wall(last, 0)),
                 upper = min(wall(first, 1), wall(last, 1));
    const double gap = min(first.x0 - lower, upper - first.x0), reach = is_finite(gap) ? gap : 1;
    const Range<double> range{is_finite(lower) ? lower : first.x0 - reach,
                              is_finite(upper) ? upper : first.x0 + reach};
    const std::vector<double> x = Timeline::even_places(range);
    std::copy(x.begin(), x.end(), x_.begin());

    const double longest = sheet.all.longest;
    if (sheet.axes[a].lead == numbering.t0()) {
      to_ += longest;
      add_times(first, x);
    } else if (first.functions->has_curves()) {
      ages_.resize(ages);
      for (std::size_t k = 0; k < ages; ++k) // a question about all time has no scale of its own
        ages_[k] = longest > 0 ? longest * (static_cast<double>(k) + 0.5) / ages
                               : std::ldexp(1.3, 2 * static_cast<int>(k) - 10);
    }
    std::sort(places_.begin(), places_.end());
    samples_ = sample(places_);
    ranges_.assign(samples_[0].size(), {infinity, -infinity});
    for (const Sample& values : samples_) {
      for (std::size_t m = 0; m < values.size(); ++m)
        ranges_[m] = join(ranges_[m], {values[m], values[m]});
    }
  }

  ProblemView problem_at(double x) {
    Sheet::Place place{};
    for (std::size_t a = 0; a < sheet_.axes.size(); ++a) {
      const std::vector<double>& own = sheet_.axes[a].places;
      place[a] = a == axis_ ? x : own[own.size() / 2];
    }
    return numbering_.make(sheet_.at(place)).problem;
  }

  /// Adds even times, and a time within each piece of the curves and each phase of the functions.
  void add_times(const ProblemView& problem, const std::vector<double>& x) {
    for (std::size_t i = 0; i < most_places; ++i)
      places_.push_back(from_ + (to_ - from_) * static_cast<double>(i) / most_places);
    for (double t = from_; t < to_;) {
      double knot = to_;
      problem.for_each_curve([&](const CurveView& curve) { knot = min(curve.from(t).end, knot); });
      std::vector<Phase> phases{{knot, t, knot, false}};
      if (Timeline::may_hide_features(problem) && problem.takes_time())
        phases = Timeline::phases({{problem, x, x.back() - x.front(), t, knot}}, [] {})[0];
      for (const Phase& phase : phases) {
        places_.insert(places_.end(), {t, t + (phase.end - t) / 2});
        t = phase.end;
      }
      if (places_.size() > most_knots) throw std::length_error("too many knots to scan");
    }
  }

  std::vector<Sample> sample(const std::vector<double>& places) {
    std::deque<ProblemView> problems;
    Probe probe;
    for (const double x : places) {
      const ProblemView& problem = problems.emplace_back(problem_at(x));
      for (const double age : ages_) probe.ask(problem, problem.t0 + age, x_);
    }
    probe.evaluate();
    std::vector<Sample> samples(places.size());
    for (std::size_t i = 0; i < probe.size(); ++i) {
      const ProblemView& problem = problems[i / ages_.size()];
      const double t = problem.t0 + ages_[i % ages_.size()];
      Sample& own = samples[i / ages_.size()];
      own.insert(own.end(), probe.drift(i).begin(), probe.drift(i).end());
      own.insert(own.end(), probe.sigma(i).begin(), probe.sigma(i).end());
      own.insert(own.end(), {problem.wall(0).at(t), problem.wall(1).at(t)});
    }
    return samples;
  }

  /// Whether the nodes of cells of this width give every sample. A value that is no number says
  /// nothing, and is left for the solvers to meet.
  bool is_resolved(double span) {
    const std::size_t count = samples_[0].size();

    std::vector<Rule::Values> series(count);
    double start = -infinity;
    for (std::size_t i = 0; i < places_.size(); ++i) {
      if (!(places_[i] <= start + span)) {
        start = min(from_ + std::floor((places_[i] - from_) / span) * span, max(to_ - span, from_));
        const Rule::Values nodes = Rule::get().nodes_on(start, start + span);
        const std::vector<Sample> found = sample({nodes.begin(), nodes.end()});
        for (std::size_t m = 0; m < count; ++m) {
          for (std::size_t k = 0; k < nodes.size(); ++k) series[m][k] = found[k][m];
          series[m] = Rule::get().series(series[m]);
        }
      }
      for (std::size_t m = 0; m < count; ++m) {
        const double own = samples_[i][m],
                     miss = Rule::at(series[m], (places_[i] - start) / span) - own;
        if (std::abs(miss) >
            tolerance * (ranges_[m].high - ranges_[m].low) + rounding * std::abs(own))
          return false;
      }
    }
    return true;
  }

  const Sheet& sheet_;
  std::size_t axis_;
  Numbering& numbering_;
  double from_, to_;
  Probe::Values x_{};
  std::vector<double> ages_{0}, places_;
  std::vector<Sample> samples_;       ///< at each of the places
  std::vector<Range<double>> ranges_; ///< of each entry of a Sample
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
