// SPDX-License-Identifier: MIT
// The time change that makes the process a Brownian motion over one panel, as power series.
//
// With E the exponential of theta's integral, E X less the drift's share is a Brownian motion on
// the clock that runs at sigma^2 E^2. A boundary b moves in those coordinates at -E pull, where its
// pull is drift - theta (b - mu) - b'. Space is in units of the noise at t0.
#pragma once

#include <array>

#include "../../../problem.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The coefficients and boundaries from some time on. `mu` and the boundaries are measured from x0.
using Pieces = std::array<Cubic<double>, Field::coefficients>;

/// Positions are measured from one of three origins: the lower wall, the upper wall or x0.
inline constexpr std::size_t origins = 3, start_origin = 2;

constexpr double outward(std::size_t side) { return side == 0 ? -1 : 1; }

/// The outward drift at a wall, less its own speed.
inline double pull_at(const Pieces& pieces, std::size_t side) {
  const Cubic<double>& b = pieces[Field::lower + side];
  return outward(side) *
         (pieces[Field::drift].c0 - pieces[Field::theta].c0 * (b.c0 - pieces[Field::mu].c0) - b.c1);
}

/// A function of the share of the stretch that has passed. It is 0 at 0.
struct PowerSeries {
  static constexpr std::size_t most_terms = 48;
  std::array<double, most_terms> terms; ///< from the first power on
  std::size_t count = 0;

  /// The slope of the chord from a to b, or of the tangent if they are equal. It does not cancel.
  template <class V> [[nodiscard]] WOMS_INLINE V chord(const V& a, const V& b) const {
    V partial = 0.0;
    V slope = 0.0;
    for (std::size_t n = count; n-- > 0;) {
      partial = fma(partial, a, terms[n]);
      slope = fma(slope, b, partial);
    }
    return slope;
  }

  [[nodiscard]] double at_end() const { return chord(0.0, 1.0); }
};

struct TimeChange {
  double growth; ///< E at the end
  PowerSeries clock;
  std::array<PowerSeries, origins> paths; ///< of the origins

  /// The longest stretch over which the series converge quickly.
  static double longest(const Cubic<double>& theta) {
    const double rate =
        max(max(std::abs(theta.c0), 2 * std::sqrt(std::abs(theta.c1))),
            max(2 * std::cbrt(std::abs(theta.c2)), 2 * std::sqrt(std::sqrt(std::abs(theta.c3)))));
    return 1.5 / rate;
  }

  TimeChange(const Pieces& pieces, double span) {
    const auto scaled = [span](const Cubic<double>& c) {
      return Short{c.c0, c.c1 * span, c.c2 * span * span, c.c3 * span * span * span};
    };
    const Short theta = scaled(pieces[Field::theta]);
    const Short sigma = scaled(pieces[Field::sigma]);
    const Short mu = scaled(pieces[Field::mu]);
    const Short drift = scaled(pieces[Field::drift]);
    const PowerSeries once = exponential_of(theta, span);
    growth = once.at_end();
    clock = integral(exponential_of(theta, 2 * span), product(sigma, sigma), span);
    for (std::size_t origin = 0; origin < origins; ++origin) {
      const bool is_wall = origin != start_origin && is_finite(pieces[Field::lower + origin].c0);
      const Short b = is_wall ? scaled(pieces[Field::lower + origin]) : Short{};
      Long speed = product(theta, {b[0] - mu[0], b[1] - mu[1], b[2] - mu[2], b[3] - mu[3]});
      for (std::size_t n = 0; n < 4; ++n)
        speed[n] += (n < 3 ? static_cast<double>(n + 1) * b[n + 1] / span : 0) - drift[n];
      paths[origin] = integral(once, speed, span);
    }
  }

private:
  using Short = std::array<double, 4>;
  using Long = std::array<double, 7>;

  static Long product(const Short& a, const Short& b) {
    Long c{};
    for (std::size_t i = 0; i < 4; ++i) {
      for (std::size_t j = 0; j < 4; ++j) c[i + j] += a[i] * b[j];
    }
    return c;
  }

  static constexpr auto reciprocals = [] {
    std::array<double, PowerSeries::most_terms> r{};
    for (std::size_t n = 0; n < r.size(); ++n) r[n] = 1 / static_cast<double>(n + 1);
    return r;
  }();

  /// The exponential of `factor` times theta's integral. Here the terms start at the power 0.
  static PowerSeries exponential_of(const Short& theta, double factor) {
    PowerSeries e;
    e.terms[0] = 1;
    e.count = 1;
    for (std::size_t n = 1; n < e.count + 4 && n < PowerSeries::most_terms - 7; ++n) {
      double sum = 0;
      for (std::size_t k = std::min<std::size_t>(n, 4); k-- > 0;)
        sum += factor * theta[k] * e.terms[n - 1 - k];
      e.terms[n] = sum * reciprocals[n - 1];
      if (std::abs(e.terms[n]) > 1e-15) e.count = n + 1;
    }
    return e;
  }

  static PowerSeries integral(const PowerSeries& e, const Long& rate, double span) {
    std::size_t length = rate.size();
    while (length > 1 && rate[length - 1] == 0) --length;
    PowerSeries series;
    series.count = e.count + length - 1;
    std::fill_n(series.terms.begin(), series.count, 0.0);
    for (std::size_t k = 0; k < length; ++k) {
      for (std::size_t n = 0; n < e.count; ++n) series.terms[n + k] += e.terms[n] * rate[k];
    }
    for (std::size_t n = 0; n < series.count; ++n) series.terms[n] *= span * reciprocals[n];
    return series;
  }
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
