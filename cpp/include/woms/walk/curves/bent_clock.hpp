// SPDX-License-Identifier: MIT
// The Brownian clock of a block of walkers where it has no closed form (`bends_the_clock`). It is
// found cell by cell, and across many knots from a table of transitions.
#pragma once

#include <array>

#include "curve_lanes.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The cell that a step ends in, and the transition until its start.
template <class V> struct LastCell {
  Transition<V> before;
  V start, span, clock; ///< `clock` is the cell's own, over its span
};

template <class Host, std::size_t Length> class BentClock {
public:
  explicit BentClock(CurveLanes<Host, Length>& lanes) : lanes_(lanes) {}

  /// Finds the transition over each step that is aimed at, which it may shorten.
  void look_ahead() {
    crossing_ = 0;
    lanes_.template sweep<FirstCell>(*this);
    crossing_ &= lanes_.walking;
    for (std::size_t j = 0; j < Field::lower; ++j) {
      if (lanes_.tables.is_dense(j))
        lanes_.curves[j].locate(crossing_, &lanes_.until(0), lasts_[j]);
    }
    for (const std::size_t k : LaneSet{crossing_}) transition_to_the_end(k);
  }

  /// The clock at the end of those steps.
  template <class V> [[nodiscard]] WOMS_INLINE V at_end(std::size_t k) const {
    return whole_.template get<V>(k).clock();
  }

  /// Turns the host's increments into what the walkers have reached.
  void advance() {
    find_last_cells();
    lanes_.template sweep<InvertClock>(*this);
  }

private:
  using Place = CurveView::Place;

  /// The transition until the step's end, or else until the first knot of a coefficient.
  struct FirstCell {
    template <class V> static WOMS_INLINE void step(BentClock& self, std::size_t i, std::size_t k) {
      const auto step = self.lanes_.template step_at<V>(i, k);
      const Aim<V> aim = self.lanes_.aims.template get<V>(k);
      const V end = min(step.first_knot(), aim.until);
      const Transition<V> transition =
          step.cell(aim.scale, self.lanes_.host.is_single_output()).transition(end - step.at.time);
      self.whole_.put(k, transition);
      self.last_cells_.template put<V>(
          k, {{1.0, 0.0, 0.0}, step.at.time, end - step.at.time, transition.clock()});
      self.crossing_ |= pack(end < aim.until) << k;
    }
  };

  /// A step that crosses the lead's knots ends on the last, which spares it a cell.
  WOMS_INLINE void transition_to_the_end(std::size_t k) {
    const auto step = lanes_.lane(k);
    lanes_.with_transitions(
        Part::whole, k, [&](const TransitionTable& table, const TransitionWeights& weights) {
          Crossing& c = crossings_[k];
          const double end = step.first_knot();
          c = {{whole_.template get<double>(k), end}, {}, {}};
          if (table.pieces() > 0) {
            const std::size_t j = table.lead_field();
            const Place& now = lanes_.curves[j].places[k];
            c.at = end < step.knot(j) ? now : table.lead().after(now);
            c.last = lasts_[j][k];
            if (now < c.last)
              lanes_.until(k) = min(max(table.lead().time_of(c.last), end), lanes_.until(k));
          }
          Progress so_far = c.first;
          table.advance(so_far, weights, c.at, c.last, lanes_.until(k));
          whole_.put(k, so_far.transition);
        });
  }

  /// Where a step's last cell is not its first, that cell's pieces take the place of the walker's.
  WOMS_NOINLINE void find_last_cells() {
    std::uint64_t later = 0;
    for (const std::size_t k : LaneSet{crossing_}) {
      const double clock = lanes_.host.increments.template get<double>(k).s;
      later |= (pack(last_cells_.template get<double>(k).clock < clock) &
                pack(clock < lanes_.host.plans.template get<double>(k).clock))
               << k;
    }
    for (const std::size_t k : LaneSet{later}) {
      lanes_.with_transitions(
          Part::whole, k, [&](const TransitionTable& table, const TransitionWeights& weights) {
            const Crossing& c = crossings_[k];
            Progress so_far = c.first;
            const Landing cell = table.advance(so_far, weights, c.at, c.last, lanes_.until(k),
                                               lanes_.host.increments.template get<double>(k).s);
            last_cells_.template put<double>(
                k, {so_far.transition, so_far.time, cell.end - so_far.time, cell.clock});
          });
    }
    const double* starts = last_cells_.column(&LastCell<double>::start);
    for (std::size_t j = 0; j < Field::lower && later != 0; ++j) {
      if (lanes_.tables[j] == nullptr) continue;
      lanes_.curves[j].look_up(later, starts);
      lanes_.cut(j, starts);
    }
  }

  struct InvertClock {
    template <class V> static WOMS_INLINE void step(BentClock& self, std::size_t i, std::size_t k) {
      const auto step = self.lanes_.template step_at<V>(i, k);
      const Aim<V> aim = self.lanes_.aims.template get<V>(k);
      const Increment<V> increment = self.lanes_.host.increments.template get<V>(k);
      const auto [before, start, span, clock] = self.last_cells_.template get<V>(k);
      const Mask<V> is_short = increment.s < self.lanes_.host.plans.template get<V>(k).clock;
      const V left = select(
          is_short, max(fma(increment.s * before.decay, before.decay, -before.variance), 0.0), 0.0);
      V t;
      const Transition<V> found = before.then(
          step.cell(aim.scale, self.lanes_.host.is_single_output()).invert(left, span, clock, t));
      const Transition<V> whole = self.whole_.template get<V>(k);
      self.lanes_.reached.template put<V>(
          k, {select(is_short, (start - step.at.time) + t, aim.until - step.at.time),
              fma(step.at.y + increment.w / aim.scale, select(is_short, found.decay, whole.decay),
                  select(is_short, found.push, whole.push))});
    }
  };

  /// How a step goes on after its first cell.
  struct Crossing {
    Progress first;
    Place at, last; ///< along the lead
  };

  CurveLanes<Host, Length>& lanes_;
  std::uint64_t crossing_ = 0;        ///< the lanes whose steps cross a knot
  Columns<Transition, Length> whole_; ///< over the whole of a plan
  std::array<std::array<Place, Length>, Field::lower> lasts_; ///< where steps end
  std::array<Crossing, Length> crossings_;
  Columns<LastCell, Length> last_cells_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
