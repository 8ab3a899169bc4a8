// SPDX-License-Identifier: MIT
// Where a walker is among the charts, and how it finds its next tile after a step.
#pragma once

#include "../../options.hpp"
#include "../driver/to_exit.hpp"
#include "atlas.hpp"
#include "moving_walls.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class Path {
public:
  /// A path that waits needs `settle` again, once its atlas has been served. One that is lost lies
  /// beyond its slab's nodes, and goes on to another chart.
  enum class State : std::uint8_t { walks, waits, has_ended, is_stuck, is_lost };

  StripWalker<double> at{};
  const Tile* tile = nullptr;
  const Chart* chart = nullptr;
  Obstacle obstacle = nullptr; ///< if it is stuck
  int side = 0;                ///< by which it has left

  Path() = default;
  Path(const Lattice& lattice, double t_max)
      : at{0, lattice.problem.t0, 0, t_max, nothing_held, 1}, lattice_(&lattice), t_max_(t_max),
        x_(lattice.problem.x0), local_(at.time) {
    if (!lattice.repeats() || local_ < lattice.steady) return;
    cycle_ = std::floor((local_ - lattice.steady) / lattice.period);
    local_ = max(at.time - origin(), lattice.steady);
  }

  [[nodiscard]] const Lattice& lattice() const { return *lattice_; }
  [[nodiscard]] double t_max() const { return t_max_; }
  [[nodiscard]] const Slab& slab() const { return *slab_; }
  [[nodiscard]] const Strip<double>& strip() const {
    return lattice_->has_moving_wall ? narrowed_ : tile->strip;
  }

  /// The chance of keeping a proposal.
  [[nodiscard]] WOMS_INLINE double chance(const Proposal<double>& end, bool rings) const {
    const auto [by_weight, by_clock] = chance_of_keeping(
        tile->strip, tile->weights(end.y, tau(end.time), pace_), end.elapsed, rings);
    return by_weight * by_clock;
  }

  /// Moves on to the next node, for a walker that has passed halfway to it within its slab's time.
  /// Returns whether that node's tile serves as it is. If not, `follow` must come next.
  WOMS_INLINE bool hop(bool is_upwards) {
    node_ += is_upwards ? 1 : ~0U;
    const Tile* next = slab_->nodes[node_].tile.get();
    const Tile* known = next != nullptr ? next : tile;
    const bool serves = (pack(next != nullptr) & pack(!known->moves) & pack(!tile->moves) &
                         pack(known->upswing.variance > slight_variance_)) != 0;
    tile = serves ? next : tile;
    return serves;
  }

  /// The position that is at y in the tile at time t.
  [[nodiscard]] double position(double y, double t) const {
    return slab_->scale.position(y + tile->frame_at(tau(t)), tau(t));
  }

  /// Finds the tile for the walker's new place and time.
  WOMS_INLINE State follow(Atlas& atlas) {
    const std::size_t end = node_ == 0 ? 0 : 1;
    if (slab_->is_wall(node_)) return leave(end, lattice_->outer[end]);
    if (at.time < at.until) {
      const double now = tau(at.time);
      if (const State state = enter(at.y + tile->frame_at(now), now, atlas);
          state != State::is_lost)
        return state;
      chart = nullptr;
    }
    return move_on(atlas);
  }

  /// Finds the tile for the path's position and time.
  WOMS_NOINLINE State settle(Atlas& atlas) {
    if (is_over()) return State::has_ended;
    if (at.time > endless_time && t_max_ == infinity) throw_endless();
    if (has_moving_mirror()) return stuck(why::moving_mirror);
    if (!(lattice_->period == 0 || lattice_->period > resolution * at.time))
      return stuck(why::rough_in_time);
    for (;;) {
      if (lattice_->repeats() && local_ >= lattice_->steady + lattice_->period) {
        cycle_ += 1;
        local_ = lattice_->steady;
      }
      if (chart != nullptr && !chart->window.holds(local_)) chart = nullptr;
      State state = chart == nullptr ? find_chart(atlas) : State::walks;
      if (state == State::walks) state = find_slab(atlas);
      if (state != State::walks) return state;
      if (origin() + slab_->window.to <= at.time) { // rounding has left the slab no time
        local_ = slab_->window.to;
        continue;
      }
      if (state = enter_slab(atlas); state != State::is_lost) {
        level_ = 0;
        return state;
      }
      if (chart->anchor == x_) return stuck(why::too_fine);
      level_ += chart->anchor == lattice_->anchor(x_, level_) ? 1 : 0;
      chart = nullptr;
    }
  }

  /// Notes the position of a path that is stopped while it walks.
  void halt() { x_ = position(at.y, at.time); }

  /// The exit of a path that has ended, or else where it stands.
  [[nodiscard]] Exit exit() const {
    const ProblemView& problem = lattice_->problem;
    const auto steps = static_cast<std::int64_t>(at.steps);
    if (side != 0 && !lattice_->has_moving_wall)
      return {at.time, static_cast<std::int8_t>(side), lattice_->outer[side > 0 ? 1 : 0], steps};
    if (side != 0)
      return exit_through(problem.wall(side > 0 ? 1 : 0), side, x_,
                          {0, 0, at.time, at.steps, 0, 0});
    if (steps == 0) return {at.time, Side::none, x_, 0};
    // Rounding must not put it on a boundary, where a restart would exit at once.
    const double lower = problem.wall(0).at(at.time), upper = problem.wall(1).at(at.time);
    const double x = x_ <= lower   ? std::nextafter(lower, upper)
                     : x_ >= upper ? std::nextafter(upper, lower)
                                   : x_;
    return {at.time, Side::none, x, steps};
  }

  /// Throws what kept the functions from being fitted, if that is why the path is stuck.
  void rethrow() const {
    if (chart != nullptr && chart->failure) std::rethrow_exception(chart->failure);
  }

