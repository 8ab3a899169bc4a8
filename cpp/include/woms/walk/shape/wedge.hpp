// SPDX-License-Identifier: MIT
// The wedge: the region between two straight lines on the Brownian clock (clock.hpp), up to a clock
// time `life`. Its exit law is closed-form.
//
// Draw the motion's end at `life`. Reflections give the chance that the bridge to it stays inside.
// If it does not, pick a line in proportion to its chance of being hit, draw when, and keep that
// with the chance that the other line was not hit first. A rejected hit is tried again with the
// same end.
//
// Here time is in units of the life, and distance in units of its root.
#pragma once

#include <cmath>

#include "../../base/simd/math.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A line's gap at time 0, and how much of it has closed by time 1.
template <class V> struct Line {
  V gap, fall;
};

template <class V> struct Lines {
  V lower, lower_fall, upper, upper_fall;
};

/// The least product of a wedge's first and last widths. More makes reflections fade faster and
/// rejections rarer; less allows a longer life.
inline constexpr double least_area = 1;

/// The chances of a step are compared with uniform levels. In doubles, only their first bits are
/// drawn at first.
inline constexpr double level_step = 0x1p-12;

template <class V> struct Noise {
  Normals<V> normal;
  V stay, root, side, keep; ///< each the middle of its level's range
};

/// The level comes from the low 12 bits of a word, which `uniform` leaves unused.
template <class W> WOMS_INLINE auto level_of(const W& word) {
  return to_real(((word << 52U) >> 12U) | Format<double>::one) - (1 - level_step / 2);
}

/// Draws a step's noise. A wedge with one line needs no `side` or `keep`.
template <class V, class Source>
WOMS_INLINE Noise<V> draw_noise(Source& words, bool has_two_lines) {
  const Word<V> radius = words();
  const Word<V> angle = words();
  if constexpr (is_single<V>) {
    const V stay = uniform(words());
    const V root = uniform(words());
    if (!has_two_lines) return {normals(radius, angle), stay, root, stay, root};
    const V side = uniform(words());
    return {normals(radius, angle), stay, root, side, uniform(words())};
  } else {
    const Word<V> more = has_two_lines ? words() : angle;
    return {normals(radius, angle), level_of(radius), level_of(angle), level_of(more >> 52U),
            level_of(more >> 40U)};
  }
}

/// Draws the rest of each level's bits.
template <class Source> Noise<double> refine_levels(Noise<double> noise, Source& words) {
  for (double* level : {&noise.stay, &noise.root, &noise.side, &noise.keep})
    *level += level_step * (uniform(words()) - 0.5);
  return noise;
}

/// A chance, and how far out it may be.
template <class V> struct Chance {
  V value, margin;
};

/// The chances from rough exponentials and their first reflections. They decide all but about one
/// step in five hundred.
template <class V> struct FastChances {
  static constexpr double step = level_step / 2; ///< by which a level may be out

  /// exp(-2 x), or 2^-40 if that is more, so that products stay normal numbers.
  static WOMS_INLINE V touch(const V& x) { return rough_exp2(max(x * (-2 / ln2), -40.0)); }

  static WOMS_INLINE Chance<V> share(const V& a, const V& b) {
    return {a, fma(min(a, b), 3 * rough_error, 0x1p-39)};
  }

  static WOMS_INLINE Chance<V> stay(const V& a, const V& b, const V& up_down, const V& down_up) {
    const V c = touch(up_down + up_down);
    const V d = touch(down_up + down_up);
    const V ab = a * b;
    const V third = ab * c * d;
    const V value = fma(ab, c + d, 1.0 - a - b) - third * fma(a * a, a, b * b * b);
    return {value, fma(a + b, 10 * rough_error, 2.0 * third * ab * ab * ab)};
  }

  /// `pace` is the width at the hit over its time. The chance is multiplied by `gap`.
  static WOMS_INLINE Chance<V> keep(const V& gap, const V& other, const V& pace) {
    const V exponent = pace * other;
    const V e = select(exponent < 13.0, touch(exponent), 0.0);
    const V f = touch(pace * (gap + gap));
    const V twice = 2.0 * (gap + other);
    const V fourth = (e * e) * (e * e) * f;
    const V value = fma(e, fma(twice + gap, f, gap - twice), gap) - fourth * (twice + twice - gap);
    return {value, twice * fma(e, 8 * rough_error, 6.0 * fourth * f * f)};
  }
};

