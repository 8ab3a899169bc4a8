// SPDX-License-Identifier: MIT
// Finds the piece of a curve at most times with one load and no branch.
//
// The curve's time is cut into equal slots, many to a piece. A slot that lies well inside a piece
// names it. One that holds a knot, or is too late for rounding to be ruled out, names none.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "../simd/lanes.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

class PieceIndex {
public:
  static constexpr std::uint32_t unknown = ~std::uint32_t{0};

  PieceIndex() = default;

  PieceIndex(const double* times, std::size_t count, bool periodic) {
    constexpr std::size_t slots_a_piece = 16;
    constexpr unsigned most_bits = 16;
    while (bits_ < most_bits && (std::size_t{1} << bits_) < slots_a_piece * count) ++bits_;
    const std::size_t slots = std::size_t{1} << bits_;
    // If it does not repeat, the last slot but one starts after the last knot.
    const double per_time = static_cast<double>(periodic ? slots : slots - 3) / times[count - 1];
    if (4 * count > slots || !(1e-300 < per_time && per_time < 1e300)) return;
    per_time_ = per_time;
    last_ = periodic ? latest_slot : static_cast<double>(slots - 1);
    pieces_.resize(slots);
    for (std::size_t slot = 0, k = 0; slot < slots; ++slot) {
      const auto start = static_cast<double>(slot);
      while (k + 1 < count && times[k + 1] * per_time < start - margin) ++k;
      const bool is_inside = (slot > 0 || !periodic) &&
                             (k + 1 == count || start + 1 + margin < times[k + 1] * per_time);
      pieces_[slot] = is_inside ? static_cast<std::uint32_t>(k) : unknown;
    }
  }

  [[nodiscard]] bool is_empty() const { return pieces_.empty(); }

  /// What a search reads, for a loop to keep in registers.
  struct Search {
    const std::uint32_t* pieces;
    double per_time, last;
    unsigned bits;

    /// The piece at t >= 0, or `unknown`. It sets the cycle.
    WOMS_INLINE std::uint32_t find(double t, double& cycle) const {
      const auto slot =
          static_cast<std::uint64_t>(static_cast<std::int64_t>(min(t * per_time, last)));
      cycle = static_cast<double>(static_cast<std::int64_t>(slot >> bits));
      return pieces[slot & ((std::uint64_t{1} << bits) - 1)];
    }
  };
  [[nodiscard]] Search search() const { return {pieces_.data(), per_time_, last_, bits_}; }

private:
  /// Up to this slot, which starts a cycle and so names no piece, rounding is within the margin.
  static constexpr double latest_slot = 0x1p40, margin = 0x1p-8;

  std::vector<std::uint32_t> pieces_;
  double per_time_ = 0, last_ = 0;
  unsigned bits_ = 0;
};

} // namespace woms::detail

#include "../config/leave.hpp"
