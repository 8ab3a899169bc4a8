// SPDX-License-Identifier: MIT
// The Laplace transform of a positive function of time, as a product of passages.
#pragma once

#include <deque>

#include "../transform/bromwich_sum.hpp"
#include "passage.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// What a transform is at a real s, right of its poles. The function tilted by exp(-s t) has this
/// mean, and these cumulants in the unit that was asked for.
struct Tilt {
  double s, log, time, variance, third;
  /// The distance to the first pole lies between these.
  double least_room, most_room;
  double deviation; ///< in true units

  [[nodiscard]] double pole() const { return s - least_room; }
  [[nodiscard]] bool is_sound() const { return is_finite(log + time); }
};

class Transform {
public:
  using Block = std::array<double, BromwichSum::block>;
  /// The transform at a block of nodes, each value as (re + i im) exp(log + i phase).
  struct Values {
    Block re, im, log, phase;
  };

  explicit Transform(Mesh& mesh) : mesh_(&mesh) {}

  /// Multiplies it by the next passage, of the times that add up.
  template <class... Arguments> Passage& then(const Arguments&... arguments) {
    return passages_.emplace_back(*mesh_, arguments...);
  }

  /// Makes it Green's function at the first passage's target, where the generator has this q. The
  /// second passage must come there from the other end.
  void stay(double q) { q_ = q; }

  [[nodiscard]] const Passage& first() const { return passages_.front(); }
  [[nodiscard]] Mesh& mesh() const { return *mesh_; }
  /// Whether the drift takes far longer to carry some starts than others. Where a contour bends
  /// left, the terms of the late ones grow, and may turn so fast that the rule aliases them.
  [[nodiscard]] bool has_wide_starts() const {
    constexpr double wide_fall = 100; // of the potential
    return first().fall_across_starts() > wide_fall;
  }
  [[nodiscard]] double gap() const {
    double sum = 0;
    for (const Passage& passage : passages_) sum += passage.gap();
    return sum;
  }
  [[nodiscard]] double greatest_pull() const {
    double most = 0;
    for (const Passage& passage : passages_) most = max(passage.greatest_pull(), most);
    return most;
  }
  [[nodiscard]] double log_mass() const {
    double sum = 0;
    for (const Passage& passage : passages_) sum += passage.log_chance();
    return sum;
  }

  /// The poles are real, so the log of their product gives the sums of the powers of 1 / (s +
  /// rate). Those bound the nearest.
  [[nodiscard]] WOMS_FLATTEN Tilt at(double s, double unit_of_time, const Care& care = {}) const {
    const Shot<Jet> all = shoot(Jet(s, 1 / unit_of_time), s, care);
    const auto& [log, first, second, third] = all.inverse.exponent.c;
    const Jet poles = all.inverse.exponent + all.rest.exponent;
    const double cubes = 3 * poles.c[3], squares = -2 * poles.c[2];
    // Where the higher sums overflow or cancel, the first is a bound too.
    const bool is_sharp = cubes > 0 && cubes < infinity && squares > 0;
    const double room = max(is_sharp ? 1 / std::cbrt(cubes) : 0, 1 / poles.c[1]) / unit_of_time;
    return {s,
            -log,
            first * unit_of_time,
            -2 * second,
            6 * third,
            room > 0 ? room : 0,
            is_sharp ? squares / cubes / unit_of_time : infinity,
            std::sqrt(-2 * second) * unit_of_time};
  }

  /// The second half of a block is set to 0 if the first ends with a term below exp(log). A term is
  /// the transform times exp((s - vertex) time).
  struct Cutoff {
    double time, log;
  };
  static constexpr std::size_t half_block = BromwichSum::block / 2;

  /// Evaluates the transform at the nodes of a block, on a contour in the unit 1 / time.
  void at(const Parabola& contour, double spacing, double time, std::size_t first,
          const Cutoff& cutoff, Values& out) const {
    dispatch_long<Nodes, 8>(mesh_->simd, *this, contour, spacing, time, first, cutoff, out);
  }

private:
  template <class T>
  [[nodiscard]] WOMS_LONG_INLINE Shot<T> shoot(const T& s, double vertex, const Care& care) const {
    Shot<T> all{{}, {}, 0.0};
    for (const Passage& passage : passages_) {
      const Shot<T> own = passage.shoot(s, vertex, care);
      all.inverse = {all.inverse.factor * own.inverse.factor,
                     all.inverse.exponent + own.inverse.exponent};
      all.rest.exponent = all.rest.exponent + own.rest.exponent;
      all.ratio = all.ratio + own.ratio;
    }
    if (q_ > 0) multiply(all.inverse, all.ratio * (1 / q_));
    return all;
  }

  struct Nodes {
    template <class V>
    static WOMS_LONG_INLINE void run(const Transform& self, const Parabola& contour, double spacing,
                                     double time, std::size_t first, const Cutoff& cutoff,
                                     Values& out) {
      WOMS_NO_UNROLL
      for (std::size_t k = 0; k < BromwichSum::block; k += width<V>) {
        if (k == half_block) {
          const double last = (static_cast<double>(first + k) - 0.5) * spacing;
          if (out.log[k - 1] - contour.bend * last * last / 2 * cutoff.time < cutoff.log) {
            for (Block* part : {&out.re, &out.im, &out.phase})
              std::fill_n(&(*part)[k], half_block, 0.0);
            std::fill_n(&out.log[k], half_block, out.log[k - 1]);
            return;
          }
        }
        const Complex<V> s = contour.at(BromwichSum::places<V>(first + k) * spacing) * (1 / time);
        // The terms fall as fast as a series' error rises with this.
        const double w = static_cast<double>(first + k) * spacing,
                     relief = min(1 + w * w / 64, 4.0);
        const Product<Complex<V>> inverse =
            self.shoot(s, contour.vertex / time, {relief, Care{}.tolerance * std::pow(relief, 7)})
                .inverse;
        const Complex<V> factor = reciprocal(inverse.factor);
        unload(factor.re, &out.re[k]);
        unload(factor.im, &out.im[k]);
        unload(-inverse.exponent.re, &out.log[k]);
        unload(-inverse.exponent.im, &out.phase[k]);
      }
    }
  };

  Mesh* mesh_;
  std::deque<Passage> passages_;
  double q_ = 0;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
