// SPDX-License-Identifier: MIT
// Inverse transform sampling, with quantiles from short polynomials that are built as they are
// needed.
//
// A tail probability is split like a floating-point number. Its exponent and top three bits pick a
// cell, so cells shrink towards each tail, and the remaining bits are the polynomial's argument.
#pragma once

#include <array>
#include <functional>
#include <utility>
#include <vector>

#include "../../base/numeric/quadrature.hpp"
#include "../../base/simd/dispatch.hpp"
#include "../../base/simd/math.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A run of draws, with room to pad it to whole vectors.
template <std::size_t N> struct Draws {
  std::array<std::uint64_t, N> side_words, level_words; ///< random bits, from the caller
  std::array<double, N> sides, times, positions;
};

class InverseSampler {
public:
  /// See Solver::quantile.
  using Quantile = std::function<double(std::size_t side, double share, bool from_above)>;

  /// A uniform variate below `lower` means the lower side, and one above `exit` no exit.
  InverseSampler(Quantile quantile, double lower, double exit)
      : quantile_(std::move(quantile)), lower_(lower), exit_(exit), is_tried_(4 * cells_per_tail),
        cells_(4 * cells_per_tail + 1) {
    cells_.back().powers[0] = infinity;
  }

  /// Fills in each side, and each time, which is infinite for a path that never leaves.
  template <std::size_t N> void invert(Draws<N>& draws, std::size_t count, Simd simd) {
    std::array<std::uint64_t, N> cells;
    std::array<double, N> arguments;
    if constexpr (N == 1) {
      FindCells::run<double>(*this, draws, count, cells, arguments);
    } else {
      dispatch<FindCells>(simd, *this, draws, count, cells, arguments);
    }
    for (std::size_t i = 0; i < count; ++i) {
      const double time = polynomial(arguments[i], cells_[cells[i]].powers);
      draws.times[i] =
          is_nan(time) ? first_or_rough(cells[i], draws.level_words[i], arguments[i]) : time;
    }
  }

private:
  static constexpr unsigned shift = 49;
  static constexpr std::size_t cells_per_tail = std::size_t{53} * 8;
  static constexpr std::size_t order = 8;
  /// The tolerance is a share of a cell's half width. A cell holds at most a sixteenth of the mass.
  static constexpr double tolerance = 1e-7;

  /// Until it is fitted, its value is NaN. The last stands for no exit.
  struct alignas(64) Cell {
    std::array<double, order> powers{not_a_number};
  };

  /// The mass beyond the draw, in (0, 1/2). The word's lowest bit says at which end.
  template <class W> static WOMS_INLINE auto tail_of(const W& level_word) {
    return 0.5 * uniform(level_word) + 0x1p-54;
  }

  struct FindCells {
    template <class V, std::size_t N>
    static WOMS_INLINE void run(const InverseSampler& sampler, Draws<N>& draws, std::size_t count,
                                std::array<std::uint64_t, N>& cells,
                                std::array<double, N>& arguments) {
      for (std::size_t i = 0; i < count; i += width<V>) {
        const V u = uniform(to_word(load<V>(&draws.side_words[i])));
        const Word<V> level = to_word(load<V>(&draws.level_words[i]));
        const Word<V> tail = to_word(tail_of(level));
        const Word<V> cell =
            ((((to_word(0.5) >> shift) - 1) - (tail >> shift)) << 2U) + (level & 1U);
        const Mask<V> is_lower = u < sampler.lower_;
        const V own = select(is_lower, to_real(cell), to_real(cell + 2U));
        unload(select(u < sampler.exit_, own, to_real(std::uint64_t{4 * cells_per_tail})),
               &cells[i]);
        unload(select(is_lower, V(-1.0), 1.0), &draws.sides[i]);
        unload(2.0 * uniform(tail << (64U - shift)) - 1.0, &arguments[i]);
      }
    }
  };

  /// Fits the cell if it is new. Where no polynomial fits, each draw solves for its quantile.
  WOMS_NOINLINE double first_or_rough(std::size_t index, std::uint64_t level_word,
                                      double argument) {
    const auto quantile = [&](double tail) {
      return quantile_(index / 2 % 2, tail, index % 2 != 0);
    };
    if (!is_tried_[index]) {
      Cell cell;
      const auto& rule = Gauss<order>::get();
      const std::uint64_t key = to_word(tail_of(level_word)) >> shift;
      const double low = to_real(key << shift);
      const double high = to_real((key + 1) << shift);
      std::array<double, order> times{};
      for (std::size_t i = 0; i < order; ++i)
        times[i] = quantile(low + (high - low) * rule.nodes[i]);
      // Times are measured from the first, so that a cell inside an atom gives its time exactly.
      const double first = times[0];
      for (double& time : times) time -= first;
      const auto series = rule.series(times);
      cell.powers = legendre_to_powers(series);
      cell.powers[0] += first;
      const double miss = std::abs(series[order - 1]) +
                          0.1 * std::abs(polynomial(-1.0, cell.powers) - quantile(low)) +
                          0.1 * std::abs(polynomial(1.0, cell.powers) - quantile(high));
      is_tried_[index] = true;
      if (miss < tolerance * std::abs(series[1]) + 1e-14 * first) {
        cells_[index] = cell;
        return polynomial(argument, cell.powers);
      }
    }
    return quantile(tail_of(level_word));
  }

  Quantile quantile_;
  double lower_, exit_;
  std::vector<bool> is_tried_;
  std::vector<Cell> cells_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
