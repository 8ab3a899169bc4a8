// SPDX-License-Identifier: MIT
// Narrows a strip to lines that stay inside the walls, as a wedge of the linear walk does. A hit on
// such a line lands short of a curved wall by less each time, and a few of them reach it.
#pragma once

#include "tiles/slab.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class WallLines {
public:
  /// `tau` is the walker's time in its slab, and grows at this `pace`.
  WallLines(const Lamperti& scale, const Tile& tile, double tau, double pace, double t0,
            StripWalker<double>& at, Strip<double>& strip)
      : scale_(scale), tile_(tile), tau_(tau), pace_(pace), t0_(t0), at_(at), s_(strip) {
    s_ = tile.strip;
    s_.leaves_below = infinity; // so that the lines are laid again after each step
  }

  /// Follows one wall. Returns false if the walker has met it.
  WOMS_FLATTEN bool follow(const CurveView& wall, std::size_t side) {
    const double outward = side == 0 ? -1 : 1, t = at_.time;
    const CurveView::Place place = wall.locate(t);
    const Piece now = wall.cut(wall.raw_piece(place), t);
    if (wall.is_step()) at_.until = min(now.end, at_.until);
    s_.life = min(s_.life, at_.until - t);
    const Range<double> span = scale_.span();
    const auto within = [&](double x) { return min(max(x, span.low), span.high); };
    const double x = within(now.value.c0);
    if (outward * (now.value.c0 - x) > 0 && wall.is_step()) return true;

    InTime::Powers course = scale_.track_of_position(x);
    const double size = std::abs(course[0]);
    Range<double> sway{0, 0}; // the speed inwards of that position in the tile's frame
    if (tile_.moves) {
      course = InTime::plus(course, -1, tile_.frame);
      const InTime::Powers speed = InTime::derivative(course);
      const double usual = -outward * speed[0] * pace_, swing = InTime::swing(speed) * pace_;
      sway = {usual - swing, usual + swing};
    }
    const double gap = outward * ((tile_.moves ? InTime::at(course, tau_) : course[0]) - at_.y);
    const bool is_within =
        outward * (now.value.c0 - x) <= resolution * (std::abs(x) + span.high - span.low);
    if (is_within && gap < near_share * (s_.high - s_.low)) {
      const double blur = std::abs(x) + std::abs(now.value.c1) * t;
      const double stop = stop_share * min(std::sqrt(t - t0_), 1 / std::abs(s_.tilt));
      if (gap <= stop + resolution * (size + blur * scale_.pace_over({x, x}).high)) return false;
    }

    // A line follows the wall's fastest approach. The life is cut until that loses little.
    const double shortest = max(resolution * t, least_life);
    if (!wall.is_step()) s_.life = min(s_.life, max(most_crossings * gap * gap, shortest));
    for (;;) {
      const Extremes<double> e = wall.is_step() || t + s_.life <= now.end
                                     ? now.value.over(s_.life)
                                     : wall.rough_extremes(place, t + s_.life);
      const double approach = outward * (x - (side == 0 ? e.value.high : e.value.low));
      if (approach < 0) return true;
      const Range<double> paces = scale_.pace_over({within(e.value.low), within(e.value.high)});
      const Range<double> inwards = ordered(-outward * e.slope.low, -outward * e.slope.high);
      const double fastest = max(inwards.high * paces.low, inwards.high * paces.high) + sway.high,
                   slowest = min(inwards.low * paces.low, inwards.low * paces.high) + sway.low;
      const double loss = (fastest - slowest) * s_.life,
                   flat_loss = approach * paces.high + max(sway.high, 0.0) * s_.life;
      if (loss <= gap / 2 || s_.life <= shortest) return lay(side, gap, fastest);
      if (flat_loss <= gap / 2) return lay(side, gap - flat_loss, 0);
      s_.life = max(s_.life * max(std::sqrt(gap / loss) / 2, 1.0 / 16), shortest);
    }
  }

  /// Cuts the life to what a wedge or a reflected step allows, and sets the strip's edges.
  void finish() {
    const double below = min(at_.y - s_.low, gaps_[0]), above = min(s_.high - at_.y, gaps_[1]);
    const double width = below + above, closing = max(speeds_[0], 0.0) + max(speeds_[1], 0.0);
    s_.life = max(min(s_.life, width * width / (2 + 2 * closing * width)), least_life);
    if (s_.mirror != 0) s_.life = min(s_.life, mirror_life(s_, width - closing * s_.life));
    // The nearer of the wall's line and the tile's edge is concave, so its chord stays inside.
    s_.low_speed =
        max(speeds_[0] - (gaps_[0] - below) / s_.life, (below - (at_.y - s_.low)) / s_.life);
    s_.high_speed =
        -max(speeds_[1] - (gaps_[1] - above) / s_.life, (above - (s_.high - at_.y)) / s_.life);
    s_.low = max(at_.y - gaps_[0], s_.low);
    s_.high = min(at_.y + gaps_[1], s_.high);
  }

private:
  /// A path stops once its gap is this share of the distance that it has diffused, or that its
  /// drift can undo. That is looked into once the gap is the next share of the strip.
  static constexpr double stop_share = 1e-9, near_share = 0.5;
  /// The life is at most so many times that of crossing the gap.
  static constexpr double most_crossings = 1000;

  bool lay(std::size_t side, double gap, double speed) {
    gaps_[side] = gap;
    speeds_[side] = speed;
    return true;
  }

  const Lamperti& scale_;
  const Tile& tile_;
  double tau_, pace_, t0_;
  StripWalker<double>& at_;
  Strip<double>& s_;
  /// Each wall's line: its distance, and its speed inwards.
  std::array<double, 2> gaps_{infinity, infinity}, speeds_{};
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
