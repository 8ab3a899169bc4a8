// SPDX-License-Identifier: MIT
// A cubic polynomial, for one lane or many, and bounds on it.
#pragma once

#include <cmath>

#include "../simd/math.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

template <class V> struct Range {
  V low, high;
};

template <class V> WOMS_INLINE Range<V> ordered(const V& a, const V& b) {
  return {min(a, b), max(a, b)};
}

template <class V> WOMS_INLINE Range<V> join(const Range<V>& a, const Range<V>& b) {
  return {min(a.low, b.low), max(a.high, b.high)};
}

template <class V> struct Extremes {
  Range<V> value, slope;
};

inline Extremes<double> join(const Extremes<double>& a, const Extremes<double>& b) {
  return {join(a.value, b.value), join(a.slope, b.slope)};
}

/// c0 + c1 x + c2 x^2 + c3 x^3
template <class V> struct Cubic {
  V c0, c1, c2, c3;

  [[nodiscard]] WOMS_INLINE V at(const V& x) const {
    return fma(fma(fma(c3, x, c2), x, c1), x, c0);
  }

  /// The value at x, found sooner since the terms beyond this degree are 0.
  [[nodiscard]] WOMS_INLINE V at(const V& x, int degree) const {
    return degree == 0 ? c0 : degree == 1 ? fma(c1, x, c0) : at(x);
  }

  /// The same cubic, with its variable measured from x.
  [[nodiscard]] WOMS_INLINE Cubic from(const V& x) const {
    const V lead = c3 * x;
    return {at(x), fma(fma(lead, 3.0, c2 + c2), x, c1), fma(lead, 3.0, c2), c3};
  }

  /// Bounds over [0, span], from the control points of its Bezier form. Exact for a line.
  [[nodiscard]] WOMS_INLINE Extremes<V> over(const V& span) const {
    const Cubic end = from(span);
    const V third = span * (1.0 / 3);
    const V middle = fma(c2, span, c1);
    return {join(ordered(c0, end.c0), ordered(fma(c1, third, c0), fma(-end.c1, third, end.c0))),
            join(ordered(c1, end.c1), Range<V>{middle, middle})};
  }
};

template <class V>
WOMS_INLINE Cubic<V> select_cubic(const Mask<V>& m, const Cubic<V>& a, const Cubic<V>& b) {
  return {select(m, a.c0, b.c0), select(m, a.c1, b.c1), select(m, a.c2, b.c2),
          select(m, a.c3, b.c3)};
}

inline bool is_flat(const Cubic<double>& c) { return c.c1 == 0 && c.c2 == 0 && c.c3 == 0; }

/// The least and greatest of `end`, which is the value at `span`, and the turning values before it.
inline Range<double> turning_range(const Cubic<double>& c, double span, double end) {
  Range<double> range{end, end};
  const double largest =
      max(max(std::abs(c.c1), std::abs(c.c2 * span)), std::abs(c.c3 * span * span));
  const double a = 3 * c.c3 * span * span / largest;
  const double b = c.c2 * span / largest;
  const double square = b * b - a * c.c1 / largest;
  if (!(square >= 0)) return range;
  const double q = -b - std::copysign(std::sqrt(square), b);
  for (const double share : {q / a, c.c1 / largest / q}) {
    if (share > 0 && share < 1) range = join(range, ordered(c.at(share * span), end));
  }
  return range;
}

} // namespace woms::detail

#include "../config/leave.hpp"
