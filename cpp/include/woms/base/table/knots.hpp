// SPDX-License-Identifier: MIT
// The table behind a curve, or behind an array of them: one row of knots for each.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "../config/require.hpp"
#include "../numeric/spline.hpp"
#include "piece_index.hpp"
#include "range_table.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

enum class Interpolation : std::uint8_t { linear, step, cubic };

/// The stretch from one knot to the next. The last one of a row is flat and never ends.
struct Piece {
  double start, end;
  Cubic<double> value; ///< measured from the start
};

class Knots {
public:
  /// `times` and `values` are arrays of this shape, whose last axis is time. A shorter row pads its
  /// times with infinity.
  Knots(std::vector<double> times, std::vector<double> values, std::vector<std::size_t> shape,
        Interpolation kind, bool periodic)
      : times_(std::move(times)), values_(std::move(values)), shape_(std::move(shape)),
        columns_(shape_.back()), kind_(kind), periodic_(periodic) {
    counts_.resize(times_.size() / columns_);
    for (std::size_t row = 0; row < rows(); ++row) check_row(row);
    find_equal_rows();
    if (kind == Interpolation::cubic) fit_splines();
    for (std::size_t row = 0; row < rows(); ++row) dense_rows_ += is_dense(row) ? 1U : 0U;
    if (dense_rows_ > 0 && rows() <= most_indexed_rows) {
      fill_buckets();
      ranges_ = RangeTable(rows(), (periodic ? 2 : 1) * columns_,
                           [this](std::size_t row, std::size_t k) { return leaf(row, k); });
    }
    if (dense_rows_ > 0 && rows() == 1) index_ = PieceIndex(times_.data(), count(0), periodic);
    for (std::size_t row = 0; periodic && row < rows(); ++row) average(row);
  }

  [[nodiscard]] Interpolation kind() const { return kind_; }
  [[nodiscard]] bool is_periodic() const { return periodic_; }
  [[nodiscard]] std::size_t rows() const { return counts_.size(); }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  [[nodiscard]] std::size_t count(std::size_t row) const { return counts_[row]; }
  [[nodiscard]] const double* times(std::size_t row) const { return &times_[row * columns_]; }
  [[nodiscard]] const double* values(std::size_t row) const { return &values_[row * columns_]; }
  [[nodiscard]] double last_time(std::size_t row) const { return times(row)[count(row) - 1]; }

  /// Each row's index of an earlier row that is equal to it, or else its own index.
  [[nodiscard]] const std::vector<std::size_t>& first_equal_rows() const { return first_equal_; }

  /// Whether a row has too many knots to visit one by one, and how many rows do.
  [[nodiscard]] bool is_dense(std::size_t row) const {
    return periodic_ || count(row) > most_sparse_knots;
  }
  [[nodiscard]] std::size_t dense_rows() const { return dense_rows_; }
  static constexpr std::size_t most_sparse_knots = 8;

  /// What a search of one row reads, for a loop to keep in registers.
  struct Search {
    const double* times;
    std::size_t count;
    const std::size_t* buckets; ///< how many knots come before each; or null
    double buckets_per_time, last_bucket;

    /// A row's time is cut into as many equal buckets as it has columns.
    [[nodiscard]] WOMS_INLINE std::size_t bucket_of(double t) const {
      return static_cast<std::size_t>(
          static_cast<std::int64_t>(min(max(t, 0.0) * buckets_per_time, last_bucket)));
    }

    /// The last knot at or before t, or the first.
    [[nodiscard]] WOMS_INLINE std::size_t find(double t) const {
      std::size_t k = 0;
      std::size_t left = count;
      if (buckets != nullptr) {
        const std::size_t* bucket = &buckets[bucket_of(t)];
        k = std::max<std::size_t>(bucket[0], 1) - 1;
        left = bucket[1] - k;
      }
      do {
        k = times[k + left / 2] <= t ? k + left / 2 : k;
      } while ((left -= left / 2) > 1);
      return k;
    }
  };

  [[nodiscard]] WOMS_INLINE Search search(std::size_t row) const {
    if (buckets_.empty()) return {times(row), count(row), nullptr, 0, 0};
    return {times(row), count(row), &buckets_[row * (columns_ + 1)], buckets_per_time_[row],
            static_cast<double>(static_cast<std::int64_t>(columns_ - 1))};
  }
  [[nodiscard]] WOMS_INLINE std::size_t find(std::size_t row, double t) const {
    return search(row).find(t);
  }

  /// The index is empty unless the table has one row, and that row is dense.
  [[nodiscard]] const PieceIndex& index() const { return index_; }

