// SPDX-License-Identifier: MIT
// A transform's values along one parabola, which give its inverse over a range of times.
#pragma once

#include "../../base/numeric/adaptive.hpp"
#include "../estimate.hpp"
#include "saddle.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A function of time and its errors, each over exp(log_scale).
struct Inverse {
  double log_scale = -infinity, value = 0, slope = 0, error = 0;
  /// Whether the value is small enough to be left as a bound, which is then its error.
  bool is_dismissed = false;

  static Inverse below(double log) { return {log, 0, 0, 1, true}; }
  [[nodiscard]] double log_error() const { return log_scale + std::log(error); }

  void add(const Inverse& more) {
    if (more.log_scale == -infinity) return;
    const auto [a, b] = to_common_scale(log_scale, more.log_scale);
    *this = {log_scale, a * value + b * more.value, a * slope + b * more.slope,
             a * error + b * more.error};
  }
};

class SharedContour {
public:
  /// A contour serves times up to this many deviations from its saddle's.
  static constexpr double reach = 3.5;
  /// The spacing at which the rule aliases less than its rounding, so many deviations away.
  static double spacing_for(double deviations) {
    return 2 * pi / (9.5 + 2.6 * min(deviations, reach));
  }

  /// The saddle is in units of `time`, and so is the earliest time that it serves.
  SharedContour(const Transform& transform, const Saddle& saddle, double time, double earliest,
                double spacing)
      : time_(time), rate_(1 / time), spacing_(spacing), log_scale_(saddle.tilt.log),
        simd_(transform.mesh().simd) {
    // The contour bends as the path of steepest descent does, and no more than the poles allow. A
    // Gaussian part grows again far to the left, so it must have died out before the contour gets
    // there.
    const Tilt& own = saddle.tilt;
    const double dying =
        (gaussian_reach * std::sqrt(own.variance) - (earliest - own.time / time)) / own.variance;
    const double least = own.variance > 0 ? min(3 * own.variance / max(own.third, 0.0), dying) : 0;
    const double focal_square =
        max(max(3 * saddle.variance / saddle.third, 2 * saddle.room), least);
    contour_ = {saddle.vertex, 1 / std::sqrt(saddle.variance), std::sqrt(focal_square),
                1 / (saddle.variance * focal_square)};
    BromwichSum centre, early;
    double regrowth = 0;
    for (bool wants_more = true; wants_more && blocks_.size() < most_blocks;) {
      Transform::Values values;
      transform.at(contour_, spacing, time, centre.first, {earliest, log_scale_ + log_least_term},
                   values);
      dispatch_long<Weigh, 8>(simd_, *this, values, blocks_.emplace_back(), saddle.time, centre,
                              earliest, early);
      wants_more = early.wants_more(truncation);
      wants_more = centre.wants_more(truncation) || wants_more;
      if (transform.has_wide_starts()) regrowth = early.regrowth();
      const bool is_lost = early.is_lost() || regrowth > most_regrowth;
      wants_more = wants_more && !is_lost;
      is_whole_ = !wants_more && !is_lost && !centre.is_lost();
    }
    nodes_ = blocks_.size() * BromwichSum::block;
    if (blocks_.back()[1].re.back() == 0) nodes_ -= Transform::half_block;
    const double exponents =
        std::abs(log_scale_) + std::abs(saddle.vertex) + contour_.scale * last_place();
    quadrature_ =
        (off_centre * (centre.quadrature_error() - centre.rest()) + early.rest()) / centre.gross;
    error_ = early.gross * (quadrature_ + regrowth + node_error + 2e-16 * exponents);
  }

  /// Whether its terms died out, and whether more nodes would make it better.
  [[nodiscard]] bool is_whole() const { return is_whole_; }
  [[nodiscard]] bool is_coarse() const { return !(quadrature_ < 30 * node_error); }

  /// `log_mass` is the log of the transform at 0, whose residue a cdf or sf may need.
  [[nodiscard]] Inverse at(Quantity quantity, double t, double log_mass) const {
    const double u = t * rate_, later = (t - time_) * rate_;
    const bool is_density = quantity == Quantity::density;
    std::array<double, 2> sums{};
    dispatch_long<Sum, 8>(simd_, *this, later, is_density, sums);
    const double log_scale = log_scale_ + contour_.vertex * u;
    if (is_density) return {log_scale, sums[0] * rate_, sums[1] * rate_ * rate_, error_ * rate_};

    const double sign = quantity == Quantity::cdf ? 1 : -1;
    const double nearest = max(std::abs(contour_.vertex), contour_.scale * spacing_);
    Inverse found{log_scale, sign * sums[0], sign * sums[1] * rate_, error_ / nearest};
    // The pole of 1 / s is on one side of the contour, or so near that the rule takes a share of
    // it.
    constexpr double far = 3, log_screened = 12;
    const double distance = sign * contour_.distance_to(2 * contour_.vertex);
    // In a deep well the transform's first pole lies next to that one, and their shares cancel. The
    // mass then dwarfs all that the contour sees.
    const bool is_screened = distance > 0 && log_mass > log_scale_ + contour_.vertex + log_screened;
    const double share = distance > far || is_screened ? 0
                         : distance < -far             ? 1
                                                       : missed_share(distance, spacing_);
    if (share > 0) found.add({log_mass, share, 0, share * node_error});
    return found;
  }

private:
  /// The transform's relative error, and what may be left of the sum.
  static constexpr double node_error = 3e-13, truncation = 1e-13;
  /// Terms that have grown again count as error, and a sum is given up at this share of them.
  static constexpr double most_regrowth = 1e-4;
  /// How much more the rule may alias at the ends of its range than in the middle.
  static constexpr double off_centre = 100;
  static constexpr double gaussian_reach = 9.5; ///< in deviations
  static constexpr std::size_t most_blocks = 24;
  /// The log of a term, over the first, after which the rest of its block is left out.
  static constexpr double log_least_term = -33;

