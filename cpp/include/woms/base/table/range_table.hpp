// SPDX-License-Identifier: MIT
// Bounds on any run of a curve's pieces, from a sparse table.
//
// An entry of level l covers 2^l pieces. Up to level 3 one starts at every piece, and beyond that
// at every eighth of its length. So there are under five entries for each piece, however many there
// are.
#pragma once

#include <algorithm>
#include <vector>

#include "../numeric/cubic.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

class RangeTable {
public:
  static constexpr Extremes<double> nothing{{infinity, -infinity}, {infinity, -infinity}};

  RangeTable() = default;

  /// `leaf(row, k)` bounds one piece.
  template <class Leaf> RangeTable(std::size_t rows, std::size_t pieces, const Leaf& leaf) {
    for (unsigned level = 0; (pieces >> level) > 0; ++level) {
      starts_.push_back(row_size_);
      row_size_ += ((pieces - 1) >> shift(level)) + 1;
    }
    entries_.reserve(rows * row_size_);
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t k = 0; k < pieces; ++k) entries_.push_back(leaf(row, k));
      for (unsigned level = 1; level < starts_.size(); ++level) {
        const std::size_t half = std::size_t{1} << (level - 1);
        for (std::size_t k = 0; k < pieces; k += std::size_t{1} << shift(level))
          entries_.push_back(join(entry(row, level - 1, k),
                                  entry(row, level - 1, k + half < pieces ? k + half : k)));
      }
    }
  }

  [[nodiscard]] bool is_empty() const { return entries_.empty(); }

  /// The extremes of the pieces from `first` up to, but not including, `end`.
  [[nodiscard]] Extremes<double> exact(std::size_t row, std::size_t first, std::size_t end) const {
    Extremes<double> e = nothing;
    while (first < end) {
      const auto level = static_cast<unsigned>(
          std::min(highest_bit(end - first), first == 0 ? 63 : lowest_bit(first) + 3));
      e = join(e, entry(row, level, first));
      // The next entry may overlap this one, so that it starts on a rounder number and is longer.
      first = ((first >> level) + 1) << level;
    }
    return e;
  }

  /// A run that is not empty, widened by up to an eighth at each end, so that three entries cover
  /// it.
  struct Cover {
    unsigned level;
    std::size_t first, last; ///< where the outer two start

    WOMS_INLINE Cover(std::size_t from, std::size_t to)
        : level(static_cast<unsigned>(highest_bit(to - from))) {
      const std::size_t spare = (std::size_t{1} << shift(level)) - 1;
      first = from & ~spare;
      last = (to - (std::size_t{1} << level) + spare) & ~spare;
    }
    [[nodiscard]] std::size_t end() const { return last + (std::size_t{1} << level); }
  };

  [[nodiscard]] WOMS_INLINE Extremes<double> over(std::size_t row, const Cover& c) const {
    return join(join(entry(row, c.level, c.first), entry(row, c.level, c.last)),
                entry(row, c.level, (c.first + c.last) / 2));
  }

private:
  static WOMS_INLINE unsigned shift(unsigned level) { return std::max(level, 3U) - 3; }

  [[nodiscard]] WOMS_INLINE const Extremes<double>& entry(std::size_t row, unsigned level,
                                                          std::size_t first) const {
    return entries_[row * row_size_ + starts_[level] + (first >> shift(level))];
  }

  std::vector<std::size_t> starts_; ///< of each level within a row
  std::size_t row_size_ = 0;
  std::vector<Extremes<double>> entries_;
};

} // namespace woms::detail

#include "../config/leave.hpp"