  [[nodiscard]] WOMS_INLINE Piece piece(std::size_t row, std::size_t k) const {
    const std::size_t i = row * columns_ + k;
    if (k + 1 == count(row)) return {times_[i], infinity, {values_[i], 0, 0, 0}};
    Piece p{times_[i], times_[i + 1], {values_[i], 0, 0, 0}};
    if (kind_ == Interpolation::step) return p;
    if (kind_ == Interpolation::linear) {
      p.value.c1 = (values_[i + 1] - values_[i]) / (p.end - p.start);
    } else {
      p.value = {values_[i], powers_[i][0], powers_[i][1], powers_[i][2]};
    }
    return p;
  }

  /// Bounds on the whole pieces from `first` up to, not including, `end`.
  [[nodiscard]] WOMS_NOINLINE Extremes<double> extremes(std::size_t row, std::size_t first,
                                                        std::size_t end) const {
    if (!ranges_.is_empty()) return ranges_.exact(row, first, end);
    Extremes<double> e = RangeTable::nothing;
    for (; first < end; ++first) e = join(e, leaf(row, first));
    return e;
  }

  /// Bounds on a run of pieces that is not empty, in constant time. They may take in a few more
  /// pieces.
  [[nodiscard]] WOMS_INLINE Extremes<double> rough_extremes(std::size_t row, std::size_t first,
                                                            std::size_t end) const {
    const RangeTable::Cover cover(first, end);
    if (!ranges_.is_empty()) return ranges_.over(row, cover);
    return extremes(row, cover.first, std::min(cover.end(), (periodic_ ? 2 : 1) * columns_));
  }

  /// The exact range of a row after knot k - 1, up to knot k.
  [[nodiscard]] Range<double> range_up_to(std::size_t row, std::size_t k) const {
    const double value = values(row)[std::min(k, count(row) - 1)];
    if (kind_ != Interpolation::cubic || k == 0 || k >= count(row)) return {value, value};
    const Piece p = piece(row, k - 1);
    return turning_range(p.value, p.end - p.start, value);
  }

  /// What a row does in the long run.
  struct Ending {
    double mean;
    Range<double> range;
  };

  [[nodiscard]] Ending ending(std::size_t row) const {
    const double last = values(row)[count(row) - 1];
    return periodic_ ? endings_[row] : Ending{last, {last, last}};
  }

private:
  /// An index is several times the size of its row, and pays only if many samples share it.
  static constexpr std::size_t most_indexed_rows = 1024;

  /// The share of its size by which a periodic row may fail to close, as sin(2 pi) does.
  static constexpr double closing_tolerance = 1e-9;

  void require_at(bool holds, const char* name, const char* rule, std::size_t i) const {
    if (!holds) refuse(name, rule, i);
  }

  [[noreturn]] WOMS_NOINLINE void refuse(const std::string& name, const char* rule,
                                         std::size_t i) const {
    const double value = name == "times" ? times_[i] : values_[i];
    std::string index;
    for (auto length = shape_.rbegin(); length != shape_.rend(); i /= *length++) {
      index.insert(0, std::to_string(i % *length) + (index.empty() ? "" : ", "));
    }
    throw std::invalid_argument(name + " must " + rule + ", got " + name + "=" + to_text(value) +
                                " at index " + (shape_.size() > 1 ? "(" + index + ")" : index));
  }

  /// Checks a row, and counts its knots.
  void check_row(std::size_t row) {
    const std::size_t first = row * columns_;
    const bool is_step = kind_ == Interpolation::step;
    std::size_t last = first;
    double size = 0;
    require_at(times_[first] == 0, "times", "start at 0", first);
    for (std::size_t i = first; i < first + columns_; ++i) {
      if (times_[i] == infinity) {
        values_[i] = values_[last];
        continue;
      }
      require_at(!is_nan(times_[i]), "times", "not be NaN (pad a shorter row with inf)", i);
      require_at(!is_nan(values_[i]), "values", "not be NaN (pad a shorter row's times with inf)",
                 i);
      require_at(is_step || is_finite(values_[i]), "values", "be finite, except in a step curve",
                 i);
      if (is_finite(values_[i])) size = max(size, std::abs(values_[i]));
      last = i;
      if (i == first) continue;
      require_at(times_[i] != times_[i - 1], "times", "not be repeated", i);
      require_at(times_[i] > times_[i - 1], "times", "be sorted in increasing order", i);
      require_at(is_step ||
                     std::abs(values_[i] - values_[i - 1]) < 1e308 * (times_[i] - times_[i - 1]),
                 "values", "not change so fast that the slope overflows", i);
    }
    counts_[row] = last - first + 1;
    if (!periodic_) return;
    require_at(last > first, "times", "span a period in a periodic curve", last);
    const double miss = values_[last] == values_[first] ? 0 : values_[last] - values_[first];
    require_at(std::abs(miss) <= closing_tolerance * size, "values",
               "end as they start in a periodic curve", last);
    values_[last] = values_[first];
  }

