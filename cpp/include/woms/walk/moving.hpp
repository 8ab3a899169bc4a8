// Moving boundaries and time-varying drift, as a change of frame between steps.
//
// The gap to a boundary b(t) obeys the equation of a fixed wall whose outward drift is
// drift(t) - theta (b(t) - mu) - b'(t). An upper bound on that over a window of time is therefore a
// safe pull for any shape that ends within the window, and step.hpp needs no change. The window
// depends on the past alone, so its choice affects the number of steps and never the law.
#pragma once

#include "../base/response.hpp"
#include "setup.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// The segment of a curve that a walker is on, in the step's units, and outward for a wall.
template <class V> struct Leg {
  V start, end, value, slope;
  V index;

  [[nodiscard]] WOMS_INLINE V at(const V& t) const { return fma(slope, t - start, value); }
};

/// A walker's place along the curves. A constant is one endless leg.
template <class V> struct Course {
  Leg<V> lower, upper, drift;
  V lower_eps, upper_eps;
  V largest; ///< the largest size that theta allows
  V window;
};

/// Bounds on a curve over the window.
template <class V> struct Outlook {
  V low, high, least_slope;
};

/// Follows the curves. Lanes stay in the vector until they meet a knot, and `setup_of(lane)` gives
/// what one of them needs then.
template <class SetupOf> class Tracker {
public:
  /// `shared` is the drift's tabulated response if all lanes have one theta, or else null.
  Tracker(const Curves& curves, const Response* shared, SetupOf setup_of)
      : curves_(curves), shared_(shared), setup_of_(setup_of) {}

  /// Sets out from time 0.
  WOMS_INLINE Course<double> begin(Frame<double>& frame) const {
    const Setup& setup = setup_of_(0);
    // A leg that ends at 0 is replaced at once by the curve's first.
    const auto leg = [](const Knots* curve, double constant) {
      return Leg<double>{0, curve != nullptr ? 0 : infinity, constant, 0, 0};
    };
    frame = setup.frame;
    Course<double> course{leg(curves_.lower, frame.lower.at),
                          leg(curves_.upper, frame.upper.at),
                          leg(curves_.drift, 0),
                          setup.lower_eps,
                          setup.upper_eps,
                          frame.largest,
                          infinity};
    look_ahead(course, Walker<double>{setup.start, 0, 0}, infinity, 1, frame);
    return course;
  }

  /// Completes a step of this size that step.hpp took from `from` to `at`, and sets the frame for
  /// the next. A lane that has overrun its deadline keeps its legs, for `push`.
  template <class V>
  WOMS_INLINE void follow(Course<V>& course, const Walker<V>& from, Walker<V>& at, const V& size,
                          std::uint64_t lanes, Frame<V>& frame) const {
    // A step too short to change the time would never pass a near-vertical piece of a curve.
    at.time = select(from.steps < at.steps, max(at.time, to_real(to_word(from.time) + 1)), at.time);
    lanes &= pack(at.time < frame.t_max);
    push(course.drift, frame.theta, from.time, lanes, at);
    look_ahead(course, at, size, lanes, frame);
  }

  /// Adds the drift curve's share of a step that began at time `from`, on `leg`.
  template <class V>
  WOMS_INLINE void push(const Leg<V>& leg, const V& theta, const V& from, std::uint64_t lanes,
                        Walker<V>& at) const {
    if (curves_.drift == nullptr) return;
    V shift = ramp_effect(theta, leg.at(from), leg.slope, at.time - from).push;
    for (const std::size_t lane : LaneSet{lanes & pack(leg.end < at.time)}) {
      const Setup& setup = setup_of_(lane);
      const Response own(curves_.drift, setup.task.theta);
      const double response = (shared_ != nullptr ? *shared_ : own)
                                  .between(index_of(leg, lane), get_lane<double>(from, lane),
                                           get_lane<double>(at.time, lane));
      set_lane(shift, lane, response * setup.inverse_sigma);
    }
    at.y = at.y + shift;
  }

private:
  /// How one curve's values become the step's: (value - origin) scale.
  struct Units {
    double origin, scale;
  };

  /// `outward` is -1 for the lower boundary, 1 for the upper, and 0 for the drift.
  [[nodiscard]] WOMS_INLINE Units units(int outward, std::size_t lane) const {
    const Setup& setup = setup_of_(lane);
    return {outward == 0 ? 0 : setup.anchor, (outward < 0 ? -1 : 1) * setup.inverse_sigma};
  }

  template <class V> static WOMS_INLINE std::size_t index_of(const Leg<V>& leg, std::size_t lane) {
    return static_cast<std::size_t>(static_cast<std::int64_t>(get_lane<double>(leg.index, lane)));
  }

  template <class V>
  WOMS_INLINE void look_ahead(Course<V>& c, const Walker<V>& at, const V& last_size,
                              std::uint64_t lanes, Frame<V>& frame) const {
    const V& t = at.time;
    seek(curves_.lower, -1, t, lanes, c.lower);
    seek(curves_.upper, 1, t, lanes, c.upper);
    seek(curves_.drift, 0, t, lanes, c.drift);

    // Look as far as the largest shape could last, but less if the last one fell well short.
    const V gap = min(c.lower.at(t) + at.y, c.upper.at(t) - at.y);
    const V allowed = c.window * select(16.0 * last_size * last_size < c.window, V(0.25), 64.0);
    c.window = max(min(min(4.0 * gap * gap, allowed), 1e300), max(t * 0x1p-50, 1e-300));
    const Mask<V> knots_ahead = min(min(c.lower.end, c.upper.end), c.drift.end) < infinity;
    const V reach = root(clock_below(frame.theta, c.window));
    frame.largest = select(knots_ahead, min(reach, c.largest), c.largest);

    const Outlook<V> drift = survey(curves_.drift, 0, c.drift, t, c.window, lanes);
    frame.lower = wall(c.lower.at(t), survey(curves_.lower, -1, c.lower, t, c.window, lanes),
                       -(frame.drift + drift.low), frame, c.lower_eps);
    frame.upper = wall(c.upper.at(t), survey(curves_.upper, 1, c.upper, t, c.window, lanes),
                       frame.drift + drift.high, frame, c.upper_eps);
  }

  template <class V>
  static WOMS_INLINE Wall<V> wall(const V& at, const Outlook<V>& ahead, const V& outward_drift,
                                  const Frame<V>& frame, const V& eps) {
    const V& theta = frame.theta;
    const V pull = outward_drift - min(theta * ahead.low, theta * ahead.high) - ahead.least_slope;
    return make_wall(min(at, far_away), select(at < far_away, pull, 0.0), eps, theta,
                     frame.inverse_theta);
  }

  /// Moves on the lanes whose leg is over.
  template <class V>
  WOMS_INLINE void seek(const Knots* curve, int outward, const V& t, std::uint64_t lanes,
                        Leg<V>& leg) const {
    if (curve == nullptr) return;
    for (const std::size_t lane : LaneSet{lanes & ~pack(t < leg.end)}) {
      const std::size_t k = curve->find(get_lane<double>(t, lane));
      const Knots::Segment& s = (*curve)[k];
      const auto [origin, scale] = units(outward, lane);
      set_lane(leg, lane,
               Leg<double>{s.start, s.end, (s.value - origin) * scale, s.slope * scale,
                           static_cast<double>(static_cast<std::int64_t>(k))});
    }
  }

  template <class V>
  WOMS_INLINE Outlook<V> survey(const Knots* curve, int outward, const Leg<V>& leg, const V& t,
                                const V& window, std::uint64_t lanes) const {
    const V now = leg.at(t);
    const V then = fma(leg.slope, window, now);
    Outlook<V> ahead{min(now, then), max(now, then), leg.slope};
    if (curve == nullptr) return ahead;
    for (const std::size_t lane : LaneSet{lanes & pack(leg.end < t + window)}) {
      const auto [value, slope] = curve->extremes(index_of(leg, lane), get_lane<double>(t, lane),
                                                  get_lane<double>(window, lane));
      const auto [origin, scale] = units(outward, lane);
      const double a = (value.low - origin) * scale;
      const double b = (value.high - origin) * scale;
      set_lane(ahead, lane,
               Outlook<double>{min(a, b), max(a, b), min(slope.low * scale, slope.high * scale)});
    }
    return ahead;
  }

  const Curves& curves_;
  const Response* shared_;
  SetupOf setup_of_;
};

/// A tracker for a single walker.
inline auto track(const Curves& curves, const Response* shared, const Setup& setup) {
  return Tracker(curves, shared, [&setup](std::size_t) -> const Setup& { return setup; });
}

} // namespace woms::detail

#include "../base/leave.hpp"