  /// Each node's term at the contour's own time, over exp(log_scale_ + vertex). The rows are that
  /// term over s, itself and times s, which give the inverse's integral, value and derivative.
  struct Row {
    Transform::Block re, im;
  };
  using Block = std::array<Row, 3>;

  [[nodiscard]] double last_place() const {
    return static_cast<double>(blocks_.size() * BromwichSum::block) * spacing_;
  }

  /// The factor by which a term grows at a time u later.
  template <class V>
  [[nodiscard]] WOMS_LONG_INLINE Complex<V> growth(const Complex<V>& s, double u) const {
    return exponential(Complex<V>{s.re - contour_.vertex, s.im} * u);
  }

  struct Weigh {
    template <class V>
    static WOMS_LONG_INLINE void run(const SharedContour& self, const Transform::Values& values,
                                     Block& out, double middle, BromwichSum& centre,
                                     double earliest, BromwichSum& early) {
      for (std::size_t k = 0; k < BromwichSum::block; k += width<V>) {
        const V w = BromwichSum::places<V>(centre.first + k) * self.spacing_;
        const Complex<V> s = self.contour_.at(w);
        const Complex<V> term = self.contour_.weight(w, self.spacing_) *
                                Complex<V>{load<V>(&values.re[k]), load<V>(&values.im[k])} *
                                exponential(Complex<V>{load<V>(&values.log[k]) - self.log_scale_ +
                                                           (s.re - self.contour_.vertex),
                                                       load<V>(&values.phase[k]) + s.im});
        const std::array<Complex<V>, 3> rows{term * reciprocal(s), term, term * s};
        for (std::size_t r = 0; r < rows.size(); ++r) {
          unload(rows[r].re, &out[r].re[k]);
          unload(rows[r].im, &out[r].im[k]);
        }
        centre.add<V>(k, s, term * self.growth(s, middle - 1), 1.0, 0.0);
        early.add<V>(k, s, term * self.growth(s, earliest - 1), 1.0, 0.0);
      }
    }
  };

  /// The inverse, or that of the transform over s; and its derivative.
  struct Sum {
    template <class V>
    static WOMS_LONG_INLINE void run(const SharedContour& self, double u, bool is_density,
                                     std::array<double, 2>& out) {
      // exp(s u) is a Gaussian in w, so each vector follows from the one before.
      const Parabola& c = self.contour_;
      const double stride = self.spacing_ * static_cast<double>(width<V>);
      const V first = BromwichSum::places<V>(0) * self.spacing_;
      Complex<V> growth = self.growth(c.at(first), u);
      Complex<V> ratio =
          exponential(Complex<V>{(first + stride / 2) * (-c.bend * stride), c.scale * stride} * u);
      const V shrink = exponential(V(-c.bend * stride * stride * u));
      V value = 0.0, slope = 0.0;
      for (std::size_t n = 0; n < self.nodes_; n += width<V>) {
        const Row* rows = &self.blocks_[n / BromwichSum::block][is_density ? 1 : 0];
        const std::size_t k = n % BromwichSum::block;
        value = value + (Complex<V>{load<V>(&rows[0].re[k]), load<V>(&rows[0].im[k])} * growth).re;
        slope = slope + (Complex<V>{load<V>(&rows[1].re[k]), load<V>(&rows[1].im[k])} * growth).re;
        growth = growth * ratio;
        ratio = {ratio.re * shrink, ratio.im * shrink};
      }
      out = {sum_of_lanes(value), sum_of_lanes(slope)};
    }
  };

  Parabola contour_{};
  double time_, rate_; ///< the unit of time, and its inverse
  double spacing_, log_scale_;
  Simd simd_;
  std::vector<Block> blocks_;
  std::size_t nodes_ = 0; ///< those that have not been left out
  double quadrature_ = 0, error_ = 0;
  bool is_whole_ = false;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
