// SPDX-License-Identifier: MIT
// A function of time: a row of knots, scaled, shifted and perhaps repeated; or a constant.
#pragma once

#include <cmath>

#include "knots.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

/// Does not own its table.
struct CurveView {
  const Knots* table; ///< null for a constant, which is `offset`
  std::size_t row;
  double scale, offset;

  /// Where a time falls: piece k, in the repeat that began at `cycle` times the period.
  struct Place {
    double cycle;
    std::size_t k;

    bool operator<(const Place& other) const {
      return cycle < other.cycle || (cycle == other.cycle && k < other.k);
    }
  };

  [[nodiscard]] bool is_step() const {
    return table != nullptr && table->kind() == Interpolation::step;
  }
  [[nodiscard]] bool is_periodic() const { return table != nullptr && table->is_periodic(); }
  [[nodiscard]] bool is_dense() const { return table != nullptr && table->is_dense(row); }

  /// The period, or else the time from which it is constant.
  [[nodiscard]] double last_time() const { return table != nullptr ? table->last_time(row) : 0; }

  [[nodiscard]] WOMS_INLINE Place locate(double t) const {
    const Knots::Search search = table->search(row);
    return table->is_periodic() ? locate_in_cycle(search, cycle_of(search, t), t)
                                : Place{0, search.find(t)};
  }

  /// These are the two halves of `locate`, for a periodic curve.
  [[nodiscard]] static WOMS_INLINE double cycle_of(const Knots::Search& search, double t) {
    const double cycles = t / search.times[search.count - 1];
    return std::abs(cycles) < 0x1p52 ? static_cast<double>(static_cast<std::int64_t>(cycles))
                                     : cycles;
  }
  [[nodiscard]] WOMS_INLINE Place locate_in_cycle(const Knots::Search& search, double cycle,
                                                  double t) const {
    const double phase = t - cycle * search.times[search.count - 1];
    const Place at{cycle, std::min(search.find(phase), search.count - 2)};
    const double margin = min(phase - search.times[at.k], search.times[at.k + 1] - phase);
    return margin > 1e-15 * t ? at : corrected(at, t);
  }

  /// The next piece. A curve that does not repeat must have one.
  [[nodiscard]] WOMS_INLINE Place after(const Place& at) const {
    // Arithmetic, because a branch here is often mispredicted.
    const std::uint64_t wraps = pack(table->is_periodic()) & pack(at.k + 2 >= table->count(row));
    return {at.cycle + static_cast<int>(wraps), static_cast<std::size_t>((at.k + 1) * (1 - wraps))};
  }

  /// When a piece starts.
  [[nodiscard]] WOMS_INLINE double time_of(const Place& at) const {
    // No compiler may fuse this with the sum, so that it is rounded in one way everywhere.
    const volatile double origin = at.cycle * last_time();
    return origin + table->times(row)[at.k];
  }

  /// The table's own piece, at the times when it applies.
  [[nodiscard]] WOMS_INLINE Piece raw_piece(const Place& at) const {
    Piece p = table->piece(row, at.k);
    if (table->is_periodic()) {
      const double length = p.end - p.start;
      p.start = time_of(at);
      p.end = time_of(after(at));
      if (length < 0x1p-20 * p.start) {
        // Rounding moves the ends of so short a piece, which must still run from knot to knot.
        const double r = p.start < p.end && at.cycle < 0x1p50 ? length / (p.end - p.start) : 0;
        p.value = {p.value.c0, p.value.c1 * r, p.value.c2 * r * r, p.value.c3 * r * r * r};
      }
    }
    return p;
  }

  /// The piece that holds t, cut to start there.
  [[nodiscard]] WOMS_INLINE Piece from(double t) const {
    if (table == nullptr) return {t, infinity, {offset, 0, 0, 0}};
    return cut(raw_piece(locate(t)), t);
  }

  /// The curve's piece from t on, given the table's own piece.
  [[nodiscard]] WOMS_INLINE Piece cut(const Piece& p, double t) const {
    const Cubic<double> c = p.value.from(t - p.start);
    // Time must move on, even so late that doubles cannot tell the knots of a cycle apart.
    const double end = p.end > t ? p.end : std::nextafter(t, infinity);
    return {t, end, {scaled(c.c0), scale * c.c1, scale * c.c2, scale * c.c3}};
  }