  void find_equal_rows() {
    const auto bytes = [this](const double* row) {
      return std::string_view(reinterpret_cast<const char*>(row), columns_ * sizeof(double));
    };
    const auto is_equal = [&](std::size_t a, std::size_t b) {
      return bytes(values(a)) == bytes(values(b)) && bytes(times(a)) == bytes(times(b));
    };
    // A hash table, in which a row takes the slot of a different one. So it may miss a few.
    std::vector<std::size_t> slots(std::min<std::size_t>(4 * rows() + 1, 1U << 16U), 0);
    for (std::size_t row = 0; row < rows(); ++row) {
      if (row > 0 && is_equal(row, row - 1)) {
        first_equal_.push_back(first_equal_.back());
        continue;
      }
      const std::hash<std::string_view> hash;
      std::size_t& slot =
          slots[(hash(bytes(values(row))) * 3 + hash(bytes(times(row)))) % slots.size()];
      if (!is_equal(row, slot)) slot = row;
      first_equal_.push_back(slot);
    }
  }

  void fit_splines() {
    powers_.resize(times_.size());
    std::vector<double> slopes(columns_);
    Spline spline;
    for (std::size_t row = 0; row < rows(); ++row) {
      if (const std::size_t first = first_equal_[row]; first != row) {
        std::copy_n(&powers_[first * columns_], columns_, &powers_[row * columns_]);
        continue;
      }
      spline.fit(times(row), values(row), count(row), periodic_, slopes.data());
      for (std::size_t k = 0; k + 1 < count(row); ++k) {
        const double span = times(row)[k + 1] - times(row)[k];
        const double chord = (values(row)[k + 1] - values(row)[k]) / span;
        const double early = slopes[k] - chord;
        const double late = slopes[k + 1] - chord;
        powers_[row * columns_ + k] = {slopes[k], -(2 * early + late) / span,
                                       (early + late) / span / span};
        const Extremes<double> e = leaf(row, k);
        require_at(is_finite(e.value.high - e.value.low) && is_finite(piece(row, k).value.c3),
                   "values", "not change so fast that the spline overflows",
                   row * columns_ + k + 1);
      }
    }
  }

  /// Bounds on one piece. A periodic row's go on into its next cycles.
  [[nodiscard]] Extremes<double> leaf(std::size_t row, std::size_t k) const {
    if (periodic_) k %= count(row) - 1;
    if (k >= count(row)) return RangeTable::nothing;
    const Piece p = piece(row, k);
    return p.value.over(p.end < infinity ? p.end - p.start : 0);
  }

  /// Counts the knots before each bucket.
  void fill_buckets() {
    buckets_.resize(rows() * (columns_ + 1));
    for (std::size_t row = 0; row < rows(); ++row) {
      buckets_per_time_.push_back(min(static_cast<double>(columns_) / last_time(row), 1e300));
      std::size_t* before = &buckets_[row * (columns_ + 1)];
      for (std::size_t k = 0; k < count(row); ++k)
        ++before[search(row).bucket_of(times(row)[k]) + 1];
      for (std::size_t b = 0; b < columns_; ++b) before[b + 1] += before[b];
    }
  }

  void average(std::size_t row) {
    double sum = 0;
    for (std::size_t k = 0; k + 1 < count(row); ++k) {
      const auto [start, end, c] = piece(row, k);
      sum += Cubic<double>{c.c0, c.c1 / 2, c.c2 / 3, c.c3 / 4}.at(end - start) * (end - start);
    }
    endings_.push_back({sum / last_time(row), extremes(row, 0, count(row)).value});
  }

  std::vector<double> times_, values_, buckets_per_time_;
  std::vector<std::array<double, 3>> powers_; ///< c1, c2 and c3 of each piece of a spline
  std::vector<std::size_t> shape_, counts_, first_equal_, buckets_;
  std::size_t columns_, dense_rows_ = 0;
  Interpolation kind_;
  bool periodic_;
  RangeTable ranges_;
  PieceIndex index_;
  std::vector<Ending> endings_;
};

} // namespace woms::detail

#include "../config/leave.hpp"
