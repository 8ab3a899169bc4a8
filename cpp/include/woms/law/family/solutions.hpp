// SPDX-License-Identifier: MIT
// The solutions that the trials of a family share, at any constant in the drift. A uniform start is
// part of each solution, since the equations are linear in it.
#pragma once

#include <map>

#include "../solvers.hpp"
#include "one_way_drift.hpp"
#include "sheet.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class Solutions {
public:
  Solutions(const FamilyProblem& shared, const FamilyExtent& range, const Workplace& workplace)
      : problem(shared.problem), x0_range(shared.x0_range), extent(range), place(workplace),
        moves(is_moving(problem)), one_way(problem, x0_range, extent.longest, place.poll) {
    const double sigma = problem[Field::sigma].at(problem.t0);
    for (std::size_t side = 0; side < 2; ++side)
      gaps[side] =
          max(std::abs(problem.wall(side).at(problem.t0) - problem.x0) - x0_range / 2, 0.0) / sigma;
    // An answer's log bends on the scale of the drift that noise could imitate.
    const double spread = (extent.high - extent.low) * std::sqrt(extent.longest) / sigma;
    cell_ =
        (extent.high - extent.low) / std::clamp(std::ceil(spread / (3 * widest_cell)), 1.0, 3.0);
  }

  ProblemView problem; ///< with no constant in its drift
  double x0_range;
  const FamilyExtent& extent;
  const Workplace& place;
  bool moves;
  OneWayDrift one_way;
  std::array<double, 2> gaps{}; ///< from the nearest start to each wall, with unit noise

  /// Whether doubles can place a normal drift within a cell. If not, its deviation changes a log by
  /// under 1e-9.
  [[nodiscard]] bool resolves(double drift, double drift_sd) const {
    constexpr double share_of_cell = 1e-7, share_of_drift = 1e-13;
    return drift_sd > max(share_of_cell * cell_, share_of_drift * std::abs(drift));
  }

  /// Below this log, a solver that marches has only bounds.
  [[nodiscard]] double lowest_floor() const {
    constexpr double margin = 50;
    return problem.is_general() && !moves ? -infinity : log_floor - margin;
  }

  /// Whether a solution is cheap enough to be made only to see where an answer changes. The
  /// integral equation's is, and a general solver's is not.
  [[nodiscard]] bool has_cheap_masses() const { return !problem.is_general(); }

  /// The time that is as long after this problem's start as t is after `t0`.
  [[nodiscard]] double as_old_as(double t, double t0) const {
    return t0 == problem.t0 ? t : problem.t0 + (t - t0);
  }

  /// When the walls meet.
  double closing() {
    if (!closing_) closing_ = moves ? closing_time(problem) : infinity;
    return *closing_;
  }

  /// The first cell of an interpolation at this drift.
  [[nodiscard]] Demand demand_at(double drift) const {
    return {extent.low + cell_of(min(drift, extent.high - cell_ / 2)) * cell_, cell_, extent.drifts,
            interpolation_nodes};
  }

  /// The edges of the family's cells that a normal drift reaches.
  [[nodiscard]] std::vector<double> cells_of(double drift, double drift_sd) const {
    constexpr std::size_t most_edges = 6;
    std::vector<double> edges;
    const double first = cell_of(drift - drift_reach * drift_sd);
    while (edges.size() < 2 ||
           (edges.size() < most_edges && edges.back() < drift + (drift_reach - 0.01) * drift_sd))
      edges.push_back(extent.low + (first + static_cast<double>(edges.size())) * cell_);
    return edges;
  }

  /// The limit is on the solver's work, as in Effort.
  Solver& solver(double drift, double limit = infinity) {
    const Key key{drift, problem.is_general() ? 0 : limit};
    if (const auto found = solvers_.find(key); found != solvers_.end()) return *found->second;
    if (solvers_.size() == most_solvers) older_ = std::exchange(solvers_, {});
    if (auto kept = older_.extract(key)) return *solvers_.insert(std::move(kept)).position->second;
    place.poll();
    ProblemView shifted = problem;
    shifted.curves[Field::drift].offset = drift;
    auto made = make_whole(Route::volterra, shifted, place, x0_range, limit);
    return *solvers_.try_emplace(key, std::move(made)).first->second;
  }

  /// What has gone wrong in the solution nearest this drift that knows of any trouble.
  [[nodiscard]] Cause trouble(double drift) const {
    Cause found = nullptr;
    for (const auto& [key, solver] : solvers_) {
      if (solver->trouble() != nullptr && (found == nullptr || key.first <= drift))
        found = solver->trouble();
    }
    return found;
  }

private:
  using Key = std::pair<double, double>; ///< a drift, and the limit on its solver's work

  /// A solution is dropped once this many others have been needed since it last was.
  static constexpr std::size_t most_solvers = 512;

  [[nodiscard]] double cell_of(double drift) const {
    return max(std::floor((drift - extent.low) / cell_), 0.0);
  }

  double cell_; ///< the width in drift of the first interpolation
  std::optional<double> closing_;
  std::map<Key, std::unique_ptr<Solver>> solvers_, older_;
};

/// The solutions at the nodes of sheets, which one thread has made.
class SheetSolutions {
public:
  SheetSolutions(const ProblemView& like, const Workplace& place)
      : numbering_(like), place_{place.simd, place.poll, &meshes_} {}

  [[nodiscard]] const Sheet& sheet() const { return *sheet_; }

  void move_to(const Sheet& sheet) {
    if (std::exchange(sheet_, &sheet) != &sheet) nodes_.clear();
  }

  /// The estimate that `find` makes from the solutions at a node. A node is no trial's problem, so
  /// this declines if the problem there makes no sense.
  template <class Find> Estimate ask(const Sheet::Place& node, const Find& find) {
    constexpr std::size_t most_on_a_line = 128, most_on_a_plane = 1400;
    auto found = nodes_.find(node);
    if (found == nodes_.end()) {
      if (nodes_.size() == (sheet_->axes.size() < 2 ? most_on_a_line : most_on_a_plane))
        nodes_.clear();
      found = nodes_.try_emplace(node).first;
      if (const FamilyProblem own = numbering_.make(sheet_->at(node)); is_valid(own))
        found->second.emplace(own, sheet_->all, place_);
    }
    try {
      return found->second ? find(*found->second) : Estimate::declined();
    } catch (const std::logic_error&) {
      found->second.reset();
      return Estimate::declined();
    }
  }

private:
  /// The corners of a plane may lie beyond every valid problem.
  static bool is_valid(const FamilyProblem& own) {
    const ProblemView& p = own.problem;
    const double reach = (1 - 1e-12) * own.x0_range / 2;
    return p.side_at_once() == 0 && p.wall(0).at(p.t0) <= p.x0 - reach &&
           p.x0 + reach <= p.wall(1).at(p.t0) &&
           p[Field::sigma].extremes(p.t0, 1e308).value.low > 0;
  }

  Numbering numbering_;
  Meshes meshes_;
  Workplace place_;
  const Sheet* sheet_ = nullptr;
  std::map<Sheet::Place, std::optional<Solutions>> nodes_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
