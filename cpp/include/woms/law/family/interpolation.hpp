// An answer's log as a polynomial in one number of the problem, between solutions that many trials
// share.
#pragma once

#include <algorithm>
#include <vector>

#include "time_window.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The trials' own values of the number, sorted, with one entry for each solution that they would
/// need by themselves; and the solutions that a cell needs.
struct Demand {
  const std::vector<double>& places;
  std::size_t cost;

  [[nodiscard]] bool pays_for(double from, double to) const {
    return static_cast<std::size_t>(std::upper_bound(places.begin(), places.end(), to) -
                                    std::lower_bound(places.begin(), places.end(), from)) > cost;
  }
};

/// From `at(node)` at the Chebyshev points of a cell around x, which is halved until they fit. It
/// declines once the cell holds too few trials to be worth them, or if a node has failed.
/// `accuracy` is that of the solver.
template <class At>
Estimate interpolate(const At& at, double x, double from, double span, const Demand& demand,
                     double accuracy, double floor) {
  constexpr double tolerance = 1e-5, inherited_share = 0.2;
  using Rule = Chebyshev<drift_nodes>;
  while (demand.pays_for(from, from + span) && from < from + span / 2) {
    Rule::Values logs = Rule::get().nodes_on(from, from + span);
    double error = 0, top = -infinity;
    for (double& node : logs) {
      const Estimate e = at(node);
      if (e.status() != Status::solved) return Estimate::declined();
      node = e.log;
      error = max(e.error, error);
      top = max(e.log, top);
    }
    if (top == -infinity) return {top, 0};
    const Rule::Values series = Rule::get().series(logs);
    const double misfit = 3 * Rule::misfit(series);
    const Estimate found{Rule::at(series, (x - from) / span), error + misfit};
    const double slack = 1 - min(found.log, 0.0) / 30;
    if ((misfit < slack * tolerance && error < slack * inherited_share * accuracy) ||
        found.log + found.error < floor)
      return found;
    span /= 2;
    if (x >= from + span) from += span;
  }
  return Estimate::declined();
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
