// SPDX-License-Identifier: MIT
// Recognises an exit of Brownian motion between straight lines, and hands it to the series.
#pragma once

#include "../../../problem.hpp"
#include "series.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// A coefficient's value and slope at t0, if it is flat from then until `time`, or is a straight
/// wall. Otherwise the value is NaN.
WOMS_INLINE std::array<double, 2> line_until(const CurveView& curve, std::size_t field, double t0,
                                             double time) {
  const Piece p = curve.from(t0);
  const bool is_line =
      p.value.c2 == 0 && p.value.c3 == 0 && (field >= Field::lower || p.value.c1 == 0);
  return {is_line && time < p.end ? p.value.c0 : not_a_number, p.value.c1};
}

/// One observation, for one lane or many. `numbers` and `speeds`, the walls', are from line_until.
template <class V> struct LineTrial {
  Numbers<V> numbers;
  std::array<V, 2> speeds;
  V time, side;

  /// Whether the observation is an exit with no leak.
  [[nodiscard]] WOMS_INLINE Mask<V> is_leakless_exit() const {
    return both(magnitude(numbers.theta) < 1e-300, 0.5 < magnitude(side));
  }

  [[nodiscard]] WOMS_INLINE Corridor<V> corridor() const {
    const Numbers<V>& n = numbers;
    const V scale = 1.0 / n.sigma;
    const Mask<V> is_upper = 0.0 < side;
    const V below = (n.x0 - n.lower) * scale;
    const V above = (n.upper - n.x0) * scale;
    return {select(is_upper, above, below), min(no_line, select(is_upper, below, above)),
            select(is_upper, n.drift - speeds[1], speeds[0] - n.drift) * scale,
            (speeds[0] - speeds[1]) * scale};
  }

  /// Whether the observation is of the series' kind, and its numbers are in range.
  template <bool Differentiates = false>
  [[nodiscard]] WOMS_INLINE Mask<V> is_served(const Corridor<V>& c) const {
    constexpr double largest = Differentiates ? 1e15 : 1e100; // of a number whose powers are needed
    const V t = time - numbers.t0;
    const V least = Differentiates ? min(t, min(c.ahead, c.behind)) : min(c.ahead, c.behind);
    return both(both(is_leakless_exit(), 1 / largest < least),
                both(0.0 < c.behind, magnitude(c.pull) + c.ahead + t < largest));
  }

  /// The value is NaN where the series does not serve.
  template <bool Differentiates>
  [[nodiscard]] WOMS_INLINE PartialsOf<V> log_density(const Corridor<V>& c) const {
    const V t = time - numbers.t0;
    PartialsOf<V> out = line_series<Differentiates>(c, t);
    out[By::value] = select(is_served<Differentiates>(c),
                            select(0.0 < t, out[By::value], -infinity), not_a_number);
    return out;
  }
};

inline LineTrial<double> line_trial(const ProblemView& p, double time, int side) {
  std::array<std::array<double, 2>, Field::coefficients> lines{};
  for (std::size_t j = 0; j < lines.size(); ++j) lines[j] = line_until(p[j], j, p.t0, time);
  return {
      {lines[0][0], lines[1][0], lines[2][0], lines[3][0], lines[4][0], lines[5][0], p.x0, p.t0},
      {lines[Field::lower][1], lines[Field::upper][1]},
      time,
      static_cast<double>(side)};
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
