// SPDX-License-Identifier: MIT
// One coefficient or wall for a block of walkers: their own numbers, and the piece that each is on.
//
// Finding a piece is a long chain of dependent loads. So each part has a short loop of its own, in
// which many walkers' chains overlap, and the arithmetic is left to vector code.
#pragma once

#include <algorithm>
#include <array>

#include "../../base/simd/columns.hpp"
#include "../../base/table/curve_view.hpp"
#include "../../model/parameters.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A curve from some time until its next knot. A number is one endless piece.
template <class V> struct CurvePiece {
  Cubic<V> value;
  V end;
};

/// A Piece of a table, before a sample's scale and shift.
template <class V> struct RawPiece {
  V start, end;
  Cubic<V> value;
};

template <std::size_t Length> class CurveColumns {
public:
  using Place = CurveView::Place;
  using Places = std::array<Place, Length>;

  /// Gives every walker this curve. If `shares_row`, they will keep its row.
  void fill(const CurveView& curve, bool shares_row) {
    table_ = curve.table;
    shares_row_ = shares_row;
    rows.fill(curve.row);
    scales.fill(curve.scale);
    offsets.fill(curve.offset);
    for (std::size_t k = 0; k < Length; ++k)
      pieces.template put<double>(k, {{curve.offset, 0, 0, 0}, infinity});
    if (table_ == nullptr) return;
    for (std::size_t k = 0; k < Length; ++k)
      raw_.template put<double>(k, {0, infinity, {1, 0, 0, 0}});
    if (curve.is_dense() || !shares_row) return;
    for (; few_ < table_->count(curve.row); ++few_) shared_[few_] = table_->piece(curve.row, few_);
  }

  [[nodiscard]] WOMS_INLINE CurveView view(std::size_t k) const {
    return {table_, rows[k], scales[k], table_ == nullptr ? pieces[0][k] : offsets[k]};
  }

  /// Where each of these walkers' times falls.
  WOMS_NOINLINE void locate(std::uint64_t lanes, const double* times, Places& found) const {
    if (!table_->index().is_empty()) {
      const PieceIndex::Search index = table_->index().search();
      std::uint64_t unknown = 0;
      for (const std::size_t k : LaneSet{lanes}) {
        found[k].k = index.find(times[k], found[k].cycle);
        unknown |= pack(found[k].k == PieceIndex::unknown) << k;
      }
      lanes = unknown;
    }
    const auto with = [&](const auto& search_of) WOMS_LAMBDA {
      if (!table_->is_periodic()) {
        for (const std::size_t k : LaneSet{lanes}) found[k] = {0, search_of(k).find(times[k])};
        return;
      }
      for (const std::size_t k : LaneSet{lanes})
        found[k].cycle = CurveView::cycle_of(search_of(k), times[k]);
      for (const std::size_t k : LaneSet{lanes})
        found[k] = view(k).locate_in_cycle(search_of(k), found[k].cycle, times[k]);
    };
    if (!shares_row_) return with([this](std::size_t k) { return table_->search(rows[k]); });
    const Knots::Search search = table_->search(rows[0]);
    with([search](std::size_t /*k*/) { return search; });
  }

  /// Readies `cut` for these walkers, at these times.
  void look_up(std::uint64_t lanes, const double* times) {
    if (few_ > 0) return;
    locate(lanes, times, places);
    fetch(lanes, places);
  }

  /// Looks up the pieces of the first `count` walkers, which are often all at one time.
  void look_up_first(std::size_t count, const double* times) {
    if (few_ > 0) return;
    if (!shares_row_ || std::any_of(times, times + count, [=](double t) { return t != *times; }))
      return look_up(first_bits(count), times);
    look_up(1, times);
    std::fill_n(places.data(), count, places[0]);
    for (std::size_t c = 0; c < raw_.count; ++c) std::fill_n(raw_[c], count, raw_[c][0]);
  }

  /// Takes the pieces that another curve with the same table and rows has looked up.
  void look_up_as(const CurveColumns& twin) {
    if (few_ > 0) return;
    places = twin.places;
    raw_ = twin.raw_;
  }

  /// Readies `raw` for the pieces at these places.
  WOMS_NOINLINE void fetch(std::uint64_t lanes, const Places& at) {
    for (const std::size_t k : LaneSet{lanes}) {
      const Piece piece = view(k).raw_piece(at[k]);
      raw_.template put<double>(k, {piece.start, piece.end, piece.value});
    }
  }

  template <class V> [[nodiscard]] WOMS_INLINE RawPiece<V> raw(std::size_t k) const {
    return raw_.template get<V>(k);
  }

  /// The curve from time t on, which has been looked up.
  template <class V> [[nodiscard]] WOMS_INLINE CurvePiece<V> from(std::size_t k, const V& t) const {
    if (table_ == nullptr) return {{load<V>(pieces[0] + k), 0.0, 0.0, 0.0}, infinity};
    const RawPiece<V> piece = few_ > 0 ? select_shared(t) : raw<V>(k);
    const Cubic<V> c = piece.value.from(t - piece.start);
    const V scale = load<V>(&scales[k]);
    // Time must move on, even so late that doubles cannot tell the knots of a cycle apart.
    return {{fma(scale, c.c0, load<V>(&offsets[k])), scale * c.c1, scale * c.c2, scale * c.c3},
            max(piece.end, just_after(t))};
  }

  /// Sets `pieces` to that.
  template <class V> WOMS_INLINE void cut(std::size_t k, const V& t) { pieces.put(k, from(k, t)); }

  [[nodiscard]] const Knots* table() const { return table_; }

  /// Whether the other curve has the same table and rows for these walkers.
  [[nodiscard]] bool is_twin_of(const CurveColumns& other) const {
    return table_ == other.table_ && shares_row_ == other.shares_row_ &&
           (shares_row_ ? rows[0] == other.rows[0] : rows == other.rows);
  }

  /// Bounds on the table, as bounds on each walker's curve.
  template <class V>
  [[nodiscard]] WOMS_INLINE Extremes<V> scaled(std::size_t k, const Extremes<V>& e) const {
    const V scale = load<V>(&scales[k]);
    const V offset = load<V>(&offsets[k]);
    return {ordered(fma(scale, e.value.low, offset), fma(scale, e.value.high, offset)),
            ordered(scale * e.slope.low, scale * e.slope.high)};
  }

  Columns<CurvePiece, Length> pieces;
  std::array<double, Length> scales, offsets;
  std::array<std::size_t, Length> rows;
  Places places; ///< of `pieces`, if the curve is dense

private:
  /// With a few knots that all walkers share, it is quicker to try each than to look one up.
  template <class V> [[nodiscard]] WOMS_INLINE RawPiece<V> select_shared(const V& t) const {
    const auto& [start, end, c] = shared_[0];
    RawPiece<V> found{start, end, {c.c0, c.c1, c.c2, c.c3}};
    for (std::size_t n = 1; n < few_; ++n) {
      const Piece& p = shared_[n];
      const Mask<V> is_before = t < p.start;
      if (pack(is_before) == all_lanes<V>) break;
      found = {select(is_before, found.start, p.start), select(is_before, found.end, p.end),
               select_cubic<V>(is_before, found.value,
                               {p.value.c0, p.value.c1, p.value.c2, p.value.c3})};
    }
    return found;
  }

  const Knots* table_ = nullptr;
  bool shares_row_ = true;
  Columns<RawPiece, Length> raw_;
  std::array<Piece, Knots::most_sparse_knots> shared_;
  std::size_t few_ = 0; ///< of those
};

/// Fetches the numbers of `count` walkers from `first` on, and looks up their curves at these
/// times. `host.varies(field)` is whether walkers differ in a number, which `host.gather(field,
/// first, count, out)` then reads.
template <std::size_t Length, class Host>
void look_up_curves(std::array<CurveColumns<Length>, Field::coefficients>& curves, const Host& host,
                    std::size_t first, std::size_t count, const double* times) {
  const auto fetch = [&](std::size_t field, auto* column) {
    if (host.varies(field)) host.gather(field, first, count, column);
  };
  for (std::size_t j = 0; j < Field::coefficients; ++j) {
    CurveColumns<Length>& curve = curves[j];
    fetch(j, curve.table() == nullptr ? curve.pieces[0] : curve.offsets.data());
    if (curve.table() == nullptr) continue;
    fetch(Field::scales + j, curve.scales.data());
    fetch(Field::rows + j, curve.rows.data());
    if (j == Field::upper && curve.is_twin_of(curves[j - 1])) { // mirrored walls
      curve.look_up_as(curves[j - 1]);
    } else {
      curve.look_up_first(count, times);
    }
  }
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
