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

/// With little noise, all the exits at a time can pass between two nodes, whose answers are then
/// both negligible. The survival at that time cannot hide so, since it steps from 1 to 0 there.
struct Front {
  bool is_in_doubt = false; ///< whether an answer has been dismissed, or rests on rough nodes
  double survival = 0;      ///< of the last node or interpolation, if the caller follows it
};

/// Interpolates `find(node)` at x. It declines once a cell holds too few trials to be worth its
/// solutions, if a node has failed, or if every node is inaccurate.
///
/// A node below the floor has only a rough log, which would spoil the whole polynomial. The answer
/// itself, in units of the floor, hardly feels such a node. So both are interpolated. A cell
/// that leans on the floor must also resolve the front, whose survival `find` may set.
template <class Find>
Estimate interpolate(const Find& find, double x, const Demand& demand, const LogTolerance& wanted,
                     Front& front) {
  constexpr double misfit_margin = 3, usual_depth = 30; // a log this deep has twice the tolerance
  constexpr double highest_log = 300;                   // above the floor, so that no sum overflows
  constexpr double most_front_misfit = 1e-3;            // a step shows as 1/24 of its height
  // The functions are the log, the answer in units of the floor, and the survival.
  using Values = std::array<double, 3>;
  struct Sampler {
    const Find& find;
    double x;
    const Demand& demand;
    const LogTolerance& wanted;
    Front& front;
    /// What the nodes of the cell in hand have shown.
    struct Cell {
      double span;
      Range<double> logs{infinity, -infinity};
      double least_error = infinity;
      std::array<double, 2> inherited{}; ///< the most that one node's error adds at x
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
      const double error = value * (e.error < 1 ? e.error : std::expm1(min(e.error, highest_log)));
      cell.inherited = {max(weight * e.error, cell.inherited[0]),
                        max(weight * error, cell.inherited[1])};
      return Values{e.log, value, front.survival};
    }

    bool accepts(const Values& values, const Values& misfits) {
      const bool is_flat = cell.logs.low == cell.logs.high; // as where every log is infinite
      const double log = is_flat ? cell.logs.low : values[0];
      const bool has_front = !(misfits[2] < most_front_misfit);
      may_improve = has_front || cell.least_error <= slack(log) * wanted.inherited;
      front.survival = values[2];
      if (is_precise(log, is_flat ? 0 : misfits[0], cell.inherited[0]) && !is_flat) return true;
      if (has_front) return false;
      const bool is_good = (is_flat && cell.inherited[0] <= wanted.inherited) || is_negligible() ||
                           accepts_value(values[1], misfits[1]);
      front.is_in_doubt = front.is_in_doubt || is_good;
      return is_good;
    }

    bool accepts_value(double interpolated, double misfit) {
      if (!(cell.logs.high < wanted.floor + highest_log)) return false;
      const double value = max(interpolated, misfit_margin * misfit + cell.inherited[1]);
      return is_precise(wanted.floor + std::log(value), misfit / value,
                        cell.inherited[1] / value) ||
             is_negligible();
    }

    static double slack(double log) { return 1 - min(log, 0.0) / usual_depth; }

    /// Sets the estimate, and returns whether it has the accuracy that is wanted.
    bool is_precise(double log, double misfit, double inherited) {
      const double error = misfit_margin * misfit;
      found = {log, inherited + error};
      return error < slack(log) * wanted.misfit && inherited <= slack(log) * wanted.inherited;
    }

    [[nodiscard]] bool is_negligible() const {
      return found.log + (found.error < 1 ? std::log(found.error) : found.error) < wanted.floor;
    }
  } sampler{find, x, demand, wanted, front};
  return Interpolant<3>().at(x, demand.from, demand.span, sampler) ? sampler.found
                                                                   : Estimate::declined();
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
