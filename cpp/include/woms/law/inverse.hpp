// Sampling by inversion, with quantiles from short polynomials that are built as they are needed.
//
// A tail probability is split like a floating-point number. Its exponent and top three bits pick a
// cell, so cells shrink towards each tail, and the remaining bits are the polynomial's argument.
#pragma once

#include <array>
#include <vector>

#include "../base/math.hpp"
#include "table.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

class Inverter {
public:
  struct Draw {
    std::uint64_t side_word, level_word; ///< random bits, from the caller
    std::size_t side;
    double time; ///< infinite for a path that never leaves
  };

  /// A uniform variate below `lower` means the lower side, and one above `exit` no exit.
  Inverter(const std::array<const Table*, 2>& tables, double lower, double exit)
      : tables_(tables), lower_(lower), exit_(exit), cells_(4 * cells_per_tail) {}

  /// Fills in each side and time. Two short loops overlap in the CPU far better than one long one.
  template <std::size_t N> WOMS_INLINE void invert(std::array<Draw, N>& draws, std::size_t count) {
    std::array<Cell*, N> cells;
    for (std::size_t i = 0; i < count; ++i) {
      Draw& d = draws[i];
      const double u = uniform(d.side_word);
      d.side = static_cast<std::size_t>(u >= lower_);
      d.time = u < exit_ ? 0 : infinity;
      const std::uint64_t rank = (to_word(0.5) >> shift) - 1 - (to_word(tail_of(d)) >> shift);
      cells[i] = &cells_[4 * rank + 2 * d.side + (d.level_word & 1U)];
    }
    for (std::size_t i = 0; i < count; ++i) {
      Draw& d = draws[i];
      if (d.time != 0) continue;
      d.time =
          cells[i]->state == State::fitted ? evaluate(*cells[i], d) : first_or_rough(*cells[i], d);
    }
  }

private:
  static constexpr unsigned shift = 49;
  static constexpr std::size_t cells_per_tail = std::size_t{53} * 8;
  static constexpr std::size_t order = 8;
  enum class State : std::uint8_t { empty, fitted, rough };

  struct Cell {
    std::array<double, order> powers{};
    State state = State::empty;
  };

  /// The mass beyond the draw, in (0, 1/2). The word's lowest bit says at which end.
  static double tail_of(const Draw& d) { return 0.5 * uniform(d.level_word) + 0x1p-54; }

  static double evaluate(const Cell& cell, const Draw& d) {
    return polynomial(2 * uniform(to_word(tail_of(d)) << (64U - shift)) - 1, cell.powers);
  }

  /// Fits the cell if it is new. Where no polynomial fits, each draw solves for its quantile.
  WOMS_NOINLINE double first_or_rough(Cell& cell, const Draw& d) const {
    const auto quantile = [&](double tail) {
      return tables_[d.side]->quantile(tail, (d.level_word & 1U) != 0);
    };
    if (cell.state == State::empty) {
      const auto& rule = Gauss<order>::get();
      const std::uint64_t key = to_word(tail_of(d)) >> shift;
      const double low = to_real(key << shift);
      const double high = to_real((key + 1) << shift);
      std::array<double, order> times{};
      for (std::size_t i = 0; i < order; ++i)
        times[i] = quantile(low + (high - low) * rule.nodes[i]);
      const auto series = rule.series(times);
      const double tolerance = 1e-8 * std::abs(series[1]) + 1e-14 * series[0];
      cell = {to_powers(series),
              std::abs(series[order - 1]) < tolerance ? State::fitted : State::rough};
    }
    return cell.state == State::fitted ? evaluate(cell, d) : quantile(tail_of(d));
  }

  /// From Legendre polynomials to powers, by their recurrence.
  static std::array<double, order> to_powers(const std::array<double, order>& series) {
    std::array<double, order> powers{};
    std::array<double, order + 1> older{};
    std::array<double, order + 1> p{1};
    for (std::size_t k = 0; k < order; ++k) {
      const auto n = static_cast<double>(k);
      std::array<double, order + 1> next{};
      for (std::size_t j = 0; j <= k; ++j) {
        powers[j] += series[k] * p[j];
        next[j + 1] += (2 * n + 1) / (n + 1) * p[j];
        next[j] -= n / (n + 1) * older[j];
      }
      older = p;
      p = next;
    }
    return powers;
  }

  std::array<const Table*, 2> tables_;
  double lower_, exit_;
  std::vector<Cell> cells_;
};

} // namespace woms::detail

#include "../base/leave.hpp"
