// SPDX-License-Identifier: MIT
// The exit density of Brownian motion between two straight lines, with its partial derivatives, for
// one lane or many. It is a sum over images at short times and over sines at long ones (Navarro and
// Fuss, J. Math. Psych. 53, 2009), after a change of clock that makes the lines parallel.
//
// A small leak weighs a path by exp(theta (t - gap^2) / 2 + theta drift A), where A is the area
// under it. So the derivative by theta needs the mean area, and perturbing the transform gives its
// sums too.
#pragma once

#include <array>

#include "../../../base/simd/math.hpp"
#include "../normalized.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The walls as seen from the start, with unit noise. `pull` is the speed at which the drift and
/// the target's own motion close the gap, and `closing` is the speed at which the lines approach
/// each other. `behind` may be `no_line`.
template <class V> struct Corridor {
  V ahead, behind, pull, closing;
};

inline constexpr double no_line = 1e100;

/// The time, in squared widths, from which the sines serve. Both sums are then good to 1e-12.
inline constexpr double sines_from = 0.4;

/// A sum that is in proportion to the density with no drift, and the same for its derivatives and
/// for the density times the mean area.
template <class V> struct SeriesSums {
  V density = 0.0, by_ahead = 0.0, by_behind = 0.0, by_time = 0.0, area = 0.0;
};

/// Image n is at gap + 2 n width. `e` is the weight of image -1, and `e f` that of image 1.
template <bool Differentiates, class V>
WOMS_INLINE SeriesSums<V> sum_images(const Corridor<V>& c, const V& t, const V& e, const V& f) {
  const V& gap = c.ahead;
  const V twice_width = min(2.0 * (gap + c.behind), 1e30 * gap);
  const V fourth = (e * e) * (e * e);
  const V fourth_f = fourth * f, fourth_f3 = fourth_f * (f * f);
  constexpr std::array<double, 6> images{0, -1, 1, -2, 2, -3};
  const std::array<V, 6> weights{1.0, e, e * f, fourth_f, fourth_f3, fourth_f3 * fourth * e};
  [[maybe_unused]] const V inverse_root = Differentiates ? rsqrt(t) : t;
  SeriesSums<V> sum;
  WOMS_UNROLL
  for (std::size_t i = 0; i < images.size(); ++i) {
    const double n = images[i];
    const V& weight = weights[i];
    const V distance = i == 0 ? gap : fma(twice_width, n, gap);
    sum.density = i == 0 ? gap : fma(weight, distance, sum.density);
    if constexpr (Differentiates) {
      const V z = min(magnitude(distance) * inverse_root, 1e25);
      const V slope = weight * fma(-z, z, 1.0);
      const V tail = t * inverse_root * mills_ratio(z);
      const V area =
          fma(gap, fma(gap, n + 0.5, tail * (n < 0 ? 0.5 : -0.5)), -n * c.behind * c.behind);
      sum.by_ahead = fma(slope, 2 * n + 1, sum.by_ahead);
      sum.by_behind = fma(slope, 2 * n, sum.by_behind);
      sum.by_time = fma(weight * distance, fma(0.5 * z, z, -1.5), sum.by_time);
      sum.area = fma(weight, area, sum.area);
    }
  }
  sum.by_time = sum.by_time * inverse_root * inverse_root;
  sum.area = sum.area * t;
  return sum;
}

