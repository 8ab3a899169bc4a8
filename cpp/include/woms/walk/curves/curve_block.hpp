// SPDX-License-Identifier: MIT
// A step with curves for a block of walkers. The mathematics of curve_step.hpp runs in vector
// stages. Between them, scalar loops look up what each walker needs from the curves' tables.
#pragma once

#include <algorithm>
#include <array>
#include <stdexcept>

#include "bent_clock.hpp"
#include "closed_form_clock.hpp"
#include "escape.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// CurveLanes says what `Host` must have.
template <class Host, std::size_t Length> class CurveBlock {
public:
  /// The arguments supply the numbers that do not vary among the walkers.
  CurveBlock(Host& host, const ProblemView& problem, double t_max, double eps)
      : lanes_(host, CurveKinds(problem)) {
    for (std::size_t j = 0; j < Field::coefficients; ++j) {
      lanes_.curves[j].fill(problem[j], !host.varies(Field::rows + j));
      for (std::size_t k = 0; k < Length && lanes_.tables.is_dense(j); ++k)
        across_[j].template put<double>(k, {});
    }
    for (std::size_t k = 0; k < Length; ++k) {
      limits_.template put<double>(k, {problem.t0, t_max, eps});
      bounds_.template put<double>(k, {});
    }
  }

  /// Fills in the host's plans for `count` walkers from `first` on.
  void plan(std::size_t first, std::size_t count) {
    lanes_.first = first;
    lanes_.count = count;
    look_up();
    lanes_.walking = may_be_over_ = 0;
    lanes_.template sweep<TakeAim>(*this);
    lanes_.walking &= first_bits(count);
    for (const std::size_t k : LaneSet{may_be_over_ & lanes_.walking}) check_ending(k);
    // sigma comes last, since how far it may swing depends on the bounds of the others.
    for (const std::size_t field :
         {Field::theta, Field::mu, Field::drift, Field::lower, Field::upper, Field::sigma}) {
      field_ = field;
      if (lanes_.tables.is_dense(field)) look_across_knots();
    }
    if (lanes_.is_bent) bent_clock_.look_ahead();
    lanes_.template sweep<Fit>(*this);
  }

  /// Moves those walkers by the host's increments, and calls its `arrive(walker, t_max, i, k)`.
  void move() {
    lanes_.is_bent ? bent_clock_.advance() : closed_form_clock_.advance();
    lanes_.template sweep<Land>(*this);
  }

private:
  /// Each walker's own numbers, and its piece of each curve.
  WOMS_NOINLINE void look_up() {
    std::size_t column = 0;
    for (const std::size_t field : {Field::t0, Asked::t_max, Asked::eps}) {
      if (lanes_.host.varies(field))
        lanes_.host.gather(field, lanes_.first, lanes_.count, limits_[column]);
      ++column;
    }
    const double* times = lanes_.host.walkers.column(&Walker<double>::time) + lanes_.first;
    look_up_curves(lanes_.curves, lanes_.host, lanes_.first, lanes_.count, times);
    for (std::size_t j = 0; j < Field::coefficients; ++j) {
      if (lanes_.tables[j] != nullptr) lanes_.cut(j, times);
    }
  }

  struct TakeAim {
    template <class V>
    static WOMS_INLINE void step(CurveBlock& self, std::size_t i, std::size_t k) {
      Mask<V> may_be_over;
      const Aim<V> aim =
          self.lanes_.template step_at<V>(i, k).aim(self.limits_.template get<V>(k), may_be_over);
      self.lanes_.aims.put(k, aim);
      self.lanes_.walking |= pack(magnitude(aim.side) < 0.5) << k;
      self.may_be_over_ |= pack(may_be_over) << k;
    }
  };

  WOMS_NOINLINE void check_ending(std::size_t k) {
    const Walker<double> at = lanes_.lane(k).at;
    const auto& problem = lanes_.host.problem(lanes_.first + k);
    double& side = lanes_.aims.column(&Aim<double>::side)[k];
    if (at.steps == 0 && problem.x0 <= problem.wall(0).at(at.time)) {
      side = -1;
    } else if (at.steps == 0 && problem.x0 >= problem.wall(1).at(at.time)) {
      side = 1;
    } else if (const double t_max = limits_.template get<double>(k).t_max;
               t_max < infinity && has_escaped(problem, at.time, at.anchor + at.y, t_max)) {
      side = escaped;
    } else if (lanes_.is_bent && at.time < t_max && pack(lanes_.lane(k).is_too_stiff()) != 0) {
      throw std::invalid_argument(
          "theta is about " + to_text(lanes_.lane(k).theta()) + " at time " + to_text(at.time) +
          ", where a double cannot resolve steps of 1 / theta: use a smaller theta or earlier "
          "times. A cubic Curve can overshoot this far if two of its times nearly coincide.");
    }
    if (side == 0) return;
    lanes_.walking &= ~(std::uint64_t{1} << k);
    // The stopped walker's plan still draws noise, and must read no stale bounds.
    lanes_.until(k) = just_after(at.time);
  }

  /// Bounds the curve in hand over each step that crosses its knots, and shortens those that should
  /// be.
  WOMS_NOINLINE void look_across_knots() {
    const CurveColumns<Length>& curve = lanes_.curves[field_];
    typename CurveColumns<Length>::Places lasts;
    if (must_visit_periods_ && field_ < Field::lower && lanes_.tables[field_]->is_periodic()) {
      for (const std::size_t k : LaneSet{lanes_.walking}) {
        const double latest = lanes_.lane(k).at.time + most_periods * curve.view(k).last_time();
        lanes_.until(k) = min(lanes_.until(k), max(latest, lanes_.lane(k).knot(field_)));
      }
    }
    crossing_ = 0;
    lanes_.template sweep<FindCrossings>(*this);
    for (crossing_ &= lanes_.walking; crossing_ != 0; lanes_.template sweep<Judge>(*this)) {
      curve.locate(crossing_, ends_.data(), lasts);
      for (const std::size_t k : LaneSet{crossing_})
        bounds_.put(k, curve.view(k).raw_extremes(curve.places[k], lasts[k]));
    }
  }

  struct FindCrossings {
    template <class V>
    static WOMS_INLINE void step(CurveBlock& self, std::size_t i, std::size_t k) {
      const V until = load<V>(&self.lanes_.until(k));
      unload(just_before(until), &self.ends_[k]);
      self.crossing_ |= pack(self.lanes_.template step_at<V>(i, k).knot(self.field_) < until) << k;
    }
  };

  /// Accepts each crossing step's bounds, or shortens it. It is still crossing if it has to try
  /// again.
  struct Judge {
    template <class V>
    static WOMS_INLINE void step(CurveBlock& self, std::size_t i, std::size_t k) {
      const std::uint64_t lanes = (self.crossing_ >> k) & all_lanes<V>;
      if (lanes == 0) return;
      // A lane that has been accepted keeps its bounds, and so its verdict.
      const auto step = self.lanes_.template step_at<V>(i, k);
      const Aim<V> aim = self.lanes_.aims.template get<V>(k);
      const V knot = step.knot(self.field_);
      Lookahead<V> ahead{self.lanes_.curves[self.field_].scaled(k, self.bounds_.template get<V>(k)),
                         0.0};
      const V longest = step.look_across(self.field_, aim, self.across_, ahead);
      self.across_[self.field_].put(k, ahead);
      const V least = retry_share * (aim.until - step.at.time);
      const Mask<V> is_good = least < longest;
      const V until = min(max(step.at.time + select(is_good, longest, least), knot), aim.until);
      unload(until, &self.lanes_.until(k));
      unload(just_before(until), &self.ends_[k]);
      self.crossing_ ^= (lanes & ~pack(unless(knot < until, is_good))) << k;
    }
  };

  struct Fit {
    template <class V>
    static WOMS_INLINE void step(CurveBlock& self, std::size_t i, std::size_t k) {
      const V clock = self.lanes_.is_bent ? self.bent_clock_.template at_end<V>(k) : V(0.0);
      self.lanes_.host.plans.put(k, self.lanes_.template step_at<V>(i, k).fit(
                                        self.lanes_.aims.template get<V>(k), self.across_, clock));
    }
  };

  struct Land {
    template <class V>
    static WOMS_INLINE void step(CurveBlock& self, std::size_t i, std::size_t k) {
      const auto [elapsed, y] = self.lanes_.reached.template get<V>(k);
      const Walker<V> to = self.lanes_.template step_at<V>(i, k).land(
          self.lanes_.aims.template get<V>(k), self.lanes_.host.plans.template get<V>(k),
          self.lanes_.host.increments.template get<V>(k), elapsed, y);
      self.lanes_.host.arrive(to, self.limits_.template get<V>(k).t_max, i, k);
    }
  };

  /// A step may cross this many periods of a curve, if it has to visit each.
  static constexpr double most_periods = 64;

  CurveLanes<Host, Length> lanes_;
  BentClock<Host, Length> bent_clock_{lanes_};
  ClosedFormClock<Host, Length> closed_form_clock_{lanes_};
  const bool must_visit_periods_ = lanes_.is_bent && lanes_.tables.curved_coefficients() > 1;

  std::size_t field_ = 0;                        ///< the curve in hand
  std::uint64_t may_be_over_ = 0, crossing_ = 0; ///< lanes, as bits
  std::array<double, Length> ends_;
  Columns<Extremes, Length> bounds_; ///< on the table of the curve in hand
  Columns<Limits, Length> limits_;
  std::array<Columns<Lookahead, Length>, Field::coefficients> across_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
