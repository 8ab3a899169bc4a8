// The equation behind the Laplace transform, for several complex arguments at once.
//
// With drift m - theta x, the substitution u = psi exp(-integral of the drift) leaves
// psi'' = (2 s + (m - theta x)^2 - theta) psi. A shot follows its solution from a wall, where it is
// 0, to the start, which is the direction in which it grows. It goes by Taylor series.
#pragma once

#include <array>
#include <cmath>

#include "../../base/math.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

template <class V> struct Pair {
  V re, im;

  friend WOMS_INLINE Pair operator+(const Pair& a, const Pair& b) {
    return {a.re + b.re, a.im + b.im};
  }
  friend WOMS_INLINE Pair operator-(const Pair& a, const Pair& b) {
    return {a.re - b.re, a.im - b.im};
  }
  friend WOMS_INLINE Pair operator*(const Pair& a, const V& k) { return {a.re * k, a.im * k}; }
  friend WOMS_INLINE Pair operator*(const Pair& a, const Pair& b) {
    return {fma(a.re, b.re, -(a.im * b.im)), fma(a.re, b.im, a.im * b.re)};
  }
  /// This, plus a k.
  [[nodiscard]] WOMS_INLINE Pair plus(const Pair& a, const V& k) const {
    return {fma(a.re, k, re), fma(a.im, k, im)};
  }
  [[nodiscard]] WOMS_INLINE Pair inverse() const {
    return Pair{re, -im} * (1.0 / fma(re, re, im * im));
  }
  [[nodiscard]] WOMS_INLINE V size() const { return magnitude(re) + magnitude(im); }
};

/// psi and its slope at the start, over exp(log_scale). With N = 3 they are followed by their
/// derivatives by m and by theta.
template <class V, std::size_t N> struct Shot {
  std::array<Pair<V>, N> value, slope;
  V log_scale;
};

/// The longest step, in units of the solution's own scale. Longer ones save terms but lose digits.
inline constexpr double longest_shot = 16;

/// Seen from the start, the wall is at -distance and the drift points away from it. `rate` is the
/// greatest size of the root of psi'' / psi, and a series ends when its terms are below
/// `tolerance`.
template <std::size_t N, class V>
WOMS_INLINE Shot<V, N> shoot(double theta, double m, double distance, const Pair<V>& twice_s,
                             double rate, const V& tolerance) {
  static constexpr auto factors = [] {
    std::array<std::array<double, 2>, 100> table{}; // n, and 1 / (n (n - 1))
    for (std::size_t n = 2; n < table.size(); ++n)
      table[n] = {static_cast<double>(n), 1 / static_cast<double>(n * (n - 1))};
    return table;
  }();
  const int steps = 1 + static_cast<int>(distance * rate / longest_shot);
  const double h = distance / steps;
  const auto earliest_end = static_cast<std::size_t>(7 + 1.3 * h * rate); // saves testing for it
  const Pair<V> zero{0.0, 0.0};
  Shot<V, N> shot;
  shot.value.fill(zero);
  shot.slope.fill(zero);
  shot.slope[0].re = h; // a slope is kept times h until the end
  shot.log_scale = 0.0;
  for (int step = steps; step > 0; --step) {
    // The potential and its two derivatives, as quadratics in the share of the step, times h^2.
    const double x = -h * step;
    const double drift = m - theta * x;
    const double fall = theta * h;
    const double area = h * h;
    const Pair<V> level{fma(twice_s.re, area, (drift * drift - theta) * area), twice_s.im * area};
    const V minus_im = -level.im;
    const V tilt = -2 * drift * fall * area;
    const V bend = fall * fall * area;
    const std::array<std::array<double, 3>, 3> sources{
        {{},
         {2 * drift * area, -2 * fall * area, 0},
         {-(2 * drift * x + 1) * area, 2 * (fall * x - drift * h) * area, 2 * fall * h * area}}};

    // Term n is in place n % 4.
    std::array<std::array<Pair<V>, 4>, N> terms;
    WOMS_UNROLL
    for (std::size_t j = 0; j < N; ++j) {
      terms[j] = {shot.value[j], shot.slope[j], zero, zero};
      shot.value[j] = shot.value[j] + shot.slope[j];
    }
    for (std::size_t first = 2; first + 4 <= factors.size(); first += 4) {
      WOMS_UNROLL
      for (std::size_t i = 0; i < 4; ++i) {
        const std::size_t own = (i + 2) % 4, two_back = i, three_back = (i + 3) % 4;
        WOMS_UNROLL
        for (std::size_t back = 1; back <= N; ++back) {
          const std::size_t j =
              N - back; // psi itself comes last, since the others read its old terms
          Pair<V> sum = (terms[j][own] * bend).plus(terms[j][three_back], tilt);
          if (j > 0)
            sum = sum.plus(terms[0][two_back], sources[j][0])
                      .plus(terms[0][three_back], sources[j][1]);
          if (j > 1) sum = sum.plus(terms[0][own], sources[j][2]);
          const Pair<V>& a = terms[j][two_back];
          sum = {fma(a.re, level.re, fma(a.im, minus_im, sum.re)),
                 fma(a.im, level.re, fma(a.re, level.im, sum.im))};
          terms[j][own] = sum * factors[first + i][1];
          shot.value[j] = shot.value[j] + terms[j][own];
          shot.slope[j] = shot.slope[j].plus(terms[j][own], factors[first + i][0]);
        }
      }
      if (first < earliest_end) continue;
      const V last = terms[0][0].size() + terms[0][1].size();
      if (pack(tolerance * shot.value[0].size() < last) == 0) break;
    }

    const V power =
        to_real(to_word(shot.value[0].size() + shot.slope[0].size()) & 0x7ff0000000000000U);
    const V shrink = to_real(2 * word_of_one - to_word(power));
    shot.log_scale = shot.log_scale + guess_log(power); // which is exact for a power of 2
    WOMS_UNROLL
    for (std::size_t j = 0; j < N; ++j) {
      shot.value[j] = shot.value[j] * shrink;
      shot.slope[j] = shot.slope[j] * (shrink * (step == 1 ? 1 / h : 1));
    }
  }
  return shot;
}

} // namespace woms::detail

#include "../../base/leave.hpp"