private:
  /// A path that is still inside at this time has drifted away for ever.
  static constexpr double endless_time = 1e100;

  /// The time less this is the time of the charts.
  [[nodiscard]] double origin() const { return cycle_ > 0 ? cycle_ * lattice_->period : 0; }

  [[nodiscard]] WOMS_INLINE double tau(double t) const {
    return min(max((t - middle_) * pace_, -1.0), 1.0);
  }

  State stuck(Obstacle reason) {
    obstacle = reason;
    return State::is_stuck;
  }

  State leave(std::size_t wall, double x) {
    side = wall == 0 ? -1 : 1;
    x_ = x;
    return State::has_ended;
  }

  [[nodiscard]] bool has_moving_mirror() const {
    const ProblemView& p = lattice_->problem;
    return lattice_->has_moving_wall && ((p.reflects(0) && p.wall(0).table != nullptr) ||
                                         (p.reflects(1) && p.wall(1).table != nullptr));
  }

  /// Whether the path is at its deadline, or a wall has passed it. A start on a wall at its
  /// outermost is for the chart to judge, since that wall may be an entrance.
  bool is_over() {
    const ProblemView& problem = lattice_->problem;
    const double below = x_ - problem.wall(0).at(at.time), above = problem.wall(1).at(at.time) - x_;
    const std::size_t nearer = below < above ? 0 : 1;
    if (problem.reflects(nearer) || min(below, above) > 0) return at.time >= t_max_;
    if (at.steps == 0 && x_ == lattice_->outer[nearer]) return false;
    leave(nearer, x_);
    return true;
  }

  /// The walker has come to the end of its slab, or of the time that its walls allow.
  WOMS_NOINLINE State move_on(Atlas& atlas) {
    halt();
    const Window& w = slab_->window;
    local_ =
        at.time < origin() + w.to ? min(max(at.time - origin(), w.from), just_before(w.to)) : w.to;
    return settle(atlas);
  }

  State find_chart(Atlas& atlas) {
    const double anchor = lattice_->anchor(x_, level_);
    for (Window window = lattice_->window(local_);;) {
      const Chart* found = atlas.chart(*lattice_, anchor, window);
      if (found == nullptr) return State::waits;
      if (found->failure) {
        // The functions need make no sense before the start or after the deadline.
        const double from = max(window.from, lattice_->problem.t0), to = min(window.to, t_max_);
        const bool is_wider =
            cycle_ == 0 && window.to < infinity && (from > window.from || to < window.to);
        if (is_wider && from <= local_ && local_ < to) {
          window = {from, to, max(from, window.first), min(just_before(to), window.last),
                    window.kind};
        } else if (anchor != x_) {
          level_ = Lattice::finest_level;
          return find_chart(atlas);
        } else {
          chart = found;
          return stuck(why::rough_in_time);
        }
      } else if (found->side_at_once != 0) {
        return leave(found->side_at_once > 0 ? 1 : 0, x_);
      } else if (found->frozen.obstacle != nullptr) {
        if (anchor == x_) return stuck(found->frozen.obstacle);
        level_ = Lattice::finest_level;
        return find_chart(atlas);
      } else if (found->parts > 1) {
        // A path that has lived long takes a long window, though its steps here may be brief.
        const double age = at.time - lattice_->problem.t0;
        const double least = age > 0 ? power_of_4_below(age) : 0;
        const double count = min(std::ceil((window.to - window.from) / least), found->parts);
        window = window.part(window.part_at(local_, count), count);
      } else if (found->slabs.size() < found->windows.size()) {
        window = found->windows[found->window_at(local_, 0)];
      } else {
        chart = found;
        return State::walks;
      }
    }
  }

  /// Asks for a missing slab, and for a few after it, which the path is likely to need.
  template <class WindowOf>
  State ask_for(Atlas& atlas, const std::vector<Lazy<Slab>>& slabs, std::size_t first,
                const WindowOf& window_of) const {
    constexpr std::size_t most_guesses = 8;
    for (std::size_t i = first; i < std::min(slabs.size(), first + most_guesses + 1); ++i) {
      const Window window = window_of(i);
      atlas.ask(*lattice_, *chart, slabs[i], window);
      if (!atlas.has_room() || origin() + window.to >= t_max_) break;
    }
    return State::waits;
  }

  State find_slab(Atlas& atlas) {
    if (chart->slabs.empty()) {
      slab_ = &chart->frozen;
      return State::walks;
    }
    index_ = static_cast<std::uint32_t>(chart->window_at(local_, index_ + 1));
    const Slab* slab = chart->slabs[index_].get();
    if (slab == nullptr)
      return ask_for(atlas, chart->slabs, index_,
                     [this](std::size_t i) { return chart->windows[i]; });
    while (!slab->parts.empty()) {
      const auto count = static_cast<double>(slab->parts.size());
      const auto own = static_cast<std::size_t>(slab->window.part_at(local_, count));
      const auto window_of = [&](std::size_t i) {
        return slab->window.part(static_cast<double>(i), count);
      };
      const Slab* part = slab->parts[own].get();
      if (part == nullptr) return ask_for(atlas, slab->parts, own, window_of);
      slab = part;
    }
    slab_ = slab;
    return slab->obstacle != nullptr ? stuck(slab->obstacle) : State::walks;
  }

  State enter_slab(Atlas& atlas) {
    constexpr double rounding = 1e-9;
    const Window& w = slab_->window;
    middle_ = w.to == infinity ? 0 : origin() + (w.from + w.to) / 2;
    pace_ = 2 / (w.to - w.from);
    const Range<double> span = slab_->scale.span();
    const double x = min(max(x_, span.low), span.high), now = tau(at.time);
    if (std::abs(x - x_) > rounding * (span.high - span.low)) return State::is_lost;
    const State state = enter(slab_->scale.coordinate(x, now), now, atlas);
    if (state != State::walks) return state;
    // The time of crossing this tile has at least about this variance.
    const Strip<double>& s = tile->strip;
    const double radius = (s.high - s.low) / 2, length = min(radius, 1 / std::abs(s.tilt));
    slight_variance_ =
        max(Upswing::most_variance * radius / 4 * length * length * length, slight_variance_);
    return state;
  }

  /// Takes the tile of the node nearest to y, which is measured from the anchor.
  WOMS_INLINE State enter(double y, double now, Atlas& atlas) {
    const std::size_t last = slab_->nodes.size() - 1;
    node_ = static_cast<std::uint32_t>(slab_->nearest(slab_->scale.name_of(y, now), node_));
    if (node_ != 0 && node_ != last) {
      tile = atlas.tile(*chart, *slab_, node_);
      at.y = y - tile->frame_at(now);
      if (tile->strip.low < at.y && at.y < tile->strip.high)
        return slab_->has_outlet() && swing_up(y, atlas.simd()) ? State::has_ended : aim(now);
      node_ = at.y <= tile->strip.low ? node_ - 1 : node_ + 1;
      if (node_ != 0 && node_ != last) {
        halt();
        return stuck(why::too_fine);
      }
    }
    const std::size_t end = node_ == 0 ? 0 : 1;
    if (slab_->ends[end] == EndKind::absorbs) return leave(end, lattice_->outer[end]);
    if (slab_->ends[end] == EndKind::open) return State::is_lost;
    tile = atlas.tile(*chart, *slab_, node_);
    at.y = end == 0 ? tile->strip.low : tile->strip.high;
    return aim(now);
  }

  /// Ends the path by an Upswing from y, if that is accurate and would surely end within the slab.
  WOMS_NOINLINE bool swing_up(double y, Simd simd) {
    const std::size_t end = tile->strip.tilt > 0 ? 1 : 0;
    const Upswing& usual = tile->upswing;
    if (!(usual.variance <= slight_variance_)) return false;
    const double until = min(origin() + slab_->window.to, t_max_);
    if (lattice_->has_moving_wall || !(at.time + 2 * usual.mean < until)) return false;
    const Upswing own = Upswing::from(slab_->scale, y, end, tau(at.time + usual.mean / 2), simd);
    if (!(own.variance <= 2 * slight_variance_)) return false;
    // The last bits of the time are as random as any word.
    at.time = min(at.time + own.draw(to_word(at.time) ^ mix(to_word(y))), just_before(until));
    at.steps += 1;
    leave(end, lattice_->outer[end]);
    return true;
  }

  WOMS_INLINE State aim(double now) {
    at.until = min(origin() + slab_->window.to, t_max_);
    return lattice_->has_moving_wall ? narrow(now) : State::walks;
  }

  WOMS_NOINLINE State narrow(double now) {
    const ProblemView& problem = lattice_->problem;
    WallLines lines(slab_->scale, *tile, now, pace_, problem.t0, at, narrowed_);
    for (const std::size_t end : {0U, 1U}) {
      const CurveView& wall = problem.wall(end);
      if (wall.table != nullptr && !lines.follow(wall, end)) return leave(end, wall.at(at.time));
    }
    lines.finish();
    return State::walks;
  }

  int level_ = 0; ///< of the anchor that is to be tried next
  const Lattice* lattice_ = nullptr;
  const Slab* slab_ = nullptr;
  std::uint32_t node_ = 0, index_ = 0; ///< in the slab, and of the slab in the chart
  double middle_ = 0, pace_ = 0;       ///< of the slab's time
  double t_max_ = 0;
  double slight_variance_ = 0;   ///< that an Upswing may have
  double x_ = 0;                 ///< the position, as of the last change of slab
  double local_ = 0, cycle_ = 0; ///< the time of the charts then, and the periods before it
  Strip<double> narrowed_{};
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