/// The chances of a step to the last digit, for one double or for lanes of floats.
template <class V> struct ExactChances {
  static constexpr double step = 0;
  /// In a wedge of least_area, the first term left out of a series is exp(-2 terms^2) at most.
  static constexpr std::size_t terms = by_precision<V>(5U, 3U);

  static WOMS_INLINE V touch(const V& x) {
    if constexpr (is_single<V>) {
      return exp2_for_floats(max(x * (-2 / ln2), -30.0));
    } else {
      return std::exp(-2 * x);
    }
  }

  static WOMS_INLINE Chance<V> share(const V& a, const V& /*b*/) { return {a, 0.0}; }

  static WOMS_INLINE Chance<V> stay(const V& a, const V& b, const V& up_down, const V& down_up) {
    // The reflections fall into four series, in each of which the ratio shrinks by one factor.
    const V ab = a * b;
    const V abc = ab * touch(up_down + up_down);
    const V d = touch(down_up + down_up);
    const V abd = ab * d;
    const V abcd = kept_normal(abc * d);
    const V shrink = kept_normal(ab * abcd);
    const V odd = a * series(a * a * abcd, shrink) + b * series(b * b * abcd, shrink);
    const V even = abc * series(abc * shrink, shrink) + abd * series(abd * shrink, shrink);
    return {(1.0 - odd) + even, 0.0};
  }

  static WOMS_INLINE Chance<V> keep(const V& gap, const V& other, const V& pace) {
    // Reflection n adds e^(n^2) f^(n (n - 1) / 2) ((gap + 2 n width) f^n + gap - 2 n width).
    const V exponent = pace * other;
    const V e = select(exponent < by_precision<V>(300.0, 10.4), touch(exponent), 0.0);
    const V f = touch(pace * (gap + gap));
    const V growth = kept_normal(e * e * f);
    return {gap + reflections<1>(gap, 2.0 * (gap + other), e, growth, f, f), 0.0};
  }

private:
  /// Subnormal products are slow, so a float that is too small to matter is raised.
  static WOMS_INLINE V kept_normal(const V& x) { return is_single<V> ? max(x, 0x1p-30) : x; }

  /// 1 + ratio + ratio (ratio shrink) + ...
  template <std::size_t N = 2> static WOMS_INLINE V series(const V& ratio, const V& shrink) {
    if constexpr (N + 1 == terms) {
      return fma(ratio, fma(ratio, shrink, 1.0), 1.0);
    } else {
      return fma(ratio, series<N + 1>(ratio * shrink, shrink), 1.0);
    }
  }

  /// The reflections from the N-th on, given the ratio of its factor to the one before, and f^N.
  template <std::size_t N>
  static WOMS_INLINE V reflections(const V& gap, const V& twice_width, const V& ratio,
                                   const V& growth, const V& f, const V& power) {
    const V shift = twice_width * double{N};
    V sum = fma(gap + shift, power, gap - shift);
    if constexpr (N < terms)
      sum = sum + reflections<N + 1>(gap, twice_width, ratio * growth, growth, f, power * f);
    return ratio * sum;
  }
};

/// The chances that decide a step at first. Floats gain nothing from rough ones.
template <class V>
using FirstChances = std::conditional_t<is_single<V>, ExactChances<V>, FastChances<V>>;

/// The value of `held` when no hit has been rejected.
inline constexpr double nothing_held = 100;

/// Where a wedge was left. After a rejection that is its start, and `held` is the motion's end.
template <class V> struct Outcome {
  V time, place, held;
};

/// Whether a level, times `scale`, is too near a chance to say which is the less.
template <class Chances, class V>
WOMS_INLINE Mask<V> is_close(const V& level, const V& scale, const Chance<V>& chance) {
  return magnitude(fma(level, scale, -chance.value)) < fma(scale, Chances::step, chance.margin);
}

/// When a bridge first meets a line, given that it does: at numerator / denominator.
template <class V> struct Hit {
  V numerator, denominator;
  Mask<V> is_unsure;
};