  [[nodiscard]] WOMS_INLINE double at(double t) const {
    if (table == nullptr) return offset;
    const Piece p = raw_piece(locate(t));
    return scaled(p.value.at(t - p.start));
  }

  /// The limit from the left, which differs at a jump.
  [[nodiscard]] double before(double t) const {
    return at(is_step() && t > 0 ? std::nextafter(t, 0.0) : t);
  }

  /// Bounds from `start` up to, not including, `end`. The slope ignores jumps.
  [[nodiscard]] WOMS_NOINLINE Extremes<double> extremes(double start, double end) const {
    if (table == nullptr) return {{offset, offset}, {0, 0}};
    const Place first = locate(start);
    const Place last = locate(max(just_before(end), start));
    const Piece head = raw_piece(first);
    const Piece tail = raw_piece(last);
    Extremes<double> e = head.value.from(start - head.start).over(min(end, head.end) - start);
    if (head.end < end) e = join(e, tail.value.over(end - tail.start));
    const std::size_t pieces = table->count(row) - 1;
    if (last.cycle == first.cycle) {
      e = join(e, table->extremes(row, first.k + 1, last.k));
    } else {
      const std::size_t wrapped = last.cycle == first.cycle + 1 ? last.k : pieces;
      e = join(e,
               join(table->extremes(row, first.k + 1, pieces), table->extremes(row, 0, wrapped)));
    }
    return scaled(e);
  }

  /// Bounds on the table's own pieces from `first` to `last`, both included, and perhaps a few
  /// more.
  [[nodiscard]] WOMS_INLINE Extremes<double> raw_extremes(const Place& first,
                                                          const Place& last) const {
    const std::size_t count = table->count(row);
    const auto cycles = static_cast<std::int64_t>(max(min(last.cycle - first.cycle, 2.0), 0.0));
    const std::size_t end = last.k + static_cast<std::size_t>(cycles) * (count - 1) + 1;
    return table->rough_extremes(row, first.k,
                                 std::min(std::max(end, first.k + 1), first.k + count));
  }

  /// Such bounds on the curve itself, from a place to a later time.
  [[nodiscard]] Extremes<double> rough_extremes(const Place& first, double end) const {
    return scaled(raw_extremes(first, locate(end)));
  }

  /// The curve's long-run mean and range. A mean that is only rounding counts as 0.
  [[nodiscard]] Knots::Ending ending() const {
    if (table == nullptr) return {offset, {offset, offset}};
    const Knots::Ending raw = table->ending(row);
    const Range<double> range = scaled(raw.range);
    const double mean = scaled(raw.mean);
    return {std::abs(mean) < 1e-12 * (range.high - range.low) ? 0 : mean, range};
  }

  /// The curve's exact range over all time.
  [[nodiscard]] Range<double> range() const {
    if (table == nullptr) return {offset, offset};
    Range<double> whole = table->range_up_to(row, 0);
    for (std::size_t k = 1; k < table->count(row); ++k)
      whole = join(whole, table->range_up_to(row, k));
    return scaled(whole);
  }

private:
  /// Rounding can leave a place that is near a knot one piece out.
  [[nodiscard]] WOMS_NOINLINE Place corrected(const Place& at, double t) const {
    if (time_of(after(at)) <= t) return after(at);
    if (time_of(at) <= t) return at;
    return at.k > 0 ? Place{at.cycle, at.k - 1} : Place{at.cycle - 1, table->count(row) - 2};
  }

  [[nodiscard]] double scaled(double raw) const { return scale * raw + offset; }
  [[nodiscard]] Range<double> scaled(const Range<double>& raw) const {
    return ordered(scaled(raw.low), scaled(raw.high));
  }

  [[nodiscard]] Extremes<double> scaled(const Extremes<double>& raw) const {
    return {scaled(raw.value), ordered(scale * raw.slope.low, scale * raw.slope.high)};
  }
};

} // namespace woms::detail

#include "../config/leave.hpp"
