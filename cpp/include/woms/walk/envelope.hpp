// Rejection envelopes for the two exit laws, by Ahrens's method: rectangles of equal area that
// cover a unimodal density. A draw picks a rectangle and a point in it, and is kept if the point is
// under the density. The table only proposes, so its resolution does not touch the law.
#pragma once

#include <array>

#include "spheroid.hpp"
#include "strip.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

class Envelopes {
public:
  /// Rectangles for each shape: first the spheroid's, then the strip's.
  static constexpr std::size_t cells = 1024;

  /// The area of one rectangle, large enough that `cells` of them cover either density.
  static constexpr double area = (1 + 13.0 / cells) / cells;

  template <class V> struct Cell {
    V left;
    V width;
    V squeeze; ///< the share of the rectangle's height that is under the density throughout
  };

  WOMS_NOINLINE static const Envelopes& get() {
    static const Envelopes instance;
    return instance;
  }

  template <class V> WOMS_INLINE Cell<V> cell(const Word<V>& index) const {
    V left;
    V packed;
    gather(table_.data(), index, left, packed);
    return {left, to_real(to_word(packed) & high_half), to_real(to_word(packed) << 32U)};
  }

private:
  static constexpr std::uint64_t high_half = 0xffffffff00000000;

  Envelopes() {
    cover(0, radius_density, std::sqrt(2.0), 9.0); // P(r > 9) is 2e-17
    cover(cells, strip_density, 0.3333, strip_life + 1 / strip_end_scale);
  }

  /// Lays rectangles outwards from the mode. Those left over have no width and always reject.
  void cover(std::size_t first, double (*density)(double), double mode, double end) {
    constexpr double margin = 1 + 1e-6; // covers a mode known to four digits
    std::size_t next = first;
    for (const double direction : {-1.0, 1.0}) {
      for (double edge = mode; edge > 0 && edge < end; ++next) {
        const double width = to_real(to_word(area / (margin * density(edge))) & high_half);
        const double outer = edge + direction * width;
        const double squeeze = min(density(edge), density(outer)) * width / (area * margin);
        table_.at(2 * next) = min(edge, outer);
        table_.at(2 * next + 1) = to_real(to_word(width) | (to_word(squeeze) >> 32U));
        edge = outer;
      }
    }
  }

  /// Per rectangle: its left edge; and its width and squeeze, each rounded down to the top half of
  /// a double, so that one 16-byte load fetches all three.
  alignas(16) std::array<double, 4 * cells> table_{};
};

} // namespace woms::detail

#include "../base/leave.hpp"
