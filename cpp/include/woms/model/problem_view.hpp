// SPDX-License-Identifier: MIT
// A problem as the walk and the law read it, alone or as an element of an array.
#pragma once

#include <cstring>

#include "../base/parallel/broadcast.hpp"
#include "../base/table/curve_view.hpp"
#include "functions.hpp"
#include "parameters.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// What a wall does to a path that meets it. One at infinity is absent, whatever its kind.
// NOLINTNEXTLINE(performance-enum-size): a problem is compared by its bytes, so it has no padding
enum class WallKind : std::uint32_t { absorbing, reflecting };

/// What all the problems of an array have in common. It owns nothing.
struct Form {
  std::array<const Knots*, Field::coefficients> tables{}; ///< null for a number
  std::array<WallKind, 2> walls{};
  const Functions* functions = nullptr;

  const Knots* operator[](std::size_t field) const { return tables[field]; }
  [[nodiscard]] bool has_curves() const {
    return tables != decltype(tables){} || (functions != nullptr && functions->has_curves());
  }
  /// Whether the problems are more than a linear process between absorbing walls.
  [[nodiscard]] bool is_general() const {
    return functions != nullptr || walls != decltype(walls){};
  }
};

/// One valid problem. It owns nothing, and has no padding, so that its bytes can be compared.
struct ProblemView {
  std::array<CurveView, Field::coefficients> curves;
  double x0, t0;
  std::array<WallKind, 2> walls{};
  const Functions* functions = nullptr;
  std::size_t variant = 0;

  const CurveView& operator[](std::size_t field) const { return curves[field]; }
  /// Side 0 is the lower.
  [[nodiscard]] const CurveView& wall(std::size_t side) const {
    return curves[Field::lower + side];
  }
  [[nodiscard]] Form form() const {
    Form form{{}, walls, functions};
    for (std::size_t j = 0; j < curves.size(); ++j) form.tables[j] = curves[j].table;
    return form;
  }

  // NOLINTBEGIN(bugprone-suspicious-memory-comparison): equal bits are what a cache needs
  bool operator==(const ProblemView& other) const {
    return std::memcmp(this, &other, sizeof other) == 0;
  }
  bool operator<(const ProblemView& other) const {
    return std::memcmp(this, &other, sizeof other) < 0;
  }
  // NOLINTEND(bugprone-suspicious-memory-comparison)

  [[nodiscard]] bool has_curves() const {
    bool has_table = false;
    for (const CurveView& curve : curves) has_table |= curve.table != nullptr;
    return has_table || (functions != nullptr && functions->has_curves());
  }
  [[nodiscard]] bool takes_time() const { return functions != nullptr && functions->takes_time; }
  /// Whether nothing is known of the long run, since a function takes the time and may not repeat.
  [[nodiscard]] bool is_open() const { return takes_time() && functions->periods.empty(); }
  [[nodiscard]] bool is_general() const { return Form{{}, walls, functions}.is_general(); }
  [[nodiscard]] bool reflects(std::size_t side) const {
    return walls[side] == WallKind::reflecting;
  }

  /// The same process and start, between walls that stay at these places.
  [[nodiscard]] ProblemView between(const std::array<double, 2>& places) const {
    ProblemView view = *this;
    for (const std::size_t side : {0U, 1U})
      view.curves[Field::lower + side] = {nullptr, 0, 1, places[side]};
    return view;
  }

  /// Whether a wall jumps at this time.
  [[nodiscard]] bool jumps_at(double t) const {
    const auto does = [t](const CurveView& c) { return c.is_step() && c.before(t) != c.at(t); };
    return does(wall(0)) || does(wall(1));
  }

  /// The first time after t at which a wall may jump, or infinity.
  [[nodiscard]] double next_jump(double t) const {
    const auto next = [t](const CurveView& c) { return c.is_step() ? c.from(t).end : infinity; };
    return min(next(wall(0)), next(wall(1)));
  }

