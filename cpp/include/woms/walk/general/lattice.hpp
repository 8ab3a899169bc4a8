// SPDX-License-Identifier: MIT
// Which chart serves a problem at a place and a time. Anchors and windows lie on lattices that do
// not depend on the start, so that a path that is started again finds the charts of the last one.
#pragma once

#include "../../model/periodicity.hpp"
#include "tiles/chart_store.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class Lattice {
public:
  /// From this level on, the anchor is the place itself.
  static constexpr int finest_level = 12;

  ProblemView problem;
  std::array<double, 2> outer; ///< each wall at its outermost
  bool has_moving_wall;
  /// From the time `steady` on, the process repeats with this period, as in Periodicity.
  double steady = 0, period = 0;

  Lattice(const ProblemView& own, Simd simd)
      : problem(own), outer{own.wall(0).offset, own.wall(1).offset},
        has_moving_wall(own.wall(0).table != nullptr || own.wall(1).table != nullptr) {
    if (has_moving_wall)
      outer = {own.wall(0).extremes(0, 1e308).value.low, own.wall(1).extremes(0, 1e308).value.high};
    const ProblemView process = enclosing(0, 0);
    if (process.has_curves()) {
      const Periodicity periodicity(process);
      steady = periodicity.start;
      period = periodicity.period;
    }
    note(static_cast<std::uint64_t>(simd) * 4 + (own.reflects(0) ? 2 : 0) +
         (own.reflects(1) ? 1 : 0));
    process.for_each_curve([this](const CurveView& curve) {
      note(to_word(curve.offset));
      if (curve.table == nullptr) return;
      note(reinterpret_cast<std::uintptr_t>(curve.table));
      note(curve.row);
      note(to_word(curve.scale));
    });
  }

  /// Whether the process is the same at all times.
  [[nodiscard]] bool is_constant() const { return steady == 0 && period == 0; }
  [[nodiscard]] bool repeats() const { return period > 0 && period < infinity; }

  /// The problem of a chart.
  [[nodiscard]] ProblemView enclosing(double anchor, double t) const {
    ProblemView view = problem.between(outer);
    view.x0 = anchor;
    view.t0 = t;
    return view;
  }

  [[nodiscard]] ChartKey key(double anchor, const Window& window) const {
    return {hash_, anchor, window};
  }

  /// The anchor for x, which is nearer to x at each level. It is the middle of the interval, or
  /// else lies between x and the nearer wall, where the functions must make sense.
  [[nodiscard]] double anchor(double x, int level) const {
    constexpr double least_share = 1.0 / 64; // of the interval, for a gap that its middle serves
    const double below = x - outer[0], above = outer[1] - x, gap = min(below, above);
    if (level == 0 && gap < infinity && gap >= least_share * (below + above))
      return outer[0] + (outer[1] - outer[0]) / 2;
    const double wall = gap == infinity ? 0 : outer[below < above ? 0 : 1], distance = x - wall;
    if (level >= finest_level || !(std::abs(distance) > least_gap)) return x;
    const double spacing = std::ldexp(power_of_4_below(distance), -2 * level);
    const double found = wall + spacing * (level == 0 ? std::copysign(1.0, distance)
                                                      : std::trunc(distance / spacing));
    return found == wall ? x : found;
  }

  /// The longest window that holds t, which is at most one period after `steady`.
  [[nodiscard]] Window window(double t) const {
    constexpr std::size_t most_knots = 64;
    if (t >= steady && period == 0) return Window::between(steady, infinity);
    double from = t < steady ? 0 : steady, to = t < steady ? steady : steady + period;
    if (to == infinity && problem.takes_time()) {
      const double power = t < 1 ? 0 : power_of_4_below(t);
      from = max(power, from);
      to = min(max(4 * power, 1.0), std::numeric_limits<double>::max());
    }
    const std::size_t block =
        Timeline::may_hide_features(problem) || has_changing_features(problem) ? 1 : most_knots;
    enclosing(0, 0).for_each_curve([&](const CurveView& curve) {
      if (curve.table == nullptr) return;
      const auto [cycle, k] = curve.locate(t);
      const std::size_t first = k / block * block, last = curve.table->count(curve.row) - 1;
      from = max(curve.time_of({cycle, k == last ? k : first}), from);
      if (k < last)
        to = min(curve.time_of(curve.after({cycle, std::min(first + block, last) - 1})), to);
    });
    return Window::between(from, to);
  }

private:
  void note(std::uint64_t word) {
    hash_ = {mix(hash_[0] ^ word), mix(hash_[1] + word) + golden_gamma};
  }

  std::array<std::uint64_t, 2> hash_{golden_gamma, 1};
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
