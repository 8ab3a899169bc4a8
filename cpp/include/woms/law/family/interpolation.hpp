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
template <class Find>
Estimate interpolate(const Find& find, double x, const Demand& demand, const LogTolerance& wanted) {
  constexpr double misfit_margin = 3, usual_depth = 30; // a log this deep has twice the tolerance
  using Log = std::array<double, 1>;
  struct Logs {
    const Find& find;
    const Demand& demand;
    const LogTolerance& wanted;
    Range<double> logs{}, errors{}; ///< of the cell's nodes
    bool may_improve = true;
    Estimate found{};

    bool pays_for(double from, double span) {
      logs = errors = {infinity, -infinity};
      const auto first = std::lower_bound(demand.places.begin(), demand.places.end(), from);
      const auto end = std::upper_bound(first, demand.places.end(), from + span);
      // A quarter must pay twice over, since it may be halved in vain as its parents were.
      const std::size_t cost = demand.cost * (span < demand.span / 2 ? 2 : 1);
      return may_improve && span >= demand.least_span &&
             static_cast<std::size_t>(end - first) > cost;
    }

    std::optional<Log> at(double node) {
      const Estimate e = unless_unsolved([&] { return find(node); });
      if (e.is_declined()) return {};
      logs = join(logs, {e.log, e.log});
      errors = join(errors, {e.error, e.error});
      return Log{e.log};
    }

    bool accepts(const Log& log, const Log& misfit) {
      const bool is_flat = logs.low == logs.high; // as where every log is infinite
      const double error = is_flat ? 0 : misfit_margin * misfit[0];
      found = {is_flat ? logs.low : log[0], errors.high + error};
      const double slack = 1 - min(found.log, 0.0) / usual_depth;
      may_improve = errors.low <= slack * wanted.inherited;
      return (error < slack * wanted.misfit && errors.high <= slack * wanted.inherited) ||
             found.log + (found.error < 1 ? std::log(found.error) : found.error) < wanted.floor;
    }
  } nodes{find, demand, wanted};
  return Interpolant<1>().at(x, demand.from, demand.span, nodes) ? nodes.found
                                                                 : Estimate::declined();
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
