// SPDX-License-Identifier: MIT
// The contour of the Bromwich integral at time 1: a parabola laid through the saddle point along
// the path of steepest descent.
//
// In the WKB approximation, the transform's exponent is minus the integral of a speed
// R = sqrt(drift^2 + 2 s) along the path. Its derivatives by s are the integrals of 1 / R, 1 / R^3
// and 1 / R^5. The first is the travel time, and is 1 at the saddle. The others give the
// integrand's width and the contour's curvature. Where the saddle is too near the first pole, the
// contour stays right of it, and the time that travel leaves over counts as waiting at the
// potential's floor.
#pragma once

#include <cmath>

#include "../../transform/bromwich_sum.hpp"
#include "eigenvalue.hpp"
#include "step_size.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

struct TravelIntegrals {
  double time = 0, second = 0, third = 0;
};

/// The way of a path whose speed is sqrt(floor_square + drift^2 - weakest^2).
class Itinerary {
public:
  explicit Itinerary(double weakest) : weakest_(weakest) {}

  /// Adds a stretch whose ends have these drifts.
  void add(double first, double last, double length) {
    const double a = std::abs(first), b = std::abs(last);
    if ((first < 0) == (last < 0) || a + b == 0) return add_stage(max(a, b), min(a, b), length);
    add_stage(a, 0, length * (a / (a + b)));
    add_stage(b, 0, length * (b / (a + b)));
  }

  /// With a floor_square below this bound, the way takes longer than the time 1.
  [[nodiscard]] double least_floor_square() const {
    double length = 0, strongest = 0;
    for (std::size_t i = 0; i < count_; ++i) {
      length += stages_[i].length;
      strongest = max(stages_[i].stronger, strongest);
    }
    return (1 - 1e-15) * length * length -
           (1 + 1e-15) * (strongest - weakest_) * (strongest + weakest_);
  }

  /// The integrals are in closed form, arranged not to cancel when the drift hardly changes.
  [[nodiscard]] TravelIntegrals integrals(double floor_square) const {
    TravelIntegrals sum;
    for (std::size_t i = 0; i < count_; ++i) {
      const auto [a, b, length] = stages_[i];
      const double square_a = floor_square + max((a - weakest_) * (a + weakest_), 0.0);
      const double square_b = floor_square + max((b - weakest_) * (b + weakest_), 0.0);
      const double speed_a = std::sqrt(square_a), speed_b = std::sqrt(square_b);
      const double slowness = 1 / (speed_a * speed_b);
      const double slow_a = slowness * speed_b, slow_b = slowness * speed_a;
      const double pace = (speed_a + speed_b + a + b) / ((speed_a + speed_b) * (b + speed_b));
      const double growth = 1 + (a - b) * pace;
      sum.time += length * pace * (growth > 1 ? logarithm(growth) / (growth - 1) : 1);
      const double cross = a == 0 ? slow_a : (a + b) / (a * speed_b + b * speed_a);
      const double second = length * slowness * cross;
      const double p = slow_a * slow_a, q = slow_b * slow_b;
      const double cosines = a * b * slowness;
      sum.second += second;
      sum.third += second * (p + q + (p + q * (a * a * p)) / (1 + cosines)) * (1.0 / 3);
    }
    return sum;
  }

private:
  struct Stage {
    double stronger, weaker, length;
  };

  void add_stage(double stronger, double weaker, double length) {
    if (length > 0) stages_[count_++] = {stronger, weaker, length};
  }

  double weakest_;
  std::array<Stage, 6> stages_; // NOLINT: only the first count_ are read
  std::size_t count_ = 0;
};

/// The way to the target, after going back by `edge`.
inline Itinerary itinerary_of(const NormalizedProblem& p, double edge) {
  Itinerary way(p.least_drift());
  const double turn = p.drift_at(-edge);
  if (edge > 0) way.add(p.drift, turn, edge);
  way.add(turn, p.drift_ahead, edge + p.ahead);
  return way;
}

struct Contour : Parabola {
  double floor_square; ///< twice the distance from the first pole to the vertex
  double waiting;      ///< the time that travel leaves over

  /// The first pole is at -rate or left of it, and is kept `clearance` away in w.
  Contour(const Itinerary& way, double rate, double clearance)
      : Parabola{}, floor_square(max(way.least_floor_square(), 1.1 * clearance * clearance)) {
    constexpr int most_rounds = 200;
    for (int round = 0; round < most_rounds; ++round) {
      const auto [time, second, third] = way.integrals(floor_square);
      // Off the saddle, the integrand turns by (time - 1) scale for each unit of w.
      if (time - 1 > 1e-15 && (time - 1) * (time - 1) > 0.2 * second && round + 1 < most_rounds) {
        floor_square += time * (time * time - 1) / second; // Newton's method for 1 / time^2
        continue;
      }
      waiting = max(1 - time, 0.0);
      const double inverse = 1 / floor_square;
      const double variance = second + waiting * inverse;
      double focal_square = max(variance / (third + waiting * inverse * inverse), floor_square);
      // A little more curvature puts the poles on the axis of the parabola's own coordinate.
      // `widths` would then be the squared distance to the pole, in widths of the saddle.
      const double widths = floor_square * floor_square * variance;
      const bool is_tight = widths < 4 * clearance * clearance;
      if (is_tight && focal_square < 2 * floor_square) focal_square = floor_square;
      vertex = floor_square / 2 - rate;
      scale = 1 / std::sqrt(variance);
      focal = std::sqrt(focal_square);
      bend = 1 / (variance * focal_square);
      if (!is_tight || (focal_square == floor_square && widths > 0.94 * clearance * clearance))
        break;
      const double shortfall = clearance / distance_to(floor_square);
      if (!(shortfall > 1.03)) break;
      floor_square *= shortfall * std::sqrt(shortfall);
    }
  }

  [[nodiscard]] ArgumentRange between(double first, double last) const {
    return {2 * vertex, focal, bend * first * first, bend * last * last};
  }
};

/// The time from which exits are one exponential, to about 1e-12. It may be infinite. If it is
/// later than `asked`, this may be any other such time.
inline double settling_time(const NormalizedProblem& p, double asked = infinity) {
  constexpr double log_damping =
      28; // of the second mode, once paths have been to the floor and back
  // Most times are short enough that no gap could matter, which takes less work to see.
  const double width = p.ahead + p.behind, leak = std::abs(p.theta) * asked;
  const double tilt = leak * p.least_drift();
  if (leak < 5 && tilt * tilt * asked < 100 && asked < width * width) return infinity;
  const double gap = bound_eigenvalue(p).gap;
  const double time = log_damping / gap;
  if (!(time < asked)) return time >= asked ? time : infinity;
  const double travel = itinerary_of(p, min(p.equilibrium_behind(), p.behind)).integrals(gap).time;
  return travel >= 0 ? time + travel : infinity;
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
