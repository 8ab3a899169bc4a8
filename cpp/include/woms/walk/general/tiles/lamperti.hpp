// SPDX-License-Identifier: MIT
// Lamperti's change of variable over one slab of time. With y = the integral of 1 / sigma from an
// anchor, a diffusion has unit noise and the drift beta = drift / sigma - sigma' / 2 + dy/dt.
//
// If sigma changes with time, the pieces stretch in y. A point that keeps its share of a piece is
// then named by its y at the middle of the slab, and beta is measured against such points.
#pragma once

#include "../../../base/numeric/cubic.hpp"
#include "../../../base/simd/dispatch.hpp"
#include "../../../model/profile.hpp"
#include "in_time.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class Lamperti {
public:
  using Powers = InTime::Powers;
  using Values = Spectral::Values;

  struct Piece {
    double x, width;     ///< where it starts in x, and its length there
    Powers from, length; ///< likewise in y
    Range<double> pace;  ///< of 1 / sigma
    /// Its series start at `first`, with one for each power of the time. `terms` of them give beta
    /// times the length, by the share of the length. Unless sigma is the same all along the piece,
    /// `map_terms` more give the share of the width likewise, and as many give y - from by that.
    std::size_t first, terms, map_terms;

    [[nodiscard]] double to() const { return from[0] + length[0]; }
  };

  std::vector<Piece> pieces; ///< rising
  std::vector<Values> series;
  bool stretches = false; ///< whether sigma changes with time
  /// The factor by which the profile's precision loosens every tolerance of the walk.
  double slack = 1;

  /// Counts y from the anchor, piece by piece, which keeps the digits of a small gap.
  void set_origin(double anchor) {
    const auto own = static_cast<std::size_t>(piece_at(anchor) - pieces.begin());
    pieces[own].from = anchor < span().high ? InTime::plus({}, -1, track_of_position(anchor))
                                            : InTime::plus({}, -1, pieces[own].length);
    for (std::size_t i = own; i-- > 0;)
      pieces[i].from = InTime::plus(pieces[i + 1].from, -1, pieces[i].length);
    for (std::size_t i = own + 1; i < pieces.size(); ++i)
      pieces[i].from = InTime::plus(pieces[i - 1].from, 1, pieces[i - 1].length);
    origin_ = anchor;
    const auto is_alike = [&](const Piece& p) {
      return p.map_terms == 0 && p.pace.low == pieces[0].pace.high;
    };
    pace_ =
        !stretches && std::all_of(pieces.begin(), pieces.end(), is_alike) ? pieces[0].pace.low : 0;
  }

  /// The range of x that the pieces cover.
  [[nodiscard]] Range<double> span() const {
    return {pieces.front().x, pieces.back().x + pieces.back().width};
  }

  [[nodiscard]] const Piece& holding(double y, double tau = 0) const {
    return *(std::partition_point(pieces.begin() + 1, pieces.end(),
                                  [&](const Piece& p) { return at(p.from, tau) <= y; }) -
             1);
  }

  /// The course in y of the point that has this name.
  [[nodiscard]] Powers track(double name) const {
    const Piece& p = holding(name);
    Powers course = InTime::plus(p.from, (name - p.from[0]) / p.length[0], p.length);
    course[0] = name;
    return course;
  }

  /// The name of the point that is at y then.
  [[nodiscard]] double name_of(double y, double tau) const {
    if (!stretches) return y;
    const Piece& p = holding(y, tau);
    return p.from[0] + p.length[0] * (y - at(p.from, tau)) / at(p.length, tau);
  }

  /// The course in y of a fixed position, which must be within the span.
  [[nodiscard]] Powers track_of_position(double x) const {
    if (pace_ > 0) return {(x - origin_) * pace_};
    const Piece& p = *piece_at(x);
    const double share = (x - p.x) / p.width;
    if (p.map_terms == 0 || share == 0) return InTime::plus(p.from, share, p.length);
    Powers course = p.from;
    for (std::size_t k = 0; k < p.map_terms; ++k)
      course[k] += Spectral::Rule::at(series[p.first + p.terms + p.map_terms + k], share);
    return course;
  }

  [[nodiscard]] double coordinate(double x, double tau) const {
    return pace_ > 0 ? (x - origin_) * pace_ : at(track_of_position(x), tau);
  }

  [[nodiscard]] double position(double y, double tau) const {
    if (pace_ > 0) return origin_ + y / pace_;
    const Piece& p = holding(y, tau);
    const double share = (y - at(p.from, tau)) / at(p.length, tau);
    double sum = p.map_terms == 0 ? share : 0;
    for (std::size_t k = p.map_terms; k-- > 0;)
      sum = sum * tau + Spectral::Rule::at(series[p.first + p.terms + k], share);
    return p.x + p.width * sum;
  }

  /// Bounds on 1 / sigma over a range of positions.
  [[nodiscard]] Range<double> pace_over(const Range<double>& x) const {
    if (pace_ > 0) return {pace_, pace_};
    auto p = piece_at(x.low);
    Range<double> pace = p->pace;
    for (++p; p != pieces.end() && p->x < x.high; ++p) pace = join(pace, p->pace);
    return pace;
  }

  /// The value of a course.
  [[nodiscard]] double at(const Powers& course, double tau) const {
    return stretches ? InTime::at(course, tau) : course[0];
  }

private:
  [[nodiscard]] std::vector<Piece>::const_iterator piece_at(double x) const {
    return std::partition_point(pieces.begin() + 1, pieces.end(),
                                [x](const Piece& p) { return p.x <= x; }) -
           1;
  }

  double origin_ = 0; ///< the position where y is 0
  double pace_ = 0;   ///< 1 / sigma, if that is a constant
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
