// SPDX-License-Identifier: MIT
// The slabs of one diffusion, for a window of time and the range of positions around an anchor.
//
// A chart is laid out from the profile at one time, which finds the narrow features and the ends.
// It lies between the walls at their outermost, and knows nothing else of them or of the start.
#pragma once

#include <exception>

#include "../../../model/timeline.hpp"
#include "slab_fit.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// Whether the time may change a narrow feature, so that a profile serves one phase alone.
inline bool has_changing_features(const ProblemView& problem) {
  const Functions* f = problem.functions;
  return f != nullptr && f->has_curves() && f->coupling != Coupling::none;
}

/// A `problem` here is Lattice::enclosing's: its walls are fixed, and its x0 is the anchor.
struct Chart {
  double anchor = 0;
  Window window{};
  std::exception_ptr failure; ///< if the functions could not be fitted
  int side_at_once = 0;       ///< of the wall that the anchor lies on
  bool is_sure = true;        ///< whether every path would leave the frozen diffusion
  /// The diffusion as it is at one time, which is the only slab of a window with no end.
  Slab frozen;
  double usual_life = 0, least_life = 0, most_moves = 0; ///< of that slab; see NodeLayout

  /// A window that is too long is divided among so many charts of equal length.
  double parts = 1;
  /// These are the windows of the slabs, or else of further charts if there are no slabs.
  std::vector<Window> windows;
  std::vector<Lazy<Slab>> slabs;
  std::vector<double> edges;     ///< in position, of the stretches on which a slab is fitted
  std::array<EndKind, 2> ends{}; ///< at the first edge and the last
  Precision precision{};
  /// The places at which a Timeline must follow the functions, while the chart waits for its
  /// phases.
  std::vector<double> places;

  std::array<double, 4> fingerprint{};       ///< see ChartStore
  mutable std::atomic<std::size_t> bytes{0}; ///< with its slabs and tiles so far

  /// The time of a window's profile is off its middle, where a function often vanishes.
  static double frozen_time(const Window& w) {
    constexpr double golden_share = 0.618;
    return w.to == infinity ? w.first : w.first + golden_share * (w.last - w.first);
  }

  /// Lays the chart out from its profile. It may then still need its phases: see `places`.
  void assign(const ProblemView& problem, const Profile& profile, NodeLayout& layout, Simd simd) {
    side_at_once = detail::side_at_once(problem, profile);
    is_sure = profile.is_sure();
    precision = profile.precision;
    if (side_at_once == 0) freeze(problem, profile, layout, simd);
    bytes = sizeof(Chart) + frozen.bytes();
    if (frozen.nodes.empty() || window.to == infinity) return;

    // A scan for narrow features in time is as fine, for the time of a step, in any window.
    constexpr double most_lives = 32;
    const double below = -frozen.nodes.front().y, above = frozen.nodes.back().y;
    const double gap = min(below, above) > 0 ? min(below, above) : below + above;
    const double count =
        std::ceil((window.to - window.from) / (most_lives * min(layout.longest_life, gap * gap)));
    if (Timeline::may_hide_features(problem) && window.kind == Window::Kind::whole &&
        window.can_divide(count))
      parts = count;
    if (parts > 1) return;
    lay_edges(profile, layout);
    if (!Timeline::may_hide_features(problem) || !window.can_divide(1))
      return cut_at_knots(problem);
    choose_places(problem, profile);
    // Only a feature that moves can make more phases of a phase.
    if (window.kind == Window::Kind::phase &&
        (places.size() == Spectral::size || problem.functions->coupling != Coupling::place))
      cut_at_knots(problem);
  }

  /// Each phase becomes a slab, or a chart of its own if the time may change a narrow feature.
  void take_phases(const ProblemView& problem, const std::vector<Phase>& phases) {
    double from = window.from;
    for (const Phase& phase : phases) {
      // The phases end early if the functions refuse the later times.
      const double to = phase.end >= window.last ? window.to : phase.end;
      windows.push_back({std::exchange(from, to), to, max(phase.first, window.first),
                         min(phase.last, window.last), Window::Kind::phase});
    }
    if (from < window.to)
      windows.push_back({from, window.to, from, window.last, Window::Kind::phase});
    places = {};
    if (windows.size() == 1 || !has_changing_features(problem))
      slabs = std::vector<Lazy<Slab>>(windows.size());
  }

  /// The number of the window that holds t, from a guess.
  [[nodiscard]] std::size_t window_at(double t, std::size_t guess) const {
    if (guess < windows.size() && windows[guess].holds(t)) return guess;
    return static_cast<std::size_t>(
        std::partition_point(windows.begin(), windows.end() - 1,
                             [t](const Window& w) { return w.to <= t; }) -
        windows.begin());
  }

  /// About how many attempts a path takes in the frozen diffusion, if it may last so long. The
  /// second figure is for the few that stray to the worst place, such as a very narrow feature.
  [[nodiscard]] std::array<double, 2> attempts(double x, double time, const Window& slab) const {
    constexpr double each = 3; // for a move to the next node
    const auto of = [&](double moves, double life) {
      return each * min(is_sure ? moves : infinity,
                        static_cast<double>(frozen.nodes.size()) + time / life);
    };
    const Range<double> span = frozen.scale.span();
    const double y = frozen.scale.coordinate(min(max(x, span.low), span.high), 0);
    const double moves = frozen.nodes[frozen.nearest(y, 0)].moves;
    const double crossed =
        slab.to < infinity ? min(moves * usual_life, time) / (slab.to - slab.from) : 0;
    return {of(moves, usual_life) + each * crossed, of(most_moves, least_life)};
  }

private:
  /// Towards an end that paths never reach, a chart stops after this factor in the distance.
  static constexpr double most_reach = 64;

