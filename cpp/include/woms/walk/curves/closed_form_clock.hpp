// SPDX-License-Identifier: MIT
// The Brownian clock of a block of walkers whose theta and sigma hold still over a step, so that it
// has the closed form of clock.hpp. Curves for mu and the drift then only add a push.
#pragma once

#include <array>

#include "curve_lanes.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

template <class Host, std::size_t Length> class ClosedFormClock {
public:
  explicit ClosedFormClock(CurveLanes<Host, Length>& lanes) : lanes_(lanes) {}

  /// Turns the host's increments into what the walkers have reached.
  void advance() {
    lanes_.template sweep<Elapse>(*this);
    for (field_ = Field::mu; field_ <= Field::drift; ++field_) {
      if (lanes_.tables[field_] == nullptr) continue;
      crossing_ = 0;
      lanes_.template sweep<PushToKnot>(*this);
      if (!lanes_.tables.is_dense(field_)) continue;
      push_across_knots(crossing_ & lanes_.walking);
      lanes_.template sweep<PushFromKnot>(*this);
    }
  }

private:
  /// This kernel moves the walkers through their step, but leaves out the push of curves.
  struct Elapse {
    template <class V>
    static WOMS_INLINE void step(ClosedFormClock& self, std::size_t i, std::size_t k) {
      const auto step = self.lanes_.template step_at<V>(i, k);
      const Increment<V> increment = self.lanes_.host.increments.template get<V>(k);
      const Elapsed<V> e =
          elapse(step.theta(), self.lanes_.aims.template get<V>(k).inverse_theta, increment.s);
      V drift = 0.0;
      if (self.lanes_.tables[Field::mu] == nullptr) drift = step.forcing(Field::mu).c0;
      if (self.lanes_.tables[Field::drift] == nullptr)
        drift = drift + step.forcing(Field::drift).c0;
      const V y = fma(drift, e.g * e.decay, fma(step.sigma(), increment.w, step.at.y) * e.decay);
      self.lanes_.reached.template put<V>(k, {e.time, y});
    }
  };

  /// The push of the curve in hand, as far as its next knot.
  struct PushToKnot {
    template <class V>
    static WOMS_INLINE void step(ClosedFormClock& self, std::size_t i, std::size_t k) {
      const auto step = self.lanes_.template step_at<V>(i, k);
      const auto [elapsed, y] = self.lanes_.reached.template get<V>(k);
      const bool may_cross = self.lanes_.tables.is_dense(self.field_);
      const V end = step.at.time + elapsed;
      const Mask<V> crosses = step.knot(self.field_) < (may_cross ? end : V(0.0));
      const V push = drift_effect(step.theta(), step.forcing(self.field_),
                                  select(crosses, step.knot(self.field_) - step.at.time, elapsed))
                         .push;
      self.crossing_ |= pack(crosses) << k;
      unload(push, &self.pushes_[k]);
      unload(select(crosses, end, 0.0), &self.ends_[k]);
      if (!may_cross) self.lanes_.reached.template put<V>(k, {elapsed, y + push});
    }
  };

  WOMS_NOINLINE void push_across_knots(std::uint64_t crossing) {
    CurveColumns<Length>& curve = lanes_.curves[field_];
    typename CurveColumns<Length>::Places lasts;
    curve.locate(crossing, ends_.data(), lasts);
    for (const std::size_t k : LaneSet{crossing}) {
      lanes_.with_transitions(field_ == Field::mu ? Part::mu : Part::drift, k,
                              [&](const TransitionTable& table, const TransitionWeights& weights) {
                                Transition<double> transition{1, pushes_[k], 0};
                                table.cross(transition, weights,
                                            curve.view(k).after(curve.places[k]), lasts[k]);
                                pushes_[k] = transition.push;
                              });
    }
    curve.fetch(crossing, lasts);
  }

  /// This kernel adds a curve's push from the last knot that the step crosses, if it crosses any.
  struct PushFromKnot {
    template <class V>
    static WOMS_INLINE void step(ClosedFormClock& self, std::size_t i, std::size_t k) {
      CurveColumns<Length>& curve = self.lanes_.curves[self.field_];
      const RawPiece<V> last = curve.template raw<V>(k);
      curve.cut(k, last.start);
      const auto step = self.lanes_.template step_at<V>(i, k);
      const V span = max(min(load<V>(&self.ends_[k]), last.end) - last.start, 0.0);
      const DriftEffect<V> effect = drift_effect(step.theta(), step.forcing(self.field_), span);
      const auto [elapsed, y] = self.lanes_.reached.template get<V>(k);
      self.lanes_.reached.template put<V>(
          k, {elapsed, y + fma(load<V>(&self.pushes_[k]), effect.decay, effect.push)});
    }
  };

  CurveLanes<Host, Length>& lanes_;
  std::size_t field_ = 0;      ///< the curve in hand
  std::uint64_t crossing_ = 0; ///< the lanes whose steps cross its knots
  std::array<double, Length> ends_, pushes_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
