// SPDX-License-Identifier: MIT
// The density of the surviving paths at one moment, fitted across space so that the solver can
// restart from it. A restart forgets the exits so far, whose terms would cancel ever more closely,
// and is also what a jump in a wall acts on.
//
// The density is log-concave, as a Gaussian cut to intervals always is. So it is swept from an
// edge, and once it has fallen below the floor there is no more of it.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "history_sum.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// A wall at the moment of a restart.
struct BoundaryState {
  double at;
  bool is_active; ///< paths are leaving by it
  double layer;   ///< see SpatialPanel
};

class SurvivorDensity {
public:
  /// `reach` is the finest scale that the density has at a wall, apart from its layer. One that is
  /// only to be weighed leaves out its tails.
  SurvivorDensity(Sources& sources, const std::array<BoundaryState, 2>& boundaries, double reach,
                  double tolerance, double log_survival, bool has_tails)
      : sources_(sources), boundaries_(boundaries), tolerance_(tolerance),
        log_survival_(log_survival), has_tails_(has_tails) {
    const double width = boundaries[1].at - boundaries[0].at;
    for (std::size_t side = 0; side < 2; ++side) {
      if (!boundaries[side].is_active) continue;
      const double first = min(2 * reach, 4 / boundaries[side].layer);
      sweep({side, boundaries[side].at, -outward(side), {}}, boundaries[side].layer, first,
            boundaries[1 - side].is_active ? width / 2 : width);
    }
    if (!runs_.empty()) return;
    const Source& source = sources.all[0];
    const double middle = min(max(densest_place(), boundaries[0].at), boundaries[1].at);
    for (std::size_t side = 0; side < 2; ++side) {
      sweep({start_origin, middle, outward(side), {}}, -1,
            2 * std::sqrt(source.clock) / source.scale, std::abs(boundaries[side].at - middle));
    }
  }

  /// The log of the mass that may be wrong.
  [[nodiscard]] double log_error() const { return log_error_; }
  /// The cancellation among the sources' terms, where the density is highest.
  [[nodiscard]] double cancellation() const { return cancellation_; }

  [[nodiscard]] double log_mass(double low = -infinity, double high = infinity) const {
    double total = -infinity;
    for (const PanelRun& run : runs_) {
      const auto [from, to] = run.distances(low, high);
      for (const SpatialPanel& panel : run.panels) total = log_sum(total, panel.log_mass(from, to));
    }
    return total;
  }

  /// Whether the density has any mass beyond x, on this side.
  [[nodiscard]] bool passes(std::size_t side, double x) const {
    return (side == 0 ? log_mass(-infinity, x) : log_mass(x, infinity)) > -infinity;
  }

  /// Replaces the sources by what lies between these walls, times exp(log_factor).
  void restart(const std::array<double, 2>& walls, double log_factor) {
    sources_.all.clear();
    for (PanelRun& run : runs_) {
      const auto [from, to] = run.distances(walls[0], walls[1]);
      std::vector<SpatialPanel> kept;
      for (SpatialPanel panel : run.panels) {
        panel.from = max(panel.from, from);
        panel.to = min(panel.to, to);
        panel.series.powers[0] += log_factor;
        if (panel.from < panel.to) kept.push_back(panel);
      }
      // A run of panels follows its wall for as long as that wall is near.
      const bool follows = run.origin != start_origin &&
                           std::abs(walls[run.origin] - run.edge) <= std::abs(run.edge);
      if (kept.empty()) continue;
      sources_.all.emplace_back(follows ? run.origin : start_origin,
                                run.edge - (follows ? walls[run.origin] : 0), run.direction,
                                std::move(kept));
    }
  }

private:
  struct PanelRun {
    std::size_t origin;
    double edge, direction;
    std::vector<SpatialPanel> panels;

    [[nodiscard]] Range<double> distances(double low, double high) const {
      return direction > 0 ? Range<double>{low - edge, high - edge}
                           : Range<double>{edge - high, edge - low};
    }
  };

  /// Where the heaviest part of the last restart has drifted to.
  [[nodiscard]] double densest_place() const {
    double heaviest = -infinity;
    double place = 0;
    for (const Source& source : sources_.all) {
      const double origin = source.origin == start_origin ? 0 : boundaries_[source.origin].at;
      for (std::size_t i = 0; source.sign() > 0 && i < source.roots(); ++i) {
        for (std::size_t k = 0; k < order; ++k) {
          if (source[i].log[k] <= heaviest) continue;
          heaviest = source[i].log[k];
          place = origin + (source[i].base + source[i].shift[k] - source.offset) / source.scale;
        }
      }
    }
    return place;
  }

  struct Trial {
    SpatialPanel panel;
    double level;   ///< about the log of its mass
    double allowed; ///< misfit
    bool is_last;
  };