  /// The length by which the chart's reach is measured.
  static double size_of(const ProblemView& problem) {
    const double below = problem.x0 - problem.wall(0).offset,
                 above = problem.wall(1).offset - problem.x0;
    const double gap = min(below, above) > 0 ? min(below, above) : max(below, above);
    return is_finite(gap) ? gap : max(std::abs(problem.x0), 1.0);
  }

  /// Where the chart stops on the way to an absent wall, by the distance in x or with unit noise.
  static double far_enough(const ProblemView& problem, const Profile& profile, std::size_t side) {
    const std::size_t count = profile.pieces.size(),
                      own = std::min(profile.spot(problem.x0).piece, count - 1);
    const double reach = most_reach * size_of(problem);
    const auto pace = [&](std::size_t i) { return std::sqrt(profile.pieces[i].q[0]); };
    double left = reach * min(pace(own), pace(own - std::min<std::size_t>(own, 1)));
    for (std::size_t i = side == 0 ? own - 1 : own; i < count;
         i += side == 0 ? ~std::size_t{0} : 1) {
      const ProfilePiece& piece = profile.pieces[i];
      const double far = side == 0 ? piece.from : piece.to;
      left -= piece.length() * pace(i);
      if (left < 0 || std::abs(far - problem.x0) > reach) return far;
    }
    return side == 0 ? -infinity : infinity;
  }

  /// Fits the frozen slab, as far as the chart reaches towards each end.
  void freeze(const ProblemView& problem, const Profile& profile, NodeLayout& layout, Simd simd) {
    std::array<double, 2> limits{-infinity, infinity};
    for (const std::size_t side : {0U, 1U}) {
      const End& end = profile.ends[side];
      const double wall = is_nan(end.natural_wall) ? problem.wall(side).offset : end.natural_wall;
      if (end.is_regular() && (!end.stops_short || profile.exits(side)))
        ends[side] = profile.exits(side) ? EndKind::absorbs : EndKind::reflects;
      else
        ends[side] =
            is_finite(wall) && end.is_quick && !end.stops_short ? EndKind::singular : EndKind::open;
      if (problem.x0 == wall && ends[side] != EndKind::reflects)
        frozen.obstacle = why::singular_end;
      if (ends[side] != EndKind::open || (end.stops_short && is_finite(wall))) continue;
      limits[side] = is_finite(wall) ? wall + (problem.x0 - wall) / most_reach
                                     : far_enough(problem, profile, side);
    }
    if (frozen.obstacle != nullptr) return;
    const ProfilePiece *first = profile.pieces.data(), *end = first + profile.pieces.size();
    while (first->to <= limits[0]) ++first;
    while (end[-1].from >= limits[1]) --end;
    frozen.window = Window::between(window.from, infinity);
    frozen.assign(
        {first, static_cast<std::size_t>(end - first), 1, problem.x0, infinity, 0, precision, {}},
        ends, layout, simd);
    usual_life = layout.usual_life;
    least_life = layout.least_life;
    for (const Slab::Node& node : frozen.nodes) most_moves = max(node.moves, most_moves);
  }

  /// The profile's edges within the range of the frozen slab, and on to a wall that an upswing
  /// leads to.
  void lay_edges(const Profile& profile, const NodeLayout& layout) {
    constexpr double least_share = 1e-3; // of a piece, or of the range
    std::array<double, 2> range{frozen.scale.span().low, frozen.scale.span().high};
    for (const std::size_t side : {0U, 1U}) {
      if (frozen.ends[side] != EndKind::open ||
          (layout.is_capped[side] && is_finite(layout.outlets[side])))
        continue;
      ends[side] = EndKind::open;
      range[side] =
          frozen.scale.position(side == 0 ? frozen.nodes.front().y : frozen.nodes.back().y, 0);
    }
    edges = {range[0]};
    for (const ProfilePiece& piece : profile.pieces) {
      const double sliver = least_share * min(piece.length(), range[1] - range[0]);
      if (piece.to > range[0] + sliver && piece.to < range[1] - sliver) edges.push_back(piece.to);
    }
    edges.push_back(range[1]);
  }

  void cut_at_knots(const ProblemView& problem) {
    for (double t = window.from; t < window.to;) {
      double end = window.to;
      problem.for_each_curve([&](const CurveView& curve) { end = min(curve.from(t).end, end); });
      windows.push_back({t, end, max(t, window.first), min(just_before(end), window.last)});
      t = end;
    }
    places = {};
    slabs = std::vector<Lazy<Slab>>(windows.size());
  }

  /// Even places near the anchor, and the peaks of any narrow feature that the time may change.
  void choose_places(const ProblemView& problem, const Profile& profile) {
    constexpr double usual_sizes = 4;
    const double reach = usual_sizes * size_of(problem);
    const Range<double> range{max(edges.front(), problem.x0 - reach),
                              min(edges.back(), problem.x0 + reach)};
    places = Timeline::even_places(range);
    if (!has_changing_features(problem)) return;
    std::vector<double> peaks = profile.peaks;
    if (problem.functions->along_position.is_opaque)
      profile.add_narrow_places(range.high - range.low, peaks);
    Timeline::add_peaks(std::move(peaks), {edges.front(), edges.back()}, places);
  }
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