/// The bridge starts `gap` from the line and ends `miss` from it. time / (1 - time) is inverse
/// Gaussian: one of the two roots of a quadratic in a normal.
template <class Chances, class V>
WOMS_INLINE Hit<V> draw_hit(const V& gap, const V& miss, const Noise<V>& noise) {
  const V square = noise.normal.square;
  const V product = gap * miss;
  const V h = fma(square, 0.5, product) + root(square * fma(square, 0.25, product));
  const Mask<V> is_early = noise.root * (h + product) < h;
  const V numerator = max(select(is_early, gap * gap, h), by_precision<V>(1e-300, 1e-30));
  return {numerator, numerator + select(is_early, h, miss * miss),
          is_close<Chances>(noise.root, h + product, {h, 0.0})};
}

/// Takes a step with one line, which is above the path. Like leave_wedge, it is to be trusted only
/// in the lanes that `unsure` leaves out.
template <class Chances, class V>
WOMS_INLINE Outcome<V> leave_line(const Line<V>& line, const Noise<V>& noise, Mask<V>& unsure) {
  const auto& [gap, fall] = line;
  const V miss = gap - fall - noise.normal.first;
  const V touch = Chances::touch(gap * max(miss, 0.0));
  const Mask<V> stays = both(0.0 < miss, touch < noise.stay);
  const Hit<V> hit = draw_hit<Chances>(gap, magnitude(miss), noise);
  unsure =
      either(is_close<Chances>(noise.stay, V(1.0), Chances::share(touch, touch)), hit.is_unsure);
  const V time = select(stays, 1.0, quotient(hit.numerator, hit.denominator));
  return {time, select(stays, noise.normal.first, fma(-fall, time, gap)), nothing_held};
}

template <class Chances, class V>
WOMS_INLINE Outcome<V> leave_wedge(const Lines<V>& lines, const Noise<V>& noise, const V& held,
                                   Mask<V>& unsure) {
  const Mask<V> is_retry = held < nothing_held;
  const V end = select(is_retry, held, noise.normal.first);
  const V lower_end = lines.lower - lines.lower_fall + end;
  const V upper_end = lines.upper - lines.upper_fall - end;
  const V below = max(lower_end, 0.0);
  const V above = max(upper_end, 0.0);
  const V up = Chances::touch(lines.upper * above);
  const V down = Chances::touch(lines.lower * below);

  const Mask<V> may_stay = unless(0.0 < min(below, above), is_retry);
  const Chance<V> stay = Chances::stay(up, down, lines.upper * below, lines.lower * above);
  const Mask<V> stays = both(may_stay, noise.stay < stay.value);

  const Chance<V> side = Chances::share(up, down);
  const Mask<V> is_upper = noise.side * (up + down) < side.value;
  const V gap = select(is_upper, lines.upper, lines.lower);
  const V other = select(is_upper, lines.lower, lines.upper);
  const V miss = magnitude(select(is_upper, upper_end, lower_end));

  const Hit<V> hit = draw_hit<Chances>(gap, miss, noise);
  const V time = quotient(hit.numerator, hit.denominator);
  const V pace = fma(gap + other, quotient(hit.denominator, hit.numerator),
                     -(lines.lower_fall + lines.upper_fall));
  const Chance<V> keep = Chances::keep(gap, other, pace);
  const Mask<V> is_kept = noise.keep * gap < keep.value;

  const Mask<V> hit_unsure =
      either(either(is_close<Chances>(noise.side, up + down, side), hit.is_unsure),
             is_close<Chances>(noise.keep, gap, keep));
  unsure = either(both(may_stay, is_close<Chances>(noise.stay, V(1.0), stay)),
                  unless(hit_unsure, stays));
  const V place =
      select(is_upper, fma(-lines.upper_fall, time, gap), fma(lines.lower_fall, time, -gap));
  return {select(stays, 1.0, select(is_kept, time, 0.0)),
          select(stays, end, select(is_kept, place, 0.0)),
          select(either(stays, is_kept), nothing_held, end)};
}

/// This function and the next decide an unsure step, with exact chances.
template <class Source>
WOMS_NOINLINE Outcome<double> decide_exactly(const Lines<double>& lines, const Noise<double>& noise,
                                             double held, Source& words) {
  bool unsure = false;
  return leave_wedge<ExactChances<double>>(lines, refine_levels(noise, words), held, unsure);
}

template <class Source>
WOMS_NOINLINE Outcome<double> decide_exactly(const Line<double>& line, const Noise<double>& noise,
                                             Source& words) {
  bool unsure = false;
  return leave_line<ExactChances<double>>(line, refine_levels(noise, words), unsure);
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