  Trial fit(const PanelRun& run, double layer, double from, double to) {
    const auto& rule = Gauss<order>::get();
    SpatialPanel panel{from, to - from, from, to, layer, {}};
    const double log_length = std::log(to - from);
    Targets targets{{}, {}, {}, 0, deepest - 50 - log_length};
    targets.bias.fill(1);
    for (std::size_t origin = 0; origin < origins; ++origin) {
      const double edge = run.edge - (origin == start_origin ? 0 : boundaries_[origin].at);
      for (std::size_t k = 0; k < order; ++k)
        targets.place[origin][k] = edge + run.direction * (from + panel.length * rule.nodes[k]);
    }
    const Sums sums = sources_.sum(targets);
    Nodes logs{};
    Nodes smooth{};
    double cancellation = 1;
    std::size_t peak = 0;
    for (std::size_t k = 0; k < order; ++k) {
      const double net = max(sums.net[k], max(least_net_share * sums.gross[k], 1e-300));
      cancellation = max(cancellation, sums.gross[k] / net);
      logs[k] = sums.log[k] + std::log(net);
      if (logs[k] > logs[peak]) peak = k;
      smooth[k] = logs[k] - std::log(panel.factor(from + panel.length * rule.nodes[k]));
    }
    const double at_peak =
        sums.gross[peak] / max(sums.net[peak], least_net_share * sums.gross[peak]);
    if (logs[peak] > log_highest_) {
      log_highest_ = logs[peak];
      cancellation_ = at_peak;
    }
    // A faint end that cancels is no excuse for a misfit where the mass is.
    if (cancellation > most_cancellation_ratio * at_peak)
      cancellation = most_cancellation_ratio * at_peak;
    panel.series = NodalPolynomial(smooth);
    // Far from the wall, its factor can be the only thing that is not smooth.
    if (const NodalPolynomial plain(logs); from > 0 && plain.misfit < panel.series.misfit)
      panel = {from, to - from, from, to, -1, plain};
    const double level = quadrature_error(logs, 0.0).most + log_length;
    // The exits' own error shows where the terms cancel, and no shorter panel would remove it.
    const double allowed =
        tolerance_ * (tolerance_factor(level - log_survival_, level) + 0.1 * cancellation);
    const bool is_low = logs[order - 1] + log_length < deepest ||
                        (!has_tails_ && logs[order - 1] < log_highest_ + log_negligible);
    return {panel, level, allowed, is_low && logs[order - 1] < logs[order - 2]};
  }

  /// With little noise, a range of starts leaves a plateau whose edge can fall between the nodes of
  /// two neighbours. Their fits then fail to meet.
  [[nodiscard]] bool hides_cliff(const Trial& before, const Trial& after) const {
    const auto log_at = [d = after.panel.from](const SpatialPanel& panel) {
      return panel.log_at(d);
    };
    return before.level > log_survival_ + log_negligible &&
           !(std::abs(log_at(before.panel) - log_at(after.panel)) <
             most_mismatch * (before.allowed + (after.level < deepest ? 0 : after.allowed)));
  }

  /// The plateau's edge can also lie after the last node of all. That shows as density at a wall by
  /// which no paths leave, where there can be none.
  [[nodiscard]] bool ends_abruptly(const PanelRun& run, const Trial& trial) const {
    const double log_end = trial.panel.log_at(trial.panel.to) + std::log(trial.panel.length);
    return !boundaries_[run.direction > 0 ? 1 : 0].is_active &&
           log_end > max(log_survival_ + log_negligible, log_least_mass);
  }

  void sweep(PanelRun run, double layer, double length, double room) {
    int halvings = 0, retreats = 0;
    std::optional<Trial> last;
    for (double from = 0; from < room && run.panels.size() < most_panels;) {
      const double to = room - from < 1.3 * length ? room : from + length;
      const Trial trial = fit(run, layer, from, to);
      const double misfit = trial.panel.series.misfit;
      const bool is_void = trial.level < deepest;
      const double gain = is_void ? 4 : 0.85 * std::pow(trial.allowed / (misfit + 1e-300), 1.0 / 7);
      length = (to - from) * min(max(gain, 0.25), 4.0);
      if (!is_void && !(misfit <= trial.allowed)) {
        if (trial.level < log_floor - 20 && trial.is_last) break; // the last restart ended here too
        length = min(length, 0.7 * (to - from));
        if (++halvings < 12) continue;
        log_error_ = log_sum(log_error_, trial.level + std::log(min(misfit, 1.0)));
      }
      if (to == room && !is_void && ends_abruptly(run, trial) && ++retreats < most_retreats) {
        length = 0.7 * (to - from);
        continue;
      }
      if (last && hides_cliff(*last, trial) && ++retreats < most_retreats) {
        from = last->panel.from;
        length = 0.7 * last->panel.length;
        run.panels.pop_back();
        last.reset();
        halvings = 0;
        continue;
      }
      last = is_void ? std::nullopt : std::optional(trial);
      if (!is_void) run.panels.push_back(trial.panel);
      if (trial.is_last || !(to > from) || to > 1e300 || log_error_ > log_survival_) break;
      if (trial.panel.layer > 0 && layer * to < 20)
        length = min(length, 6 / layer); // a Gauss rule must follow the factor
      from = to;
      halvings = 0;
    }
    if (run.panels.size() == most_panels) log_error_ = log_survival_;
    runs_.push_back(std::move(run));
  }

  /// The fit goes on below the floor, so that its end does not show above the floor.
  static constexpr double deepest = log_floor - 100;
  static constexpr std::size_t most_panels = 2000;
  /// Two neighbours may fail to meet by this many times their allowed misfits. A sweep may go back
  /// to mend that so many times.
  static constexpr double most_mismatch = 100;
  static constexpr int most_retreats = 20;
  static constexpr double most_cancellation_ratio = 1e4;

  Sources& sources_;
  std::array<BoundaryState, 2> boundaries_;
  double tolerance_, log_survival_;
  bool has_tails_;
  double log_error_ = -infinity, log_highest_ = -infinity, cancellation_ = infinity;
  std::vector<PanelRun> runs_;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
