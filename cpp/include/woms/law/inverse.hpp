// Quantiles fast enough to sample by: short polynomials, built as they are first needed.
//
// A tail probability is split like a floating-point number. Its exponent and top three bits pick a
// cell, so cells shrink towards each tail, and the remaining bits are the polynomial's argument.
#pragma once

#include <array>
#include <vector>

#include "../detail/math.hpp"
#include "table.hpp"

namespace woms::detail {

class QuantileCache {
public:
  /// The quantile of `table` at a level made from 53 random bits, strictly between 0 and 1.
  double draw(const Table& table, std::uint64_t word) {
    const std::uint64_t from_above = word & 1U;
    const double tail = 0.5 * uniform(word) + 0x1p-54;
    const std::uint64_t bits = to_word(tail);
    const std::size_t index = 2 * ((to_word(0.5) >> shift) - 1 - (bits >> shift)) + from_above;
    if (index >= cells_.size()) cells_.resize(index + 1);
    Cell& cell = cells_[index];
    if (cell.state == State::empty) fill(cell, table, bits >> shift, from_above != 0);
    if (cell.state == State::rough) return table.quantile(tail, from_above != 0);
    return polynomial(2 * uniform(bits << (64U - shift)) - 1, cell.powers);
  }

private:
  static constexpr unsigned shift = 49;
  static constexpr std::size_t order = 8;
  enum class State : std::uint8_t { empty, fitted, rough };

  struct Cell {
    std::array<double, order> powers{};
    State state = State::empty;
  };

  WOMS_NOINLINE static void fill(Cell& cell, const Table& table, std::uint64_t key,
                                 bool from_above) {
    const auto& rule = Gauss<order>::get();
    const double low = to_real(key << shift);
    const double high = to_real((key + 1) << shift);
    std::array<double, order> times{};
    for (std::size_t i = 0; i < order; ++i) {
      times[i] = table.quantile(low + (high - low) * rule.nodes[i], from_above);
    }
    const auto series = rule.series(times);
    const bool smooth =
        std::abs(series[order - 1]) < 1e-8 * std::abs(series[1]) + 1e-14 * series[0];
    cell.state = smooth ? State::fitted : State::rough;

    // From Legendre polynomials to powers, by their recurrence.
    std::array<double, order + 1> older{};
    std::array<double, order + 1> p{1};
    for (std::size_t k = 0; k < order; ++k) {
      const auto n = static_cast<double>(k);
      std::array<double, order + 1> next{};
      for (std::size_t j = 0; j <= k; ++j) {
        cell.powers[j] += series[k] * p[j];
        next[j + 1] += (2 * n + 1) / (n + 1) * p[j];
        next[j] -= n / (n + 1) * older[j];
      }
      older = p;
      p = next;
    }
  }

  std::vector<Cell> cells_;
};

} // namespace woms::detail
