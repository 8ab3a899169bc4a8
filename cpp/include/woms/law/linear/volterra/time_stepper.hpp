// SPDX-License-Identifier: MIT
// Adaptive time stepping for the Volterra equation: it sizes each panel, passes knots and jumps,
// and restarts.
//
// No panel crosses a knot, and none depends on the questions asked. So an answer depends only on
// the curves up to its own time, and is smooth in it.
#pragma once

#include <optional>
#include <vector>

#include "../../tabulated/marcher.hpp"
#include "mass_check.hpp"
#include "panel.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class TimeStepper final : public Marcher {
public:
  /// The start is uniform on a range of this width around x0.
  TimeStepper(const ProblemView& problem, Simd simd, double x0_range)
      : problem_(problem), unit_(problem[Field::sigma].at(problem.t0)), sources_(simd),
        onset_time_(problem.t0) {
    read_pieces(problem.t0);
    for (std::size_t side = 0; side < 2; ++side)
      onsets_[side] = Onset::from_point(wall(pieces_, side));
    const double range = x0_range / unit_;
    if (!(range > narrowest_start * reach_before_exits())) return;
    sources_.all = {Source::uniform(range)};
    for (std::size_t side = 0; side < 2; ++side) {
      const double gap = std::abs(wall(pieces_, side)) - range / 2;
      onsets_[side] = Onset::from_cliff(gap > narrowest_start * range ? gap : 0);
      if (onsets_[side].barrier == 0) next_step_ = min(range * range / 4, next_step_);
      // All the exits could come before the first node, and show no slope there.
      const double pull = pull_at(pieces_, side);
      if (pull * range > steepest_onset) next_step_ = min((gap + range) / pull, next_step_);
    }
  }

  [[nodiscard]] State state() const override { return state_; }
  [[nodiscard]] double log_pending() const override { return mass_.log_inside; }
  [[nodiscard]] double work() const override {
    constexpr double blocks_in_panel = 400;
    return static_cast<double>(sources_.blocks()) / blocks_in_panel;
  }

  void advance(double pause, std::vector<Entry>& entries) override {
    const double stop = min(next_knot_, pause);
    const double room = (stop - knot_) - offset_;
    const Pieces pieces = pieces_after(offset_);
    const std::optional<Panel> panel = solve(pieces, room);
    if (!panel) {
      state_ = State::stuck;
      return;
    }
    const bool arrives = span_ == room;
    Entry entry{knot_ + offset_,
                arrives ? stop : min(knot_ + (offset_ + span_), just_before(stop)),
                false,
                panel->span,
                panel->flux,
                {},
                0,
                {},
                0,
                0};
    entry.start = min(entry.start, entry.end);
    offset_ += span_;
    accept(*panel, entry);

    const Pieces before = pieces_after(offset_);
    note_boundaries(*panel, before);
    const bool is_kink = arrives && read_pieces(stop);
    const std::array<double, 2> walls{wall(pieces_, 0), wall(pieces_, 1)};
    const auto jumps = [&](std::size_t side) {
      return arrives && problem_.wall(side).is_step() && walls[side] != wall(before, side);
    };
    if (is_kink) begin_after_kink(stop, before);
    const bool is_swept = !jumps(0) && !jumps(1) && sweeps_out(*panel, before);
    if (is_swept && mass_.has_fallen(most_cancellation)) weigh(entry);
    if (jumps(0) || jumps(1) || needs_restart(*panel, is_swept)) {
      SurvivorDensity survivors = fit_survivors();
      const double log_factor = mass_.reconcile(survivors, &entry);
      mass_.record(entry, entries);
      for (std::size_t side = 0; side < 2; ++side) {
        if (jumps(side)) begin_after_jump(side, survivors);
      }
      if (jumps(0) || jumps(1)) overtake(survivors, log_factor, walls, stop, entries);
      survivors.restart(
          {jumps(0) ? walls[0] : boundaries_[0].at, jumps(1) ? walls[1] : boundaries_[1].at},
          log_factor);
    } else {
      mass_.record(entry, entries);
    }
    state_ = mass_.state() == State::going && mass_.is_lost() ? State::stuck : mass_.state();
  }

