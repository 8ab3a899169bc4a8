// SPDX-License-Identifier: MIT
// Makes a Curve from a table or a function. A file that does so also compiles the walk with curves.
#pragma once

#include "curve.hpp"

#ifdef WOMS_DEFINES_HEAVY
#include "base/table/tabulate.hpp"
#include "walk/curves/curve_kind.hpp"
#include "walk/driver/kinds.hpp"
#endif

#include "base/config/enter.hpp"

namespace woms {

#ifdef WOMS_DEFINES_HEAVY
// NOLINTBEGIN(misc-definitions-in-headers): inline, or else in one file alone

WOMS_HEAVY Curve::Curve(std::vector<double> times, std::vector<double> values, Kind kind,
                        bool periodic) {
  const std::size_t count = times.size();
  detail::require(count > 0, "times must have at least one element", 0);
  detail::require(values.size() == count, "values must have the same length as times",
                  static_cast<double>(values.size()));
  knots_ = std::make_shared<const detail::Knots>(std::move(times), std::move(values),
                                                 std::vector<std::size_t>{count}, kind, periodic);
  range_ = signal().range();
  walk_ = &detail::WalkKind::of<detail::CurveKind>();
}

WOMS_HEAVY Curve Curve::from_function(const std::function<double(double)>& f, double t_end,
                                      std::optional<double> tol, Kind kind, bool periodic) {
  detail::require(t_end > 0 && t_end < infinity, "t_end must be positive and finite", t_end);
  detail::require(tol.value_or(1) > 0, "tol must be positive", tol.value_or(1));
  const detail::Tabulation::Functions one = [&f](double t, std::vector<double>& out) {
    out = {f(t)};
  };
  detail::Tabulation table(one, t_end, tol.value_or(0), kind, periodic);
  Curve curve(std::move(table.times), std::move(table.values), kind, periodic);
  curve.is_cut_short_ = table.is_cut_short;
  return curve;
}

// NOLINTEND(misc-definitions-in-headers)
#endif

} // namespace woms

#include "base/config/leave.hpp"