  /// The Side of the absorbing wall that the start lies on, or 0.
  [[nodiscard]] int side_at_once() const {
    const double below = reflects(0) ? infinity : x0 - wall(0).at(t0);
    const double above = reflects(1) ? infinity : wall(1).at(t0) - x0;
    return below > 0 && above > 0 ? 0 : above < below ? 1 : -1;
  }

  /// Visits the period of each curve that repeats, and of each such part of the functions.
  template <class Visit> void for_each_period(const Visit& visit) const {
    for_each_curve([&](const CurveView& curve) {
      if (curve.is_periodic()) visit(curve.last_time());
    });
    for (std::size_t j = 0; functions != nullptr && j < functions->periods_each; ++j) {
      if (const double period = functions->periods[variant * functions->periods_each + j];
          period > 0)
        visit(period);
    }
  }

  /// Visits the coefficients, the walls and the functions' parameters.
  template <class Visit> void for_each_curve(const Visit& visit) const {
    for (const CurveView& curve : curves) visit(curve);
    if (functions != nullptr) functions->for_each_parameter(variant, visit);
  }
};

WOMS_INLINE CurveView curve_view(const Form& form, const ParameterColumns& columns,
                                 std::size_t field, std::size_t i) {
  const auto row = static_cast<std::int64_t>(columns[Field::rows + field][i]);
  return {form[field], static_cast<std::size_t>(row), columns[Field::scales + field][i],
          columns[field][i]};
}

inline ProblemView view_of(const Form& form, const ParameterColumns& columns, std::size_t i) {
  ProblemView problem; // NOLINT: every member is set below
  problem.x0 = columns[Field::x0][i];
  problem.t0 = columns[Field::t0][i];
  problem.walls = form.walls;
  problem.functions = form.functions;
  problem.variant = static_cast<std::size_t>(static_cast<std::int64_t>(columns[Field::variant][i]));
  for (std::size_t j = 0; j < Field::coefficients; ++j)
    problem.curves[j] = curve_view(form, columns, j, i);
  return problem;
}

/// The problem of a grid's first element.
inline ProblemView first_problem(const Form& form, const Grid& grid) {
  ParameterColumns columns(grid, 1);
  columns.load(0, 1);
  return view_of(form, columns, 0);
}

/// `size` elements with one problem.
inline Grid grid_of(const ProblemView& problem, std::size_t size) {
  Grid grid({size}, Asked::eps + 1);
  for (std::size_t j = 0; j < Field::coefficients; ++j) {
    grid.set(j, problem[j].offset);
    grid.set(Field::scales + j, problem[j].scale);
  }
  grid.set(Field::x0, problem.x0);
  grid.set(Field::t0, problem.t0);
  return grid;
}

/// The rule that a start breaks, or null. A path that has just left by a curve may start again,
/// though a jump has passed it or the boundaries meet.
inline const char* broken_start_rule(const CurveView& lower, const CurveView& upper, double x0,
                                     double t0) {
  const double low = min(lower.at(t0), lower.before(t0));
  const double high = max(upper.at(t0), upper.before(t0));
  const bool has_curve = lower.table != nullptr || upper.table != nullptr;
  if (has_curve && t0 > 0 && (x0 == low || x0 == high)) return nullptr;
  if (!(low < high)) return "lower must be below upper";
  if (x0 < low) return "x0 must not be below lower";
  return x0 > high ? "x0 must not be above upper" : nullptr;
}

/// The time of a wall's jump that is within `tolerance` of t, or else t.
inline double nearest_jump(const ProblemView& problem, double t, double tolerance) {
  for (std::size_t side = 0; side < 2 && t > 0 && t < infinity; ++side) {
    const CurveView& wall = problem.wall(side);
    if (!wall.is_step()) continue;
    const double knot = wall.from(max(just_before(t) - tolerance, 0.0)).end;
    if (knot <= t + tolerance && wall.before(knot) != wall.at(knot)) return knot;
  }
  return t;
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
