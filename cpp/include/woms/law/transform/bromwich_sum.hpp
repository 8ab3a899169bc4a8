// SPDX-License-Identifier: MIT
// The Bromwich integral of any Laplace transform that is real on the real axis, by the midpoint
// rule along a parabola (Weideman and Trefethen, Math. Comp. 76, 2007). The nodes are the lanes, a
// block at a time, and the sum estimates its own error.
#pragma once

#include <utility>

#include "../../base/numeric/complex.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// s = vertex + i scale w - bend w^2 / 2, where bend = (scale / focal)^2. Its focus is focal^2 / 2
/// left of its vertex. Through a saddle point, the integrand is about exp(-w^2 / 2).
struct Parabola {
  double vertex, scale, focal, bend;

  template <class V> [[nodiscard]] WOMS_LONG_INLINE Complex<V> at(const V& w) const {
    return {fma(w * w, -bend / 2, vertex), w * scale};
  }
  /// The weight of a node and its mirror image, with this spacing.
  template <class V> [[nodiscard]] WOMS_LONG_INLINE Complex<V> weight(const V& w, double h) const {
    return {scale * h / pi, w * (bend * h / pi)};
  }
  /// The distance in w to the real s that is half this far left of the vertex.
  [[nodiscard]] double distance_to(double twice_gap) const {
    return twice_gap * focal / ((focal + std::sqrt(max(focal * focal - twice_gap, 0.0))) * scale);
  }
};

/// The share of a pole's residue that the rule misses, where the pole is this far left in w.
inline double missed_share(double distance, double spacing) {
  return 1 / (1 + std::exp(2 * pi / spacing * distance));
}

class BromwichSum {
public:
  static constexpr std::size_t block = 16;

  double value = 0, slope = 0; ///< the sum, and its derivative by time
  double gross = 0;            ///< the sum of its terms' sizes
  double rounding = 0;
  std::size_t first = 0; ///< the first node of the block in hand

  /// The places in w of the nodes from this one on, in spacings.
  template <class V> static WOMS_LONG_INLINE V places(std::size_t node) {
    return load<V>(counting.data()) + (static_cast<double>(node) + 0.5);
  }

  /// Adds the block's nodes from k on. A term is `plain` times `factor`, which is 1 or 1 / s, and
  /// is known to this relative precision.
  template <class V>
  WOMS_LONG_INLINE void add(std::size_t k, const Complex<V>& s, const Complex<V>& plain,
                            const Complex<V>& factor, const V& precision) {
    const Complex<V> term = plain * factor;
    const V size = size_of(term);
    value += sum_of_lanes(term.re);
    slope += sum_of_lanes((term * s).re);
    gross += sum_of_lanes(size);
    rounding += sum_of_lanes(size * precision);
    unload(size, &sizes_[k]);
    follow_phase(plain, k);
  }

  /// Ends a block. Returns whether what is left still matters, and may be summed.
  bool wants_more(double precision) {
    if (first == 0) first_size_ = sizes_[0];
    first += block;
    const double last = sizes_[block - 1];
    rest_ = last * min(last / (sizes_[block - 2] + std::numeric_limits<double>::min()), most_ratio);
    return rest_ > truncation * precision * gross && !is_lost();
  }

  /// Whether the terms have grown again, as where the contour bends for waiting that few paths do.
  [[nodiscard]] bool is_lost() const { return !(gross <= most_growth * first_size_); }
  /// The share of the gross sum that is in terms well above an earlier dip. It must be asked after
  /// every block. A dip of one node is only two parts that cancel there.
  double regrowth() {
    constexpr double least_growth = 2;
    for (const double size : sizes_) {
      dip_ = min(max(size, std::exchange(previous_, size)), dip_);
      if (size > least_growth * dip_) regrown_ += size;
    }
    return regrown_ / gross;
  }
  /// About what the nodes after the last would add.
  [[nodiscard]] double rest() const { return rest_; }
  /// What the sum is then below, if its first terms were sound.
  [[nodiscard]] double bound() const { return terms_near_vertex * first_size_; }

  /// The alternating sum is the integrand's spectrum at half the frequency that the rule aliases.
  /// At twice that, a Gaussian's is below its cube. One that decays more slowly has only its
  /// square.
  [[nodiscard]] double quadrature_error() const {
    const double half = std::abs(alternating_) / plain_gross_;
    return rest_ + aliased_ +
           gross * (is_off_saddle_ ? 1 : half * half * (first == block ? half : 1));
  }

private:
  /// The rest is the next term, at most `most_ratio` times the last, and may be `truncation` times
  /// the precision.
  static constexpr double most_ratio = 10, truncation = 30;
  static constexpr double most_growth = 1e4, terms_near_vertex = 20;
  /// A turn counts as whole from this cotangent on. Terms that only come near one are aliased by
  /// this share.
  static constexpr double whole_turn = -0.2, near_alias = 0.02;
  static constexpr std::array<double, block> counting{0, 1, 2,  3,  4,  5,  6,  7,
                                                      8, 9, 10, 11, 12, 13, 14, 15};
  static constexpr std::array<double, block> signs{1, -1, 1, -1, 1, -1, 1, -1,
                                                   1, -1, 1, -1, 1, -1, 1, -1};

  /// Looks at how the terms turn from node to node. Where that has grown to a whole turn, the rule
  /// takes terms that should cancel for terms that add.
  template <class V> WOMS_LONG_INLINE void follow_phase(const Complex<V>& terms, std::size_t k) {
    if (first + k == 0) is_off_saddle_ = !(get_lane<double>(terms.re, 0) > 0);
    plain_gross_ += sum_of_lanes(size_of(terms));
    alternating_ += sum_of_lanes(terms.im * load<V>(&signs[k]));

    unload(terms.re, &real_[1]);
    unload(terms.im, &imaginary_[1]);
    const Complex<V> turn = terms * Complex<V>{load<V>(real_.data()), -load<V>(imaginary_.data())};
    real_[0] = real_[width<V>];
    imaginary_[0] = imaginary_[width<V>];
    const std::uint64_t half_turns = pack(turn.re < -magnitude(turn.im));
    if (half_turns == 0 && !turns_fast_) return;
    const std::uint64_t since = turns_fast_ ? ~std::uint64_t{0} : ~(half_turns ^ (half_turns - 1));
    for (const std::size_t lane : LaneSet{since & pack(whole_turn * magnitude(turn.im) < turn.re)})
      aliased_ += sizes_[k + lane];
    // Terms that come near a whole turn, and never reach it, are still aliased in part.
    if (!turns_fast_) aliased_ += near_alias * sizes_[k + *LaneSet{half_turns}];
    turns_fast_ = true;
  }

  std::array<double, block> sizes_;
  double first_size_ = 0, rest_ = 0;
  double previous_ = 0, dip_ = infinity, regrown_ = 0; ///< sizes that `regrowth` follows
  // The members from here on describe the terms without their factor. These two hold the last term
  // of one vector, and then the next vector.
  std::array<double, block + 1> real_{}, imaginary_{};
  double plain_gross_ = 0, alternating_ = 0;
  double aliased_ = 0; ///< the size of the terms that turn by about a whole turn
  bool is_off_saddle_ = false, turns_fast_ = false;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
