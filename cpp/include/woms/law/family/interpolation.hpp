// SPDX-License-Identifier: MIT
// An answer's log as a polynomial in one number of the problem, between solutions that many trials
// share.
#pragma once

#include <algorithm>
#include <vector>

#include "../../base/numeric/cubic.hpp"
#include "../../base/numeric/interpolant.hpp"
#include "../estimate.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The first cell of an interpolation, and what says whether a cell is worth its solutions.
struct Demand {
  double from, span;
  /// The trials' own values of the number, sorted, once for each solution that they would need.
  const std::vector<double>& places;
  std::size_t cost; ///< the solutions that one cell needs
  double least_span = 0;
};

/// The errors that an interpolated log may have. Below `floor` it need only be rough.
struct LogTolerance {
  double misfit, inherited, floor;
};

/// Interpolates `find(node)` at x. It declines once a cell holds too few trials to be worth its
/// solutions, if a node has failed, or if every node is inaccurate.
///
/// A node below the floor has only a rough log, which would spoil the whole polynomial. The answer
/// itself, in units of the floor, hardly feels such a node. So both are interpolated.
template <class Find>
Estimate interpolate(const Find& find, double x, const Demand& demand, const LogTolerance& wanted) {
  constexpr double misfit_margin = 3, usual_depth = 30; // a log this deep has twice the tolerance
  constexpr double highest_log = 300;                   // above the floor, so that no sum overflows
  // With fewer logs known to within 1, a narrow peak could lie unseen between two nodes.
  constexpr int fewest_known = 3;
  using Values = std::array<double, 2>; // the log, and the answer in units of the floor
  struct Sampler {
    const Find& find;
    double x;
    const Demand& demand;
    const LogTolerance& wanted;
    /// What the nodes of the cell in hand have shown.
    struct Cell {
      double span;
      Range<double> logs{infinity, -infinity};
      double least_error = infinity;
      Values inherited{}; ///< the most that one node's error adds at x
      int known = 0;
    } cell{};
    bool may_improve = true;
    Estimate found{};

    bool pays_for(double from, double span) {
      cell = {span};
      const auto first = std::lower_bound(demand.places.begin(), demand.places.end(), from);
      const auto end = std::upper_bound(first, demand.places.end(), from + span);
      // A quarter must pay twice over, since it may be halved in vain as its parents were.
      const std::size_t cost = demand.cost * (span < demand.span / 2 ? 2 : 1);
      return may_improve && span >= demand.least_span &&
             static_cast<std::size_t>(end - first) > cost;
    }

    std::optional<Values> at(double node) {
      const Estimate e = unless_unsolved([&] { return find(node); });
      if (e.is_declined()) return {};
      const double value = std::exp(min(e.log - wanted.floor, highest_log));
      // The node's Lagrange polynomial is below this at x.
      const double weight =
          min(cell.span / (2 * (interpolation_nodes - 1) * std::abs(x - node)), 1.0);
      cell.logs = join(cell.logs, {e.log, e.log});
      cell.least_error = min(e.error, cell.least_error);
      cell.known += e.error < 1 ? 1 : 0;
      const double error = value * (e.error < 1 ? e.error : std::expm1(min(e.error, highest_log)));
      cell.inherited = {max(weight * e.error, cell.inherited[0]),
                        max(weight * error, cell.inherited[1])};
      return Values{e.log, value};
    }

    bool accepts(const Values& values, const Values& misfits) {
      const bool is_flat = cell.logs.low == cell.logs.high; // as where every log is infinite
      const double log = is_flat ? cell.logs.low : values[0];
      may_improve = cell.least_error <= slack(log) * wanted.inherited;
      if (is_good(log, is_flat ? 0 : misfits[0], cell.inherited[0])) return true;
      if (cell.known < fewest_known || !(cell.logs.high < wanted.floor + highest_log)) return false;
      const double value = max(values[1], misfit_margin * misfits[1] + cell.inherited[1]);
      return is_good(wanted.floor + std::log(value), misfits[1] / value, cell.inherited[1] / value);
    }

    static double slack(double log) { return 1 - min(log, 0.0) / usual_depth; }

    bool is_good(double log, double misfit, double inherited) {
      const double error = misfit_margin * misfit;
      found = {log, inherited + error};
      return (error < slack(log) * wanted.misfit && inherited <= slack(log) * wanted.inherited) ||
             log + (found.error < 1 ? std::log(found.error) : found.error) < wanted.floor;
    }
  } sampler{find, x, demand, wanted};
  return Interpolant<2>().at(x, demand.from, demand.span, sampler) ? sampler.found
                                                                   : Estimate::declined();
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
