// SPDX-License-Identifier: MIT
// The density of exits through one wall over one panel of time.
#pragma once

#include <cmath>

#include "log_quadrature.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A panel. After a kink, a jump or the start, the density is smooth in r, the root of the time
/// since then. So v in [0, 1] is linear in r.
struct Span {
  double onset;        ///< the time at which r is 0
  double first, width; ///< r at the panel's start, and its growth

  [[nodiscard]] double last() const { return first + width; }
  [[nodiscard]] double length() const { return width * (first + last()); }
  template <class V> [[nodiscard]] WOMS_INLINE V root(const V& v) const {
    return fma(v, width, first);
  }

  /// The share of the panel's time that lies between v - back and v.
  template <class V> [[nodiscard]] WOMS_INLINE V share(const V& v, const V& back) const {
    return back * (root(v) + root(v - back)) * (1 / (first + last()));
  }

  [[nodiscard]] double place(double t) const {
    return min(max((std::sqrt(t - onset) - first) / width, 0.0), 1.0);
  }
  [[nodiscard]] double time(double v) const { return onset + root(v) * root(v); }
};

/// The part of a density that is not smooth at r = 0: exp(-barrier / r^2) / r^power.
struct Onset {
  double barrier = 0;
  int power = 0;

  /// The onset of paths that start from a point, or from a density that falls linearly to 0, at
  /// this distance with unit noise.
  static Onset from_point(double gap) { return {min(gap * gap / 2, 1e300), 3}; }
  static Onset from_slope(double gap) { return {min(gap * gap / 2, 1e300), -1}; }
  /// The onset of paths from a density that is cut off at this distance, as a jump cuts it at the
  /// wall.
  static Onset from_cliff(double gap = 0) { return {min(gap * gap / 2, 1e300), 1}; }

  [[nodiscard]] double log(const Span& span, double v) const {
    const double r = span.root(v);
    return -barrier / r / r - (power == 0 ? 0 : power * std::log(r / span.last()));
  }
};

struct Flux {
  Onset onset;
  NodalPolynomial series; ///< the rest of the log
  bool is_active = false; ///< if not, it is below the floor, and the series is rough

  [[nodiscard]] double log_density(const Span& span, double v) const {
    return series.at(v) + onset.log(span, v);
  }

  /// The mass for each unit of v is exp(log) weight.
  template <class V> WOMS_INLINE void mass(const Span& span, const V& v, V& log, V& weight) const {
    const V r = span.root(v) * (1 / span.last());
    log = series.at(v);
    weight = onset.power == 0 ? r : onset.power < 0 ? r * r : V(1.0);
    if (onset.barrier > 0) {
      const V inverse = 1.0 / max(r * r, 1e-100);
      log = fma(inverse, -min(onset.barrier / span.last() / span.last(), 1e150), log);
      if (onset.power == 3) weight = inverse;
    }
    weight = weight * (2 * span.last() * span.width);
  }

  /// The log of the integral from v = `from` to `to` of the density times a Term of v.
  template <class F>
  [[nodiscard]] double log_integral_of(const Span& span, double from, double to, const F& f) const {
    if (!is_active) return -infinity;
    return log_integral(from, to, [&](double v) {
      Term term{};
      mass(span, v, term.log, term.weight);
      const Term factor = f(v);
      return Term{term.log + factor.log, term.weight * factor.weight};
    });
  }

  [[nodiscard]] double log_mass(const Span& span, double from, double to) const {
    return log_integral_of(span, from, to, [](double) { return Term{0, 1}; });
  }

  /// The rate at which its log grows at the panel's end.
  [[nodiscard]] double final_growth(const Span& span) const {
    const double r = span.last();
    return (series.slope_at_end() / span.width + (2 * onset.barrier / r / r - onset.power) / r) /
           (2 * r);
  }
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