/// Sums the sines, as multiples of the first sine's exponential, which is `e`.
template <bool Differentiates, class V>
WOMS_INLINE SeriesSums<V> sum_sines(const Corridor<V>& c, const V& t, const V& e) {
  const V& gap = c.ahead;
  const V width = gap + c.behind;
  const V inverse = 1.0 / width;
  const V nearer = min(gap, c.behind) * inverse;
  const V sine = sin_pi(nearer);
  const V cosine = sin_pi(0.5 - nearer) * select(gap < c.behind, V(1.0), -1.0);
  const V square = cosine * cosine, cube = e * e * e;
  const std::array<V, 3> weights{1.0, cube, cube * cube * (e * e)};
  const std::array<V, 3> sines{sine, 2.0 * sine * cosine, sine * fma(square, 4.0, -1.0)};
  const std::array<V, 3> cosines{cosine, fma(square, 2.0, -1.0), cosine * fma(square, 4.0, -3.0)};
  SeriesSums<V> sum;
  WOMS_UNROLL
  for (std::size_t i = 0; i < weights.size(); ++i) {
    const auto k = static_cast<double>(i + 1);
    const V term = i == 0 ? sine : weights[i] * sines[i] * k;
    sum.density = i == 0 ? term : sum.density + term;
    if constexpr (Differentiates) {
      const V share = gap * inverse;
      const V rate = (pi * pi / 2 * k * k) * inverse * inverse;
      const V by_share = weights[i] * cosines[i] * (pi * k * k);
      const V by_width = term * fma(rate, t, -1.0) * (inverse + inverse);
      const V spread = fma(by_share * c.behind, share, term * fma(rate * width, t + t, gap));
      sum.by_ahead = sum.by_ahead + fma(by_share * c.behind, inverse * inverse, by_width);
      sum.by_behind = sum.by_behind + fma(-by_share, share * inverse, by_width);
      sum.by_time = fma(-term, rate, sum.by_time);
      sum.area =
          sum.area + fma(spread, width * width * (0.5 / (pi * pi * k * k)), -c.behind * t * term);
    }
  }
  return sum;
}

/// The log density at t > 0, and if `Differentiates` its derivatives, which need parallel lines.
/// The value is NaN where the images would cancel, with the start very near a line compared with
/// the noise's reach, and where anything is out of range.
template <bool Differentiates, class V>
WOMS_INLINE PartialsOf<V> line_series(const Corridor<V>& c, const V& t) {
  const V& gap = c.ahead;
  const V first = gap + c.behind; // the first and last widths
  const V last = fma(-c.closing, t, first);
  const V inverse_time = 1.0 / t;
  const V pace = last * inverse_time;
  const Mask<V> is_late = pace * first < 1 / sines_from;

  // One exponential serves both sums. It is cut where its powers would underflow.
  const V late = (pi * pi / 2) / (pace * first);
  const V small = exponential(select(is_late, -late, -2.0 * pace * c.behind));
  const V e = select(small < 1e-25, 0.0, small);
  const V f = exponential(max(-4.0 * pace * gap, -50.0));
  const SeriesSums<V> images = sum_images<Differentiates>(c, t, e, f);
  const SeriesSums<V> sines = sum_sines<Differentiates>(c, t, e);

  // One logarithm serves both sums too. Each sum is squared, so that it takes in the roots of time.
  const V miss = fma(-c.pull, t, gap);
  const V exponent = -0.5 * inverse_time *
                     select(is_late, fma(-gap * gap, last / first, miss * miss), miss * miss);
  const V ratio = select(is_late, sines.density * pi / last, images.density * inverse_time);
  const V square =
      ratio * ratio * select(is_late, 1.0 / (first * last), inverse_time * (1 / (2 * pi)));
  const V log = fma(logarithm(square), 0.5, exponent - select(is_late, late, 0.0));
  constexpr double least_share = Differentiates ? 1e-4 : 1e-6; // of the images that must not cancel
  const Mask<V> is_sound = both(both(1e-290 < square, square < 1e290),
                                either(is_late, 2 * least_share * e * first < images.density));
  PartialsOf<V> out;
  out[By::value] = select(0.0 < last, select(is_sound, log, not_a_number), -infinity);
  if constexpr (Differentiates) {
    const V inverse = 1.0 / select(is_late, sines.density, images.density);
    const auto share = [&](V SeriesSums<V>::* sum) WOMS_LAMBDA {
      return select(is_late, sines.*sum, images.*sum) * inverse;
    };
    out[By::theta] = fma(c.pull, share(&SeriesSums<V>::area), 0.5 * fma(-gap, gap, t));
    out[By::drift] = miss;
    out[By::ahead] = c.pull + share(&SeriesSums<V>::by_ahead);
    out[By::behind] = share(&SeriesSums<V>::by_behind);
    out[By::start] = out[By::behind] - out[By::ahead];
    out[By::time] = fma(-0.5 * c.pull, c.pull, share(&SeriesSums<V>::by_time));
  }
  return out;
}

template <class V> WOMS_INLINE V log_line_density(const Corridor<V>& c, const V& t) {
  return line_series<false>(c, t)[By::value];
}

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