private:
  /// A restart costs a few panels. It is made once the terms cancel by this factor or the survivors
  /// fall by it, since either magnifies the errors so far, or once the sources have grown slow to
  /// sum.
  static constexpr double most_cancellation = 10;
  static constexpr std::size_t most_panels = 24;
  /// A drift sweeps the paths out if it has carried them this many times as far as the noise has.
  /// The terms then cancel only for a moment after a kink, and a restart is costly, so it waits so
  /// many times as long. A fall in the survivors needs none while their own terms cancel slightly.
  static constexpr double least_sweep = 30, slight_cancellation = 1.5;
  static constexpr std::size_t swept_patience = 4;

  /// The longest panel, in squared widths of the interval. Beyond it the iteration converges
  /// slowly.
  static constexpr double widest_panel = 0.6;

  /// A panel gets this many tries, and its error may be this many tolerances if that is noise.
  /// Beyond either the solver is stuck.
  static constexpr int most_attempts = 200;
  static constexpr double most_noise = 1e4;

  /// A range of starts is a point if it is below this share of the noise's reach when exits begin.
  /// It touches a wall if the gap is below this share of the range.
  static constexpr double narrowest_start = 1e-9;

  /// A panel that is too long shrinks at least by `retreat`. One in which no path leaves may grow
  /// by `idle_gain` in r, and one that a knot cut short leaves the next at most `most_regrowth`
  /// longer.
  static constexpr double retreat = 0.7, idle_gain = 30, most_regrowth = 1e6;
  /// A panel stretches to the next knot if that is within this many of its lengths.
  static constexpr double most_stretch = 1.2;
  /// Times and their squares stay normal numbers between these, and a wall beyond is absent.
  static constexpr double shortest_span = 1e-300, longest_span = 1e300, furthest_wall = 1e150;
  /// An onset is dropped once its barrier is this many times the time since, if the density is
  /// above this share of what it alone would give, in the log.
  static constexpr double steepest_onset = 1e6, least_onset_share = 0.1;
  /// The tolerances of error that each unit of cancellation earns.
  static constexpr double cancellation_allowance = 0.02;
  /// Shares of the survivors: that a panel would take at its final rate, if that is brisk; and the
  /// most that it may then take.
  static constexpr double brisk_share = 0.45, most_taken = 0.9;
  /// The most that the log of a density may rise from one panel's end to the next one's start.
  static constexpr double most_leap = 10;
  /// The most that the log of a source's scale may grow before a restart.
  static constexpr double most_log_scale = 100;

  static double wall(const Pieces& pieces, std::size_t side) {
    return pieces[Field::lower + side].c0;
  }
  static double variance(const Pieces& pieces) {
    return pieces[Field::sigma].c0 * pieces[Field::sigma].c0;
  }

  /// About how far the noise has spread the paths when a wall can first matter: because noise or
  /// drift has crossed the gap, or a knot has changed the problem.
  [[nodiscard]] double reach_before_exits() const {
    double time = min(next_knot_ - knot_, TimeChange::longest(pieces_[Field::theta]));
    for (std::size_t side = 0; side < 2; ++side) {
      const double gap = std::abs(wall(pieces_, side));
      if (gap < infinity) time = min(gap / (1 / gap + std::abs(pull_at(pieces_, side))), time);
    }
    return std::sqrt(time);
  }

  /// Moves on to the pieces that start at t. Returns whether any has a kink or a jump there.
  bool read_pieces(double t) {
    bool is_kink = false;
    next_knot_ = infinity;
    for (std::size_t j = 0; j < pieces_.size(); ++j) {
      const auto [start, end, c] = problem_[j].from(t);
      const bool is_position = j == Field::mu || j >= Field::lower;
      const double scale = j == Field::theta ? 1 : 1 / unit_;
      pieces_[j] = {(c.c0 - (is_position ? problem_.x0 : 0)) * scale, c.c1 * scale, c.c2 * scale,
                    c.c3 * scale};
      if (j >= Field::lower && !(std::abs(pieces_[j].c0) < furthest_wall))
        pieces_[j] = {pieces_[j].c0 * infinity, 0, 0, 0};
      is_kink = is_kink || (ends_[j] == t &&
                            (problem_[j].table->kind() != Interpolation::cubic || end == infinity));
      ends_[j] = end;
      next_knot_ = min(next_knot_, end);
    }
    knot_ = t;
    offset_ = 0;
    return is_kink;
  }

  /// Time is counted from the last knot, so that a panel can be far shorter than an ulp of t.
  [[nodiscard]] Pieces pieces_after(double offset) const {
    Pieces pieces = pieces_;
    for (Cubic<double>& piece : pieces) piece = piece.from(offset);
    return pieces;
  }

  /// The longest panel that the method allows, whatever its error.
  [[nodiscard]] double longest(const Pieces& pieces, double since, double room) const {
    double span = min(min(next_step_, TimeChange::longest(pieces[Field::theta])), longest_span);
    // The density's peak must not hide between the first nodes.
    for (const Onset& onset : onsets_) {
      if (onset.barrier > 0) span = min(span, max(onset.barrier / 2, 10 * since));
    }
    span = room < most_stretch * span ? room : min(span, room / 2);
    // Few paths may cross from wall to wall within it.
    const Cubic<double>& a = pieces[Field::lower];
    const Cubic<double>& b = pieces[Field::upper];
    const Cubic<double> width{b.c0 - a.c0, b.c1 - a.c1, b.c2 - a.c2, b.c3 - a.c3};
    const auto fits = [&] {
      const double least = width.over(span).value.low;
      return !is_finite(width.c0) ||
             (least > 0 && span * variance(pieces) < widest_panel * least * least);
    };
    while (span > shortest_span && !fits()) span *= retreat;
    return span > shortest_span ? span : 0;
  }

  /// Tries shorter and shorter panels until one is accurate. Sets span_ to its length.
  std::optional<Panel> solve(const Pieces& pieces, double room) {
    const double since = (knot_ - onset_time_) + offset_;
    std::array<Onset, 2> onsets = onsets_;
    for (std::size_t side = 0; side < 2; ++side) {
      // If the drift has brought the paths near, a high barrier would only cancel against the
      // series.
      if (since > 0 && onsets[side].barrier > steepest_onset * since &&
          levels_[side] > -least_onset_share * onsets[side].barrier / since)
        onsets[side] = {};
    }
    double last_excess = infinity;
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
      span_ = longest(pieces, since, room);
      if (!(span_ > 1e-15 * offset_ || (span_ == room && room > 0))) break;
      const double first = std::sqrt(since);
      std::optional<Panel> panel(
          std::in_place, sources_, pieces,
          Span{onset_time_, first, span_ / (first + std::sqrt(since + span_))}, onsets);
      // A kink can make the terms cancel at once, which no shorter panel would mend.
      if (max(panel->cancellation[0], panel->cancellation[1]) > 10 * most_cancellation &&
          has_exits()) {
        SurvivorDensity survivors = fit_survivors();
        survivors.restart({boundaries_[0].at, boundaries_[1].at},
                          mass_.reconcile(survivors, nullptr));
        continue;
      }
      double excess = 0;
      for (std::size_t side = 0; side < 2; ++side) {
        if (!panel->flux[side].is_active) continue;
        const double level = panel->level[side];
        const double cancellation = panel->cancellation[side];
        const double allowed =
            volterra_tolerance * (tolerance_factor(level - mass_.log_inside, level) +
                                  cancellation_allowance * cancellation);
        const bool is_lost = is_nan(panel->error[side]) ||
                             cancellation > 100 * most_cancellation * tolerance_factor(0, level);
        excess = max(excess, is_lost ? infinity : panel->error[side] / allowed);
      }
      const double gain = step_gain(excess, 0.8); // of the width in r
      const double width = panel->span.width * limited(gain, excess == 0 ? idle_gain : 3);
      // An error that a shorter panel does not reduce is noise, and is recorded instead.
      const bool is_noise = attempt > 5 && excess < most_noise && excess > 0.5 * last_excess;
      if ((excess <= 1 || is_noise) && !may_hide_cliff(*panel)) {
        const double next = is_noise ? 4 * span_ : width * (2 * panel->span.last() + width);
        next_step_ =
            span_ == room && gain > 1 ? max(min(next_step_, most_regrowth * span_), next) : next;
        return panel;
      }
      next_step_ = min(width * (2 * first + width), retreat * span_);
      last_excess = excess;
    }
    return std::nullopt;
  }

  /// With little noise, a range of starts begins and ends its exits abruptly, and that could happen
  /// outside a panel's nodes. So its density must not leap above the last one's, and if that is
  /// still brisk at its end it must leave some survivors.
  [[nodiscard]] bool may_hide_cliff(const Panel& panel) const {
    if (sources_.all[0].is_point()) return false;
    const auto is_abrupt = [&](std::size_t side) {
      const Flux& flux = panel.flux[side];
      if (!flux.is_active) return false;
      const double log_first = panel.span.first > 0    ? flux.log_density(panel.span, 0)
                               : flux.onset.power == 0 ? flux.series.at(0.0)
                                                       : -infinity;
      const auto share = [this](double log) { return std::exp(log - mass_.log_inside); };
      return log_first > max(log_last_[side], log_least_mass) + most_leap ||
             (share(flux.log_density(panel.span, 1)) * span_ > brisk_share &&
              share(flux.log_mass(panel.span, 0, 1)) > most_taken);
    };
    return is_abrupt(0) || is_abrupt(1);
  }

  void accept(const Panel& panel, Entry& entry) {
    for (Source& source : sources_.all) source.pass(panel.time_change);
    for (std::size_t side = 0; side < 2; ++side) {
      const Flux& flux = panel.flux[side];
      entry.log_mass[side] = flux.log_mass(panel.span, 0, 1);
      entry.error[side] = panel.error[side];
      log_last_[side] = flux.is_active ? flux.log_density(panel.span, 1) : -infinity;
      if (flux.is_active)
        sources_.all.emplace_back(side, panel.span, flux, panel.time_change, sources_.simd());
    }
    ++panels_;
    levels_ = panel.level;
    mass_.take_panel(entry);
  }

  [[nodiscard]] bool sweeps_out(const Panel& panel, const Pieces& pieces) const {
    const double spread = std::sqrt(sources_.all[0].clock) / sources_.all[0].scale;
    const auto is_swept = [&](std::size_t side) {
      return !panel.flux[side].is_active ||
             pull_at(pieces, side) * spread > least_sweep * variance(pieces);
    };
    return is_swept(0) && is_swept(1) && (panel.flux[0].is_active || panel.flux[1].is_active);
  }

  /// Where nothing cancels, the sources stay accurate however few paths survive. Only their mass,
  /// which is a difference, needs renewing.
  void weigh(Entry& entry) {
    const SurvivorDensity survivors = fit_survivors(false);
    if (survivors.cancellation() < slight_cancellation && mass_.took_much(survivors.log_mass()))
      mass_.reconcile(survivors, &entry);
  }

  [[nodiscard]] bool needs_restart(const Panel& panel, bool is_swept) const {
    const std::size_t patience = is_swept ? swept_patience : 1;
    return max(panel.cancellation[0], panel.cancellation[1]) >
               static_cast<double>(patience) * most_cancellation ||
           mass_.has_fallen(most_cancellation) ||
           (has_exits() && panels_ >= patience * most_panels) ||
           std::abs(std::log(sources_.all[0].scale)) > most_log_scale;
  }

  [[nodiscard]] bool has_exits() const { return sources_.all.back().sign() < 0; }

  /// Notes what a restart at the end of this panel would need to know.
  void note_boundaries(const Panel& panel, const Pieces& pieces) {
    for (std::size_t side = 0; side < 2; ++side) {
      const Flux& flux = panel.flux[side];
      const double pull = flux.is_active ? pull_at(pieces, side) / variance(pieces) : 0;
      const double growth = flux.is_active ? flux.final_growth(panel.span) / variance(pieces) : 0;
      boundaries_[side] = {wall(pieces, side), flux.is_active,
                           2 * std::sqrt(max(pull * pull + 2 * growth, 0.0))};
    }
    reach_ = min(panel.span.last(), 3 * std::sqrt(max(span_, min(next_step_, 1e4 * span_)))) *
             std::sqrt(variance(pieces));
  }

  SurvivorDensity fit_survivors(bool is_for_restart = true) {
    if (is_for_restart) panels_ = 0;
    return {sources_, boundaries_, reach_, volterra_tolerance, mass_.log_scale(), is_for_restart};
  }

  /// The first panel must resolve the time that the change in pull takes to outrun the noise.
  void begin_after_kink(double t, const Pieces& before) {
    onset_time_ = t;
    onsets_ = {};
    next_step_ *= min(variance(before) / variance(pieces_), 1.0);
    for (std::size_t side = 0; side < 2; ++side) {
      const double change =
          pull_at(pieces_, side) / variance(pieces_) - pull_at(before, side) / variance(before);
      if (boundaries_[side].is_active && is_finite(change))
        next_step_ = min(next_step_, 4 / (change * change * variance(pieces_)));
    }
  }

  void begin_after_jump(std::size_t side, const SurvivorDensity& survivors) {
    const double now = wall(pieces_, side);
    const double gap = outward(side) * (now - boundaries_[side].at) / std::sqrt(variance(pieces_));
    if (!is_finite(now)) return;
    if (survivors.passes(side, now)) {
      const double pull = pull_at(pieces_, side);
      onsets_[side] = Onset::from_cliff();
      next_step_ = min(next_step_, min(gap * gap, 4 * variance(pieces_) / (pull * pull)));
    } else if (boundaries_[side].is_active) {
      onsets_[side] = Onset::from_slope(gap);
    }
  }

  /// Records the paths that a jump leaves outside. If the walls cross, each takes those nearer to
  /// it.
  void overtake(const SurvivorDensity& survivors, double log_factor, std::array<double, 2> walls,
                double t, std::vector<Entry>& entries) {
    if (walls[0] > walls[1]) {
      walls[0] = walls[1] = (walls[0] + walls[1]) / 2;
    } else { // rounding must not leave a sliver beyond a wall that stays
      for (std::size_t side = 0; side < 2; ++side) {
        if (problem_.wall(side).before(t) == problem_.wall(side).at(t))
          walls[side] = outward(side) * infinity;
      }
    }
    const std::array<double, 2> log_mass{survivors.log_mass(-infinity, walls[0]) + log_factor,
                                         survivors.log_mass(walls[1], infinity) + log_factor};
    mass_.overtake(log_sum(log_mass[0], log_mass[1]),
                   [&] { return survivors.log_mass(walls[0], walls[1]) + log_factor; });
    mass_.record({t, t, true, {}, {}, log_mass, 0, {}, 0, 0}, entries);
  }

  ProblemView problem_;
  double unit_;
  Sources sources_;
  State state_ = State::going;

  Pieces pieces_{}; ///< from the last knot
  std::array<double, Field::coefficients> ends_{-1, -1, -1, -1, -1, -1};
  double knot_ = 0, next_knot_ = 0, offset_ = 0;

  double onset_time_;
  std::array<Onset, 2> onsets_{};
  std::array<double, 2> levels_{}, log_last_{}; ///< of the last panel; and its final log density
  double next_step_ = infinity, span_ = 0;      ///< the next panel's length, and the last one's
  std::array<BoundaryState, 2> boundaries_{};
  double reach_ = 0;
  std::size_t panels_ = 0; ///< since the last restart
  MassCheck mass_;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
