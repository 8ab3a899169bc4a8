// SPDX-License-Identifier: MIT
// Lays the nodes of a slab. A tile is the two cells around a node, and a walker uses that of the
// node nearest to it. A cell is about 1 / sqrt(|beta'|) long, which keeps about half of the
// attempts, and is at most twice as long as its neighbour.
#pragma once

#include "lamperti_fit.hpp"
#include "upswing.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// What happens to a path at an end of the nodes. At an open end it goes on in another chart. A
/// singular end is an obstacle, unless the nodes can end before it.
enum class EndKind : std::uint8_t { absorbs, reflects, open, singular };

/// One layout serves many slabs in turn, so that its memory is used again.
class NodeLayout {
public:
  struct Node {
    double y, drift;
    double moves; ///< the mean number of moves between nodes that a path from there has to make
  };

  std::vector<Node> nodes;
  std::array<EndKind, 2> ends{};
  /// Beyond these places a path may take an Upswing to the wall.
  std::array<double, 2> outlets{};
  /// Whether the cells ran out on the way to an end, as opposed to the paths.
  std::array<bool, 2> is_capped{};
  Obstacle obstacle = nullptr;
  /// Into how many parts the slab must be divided for its tiles to be worth having.
  double parts = 1;
  /// The time that a step takes: where paths linger, at least, and at most.
  double usual_life = 0, least_life = 0, longest_life = 0;

  /// The duration is infinite for a diffusion that is frozen at one time. Only that has its moves
  /// counted, and is cut off where almost no path goes.
  void lay(const Lamperti& scale, const std::array<EndKind, 2>& given, double duration, Simd simd) {
    ends = given;
    obstacle = nullptr;
    parts = 1;
    is_capped = {};
    dispatch<Survey>(simd, *this, scale, duration);
    if (parts > 1) return;
    for (const std::size_t side : {0U, 1U}) find_outlet(side, scale.stretches);
    cut_off(duration == infinity);
    if (obstacle == nullptr) grade(scale.stretches ? 4 : 2);
    if (obstacle == nullptr && duration == infinity) count_moves();
  }

  /// The edges of a node's tile. Few paths go far against a strong drift, so the tile then stops
  /// short on that side.
  [[nodiscard]] std::pair<double, double> edges(std::size_t i, bool stretches) const {
    constexpr double upstream = 2;       // the distance, times the drift
    constexpr double least_saving = 0.3; // as a share of the cell
    const std::size_t last = nodes.size() - 1;
    const Node &own = nodes[i], &below = nodes[i > 0 ? i - 1 : 0],
               &above = nodes[std::min(i + 1, last)];
    const double reach = upstream / std::abs(own.drift);
    const auto is_short = [&](const Node& other) {
      return !stretches && other.drift * own.drift > 0 &&
             reach < (1 - least_saving) * std::abs(own.y - other.y);
    };
    return {i > 1 && own.drift > 0 && is_short(below) ? own.y - reach : below.y,
            i + 1 < last && own.drift < 0 && is_short(above) ? own.y + reach : above.y};
  }

private:
  /// A cell's length times sqrt(|beta'|), and times the change of beta over half a slab.
  static constexpr double cell_size = 1.05, cell_swing = 0.4;
  /// A cell's length grows by at most this share of the distance.
  static constexpr double grading = 0.7;
  /// The share by which a piece may stretch over half a slab.
  static constexpr double most_stretch = 0.05;
  /// The cells on each side of the anchor, in a frozen diffusion and in a slab.
  static constexpr double most_cells = 4096, most_cells_in_slab = 256;
  /// So many cells are laid even where almost no path goes, so that they serve other starts.
  static constexpr double spare_cells = 8;
  /// The log of the chance of passing the last node.
  static constexpr double log_rare = -30;
  /// Where no wall lets paths out, the nodes end once the log of the scale density over its least
  /// passes this.
  static constexpr double log_fence = 45;

  struct Sample {
    double y, drift;
    double log_scale; ///< of the density
    double cell;      ///< the longest that may lie there
    double cells;     ///< up to there
  };

  /// Samples the whole line at the nodes of its pieces.
  struct Survey {
    template <class V>
    static WOMS_INLINE void run(NodeLayout& self, const Lamperti& scale, double duration) {
      const Spectral& all = Spectral::get();
      const double whole = scale.pieces.back().to() - scale.pieces.front().from[0];
      self.samples_.resize(scale.pieces.size() * (Spectral::size - 1) + 1);
      Sample* s = self.samples_.data();
      *s = {0, 0, 0, whole, 0};
      for (const Lamperti::Piece& p : scale.pieces) {
        const double length = p.length[0];
        const Spectral::Values rise = Spectral::sample<V>(scale.series[p.first], 0, 1);
        const Spectral::Values slope = Spectral::times<V>(all.derivative, rise),
                               integral = Spectral::times<V>(all.integral, rise);
        const auto [swing, bend] = self.swings(scale, p, duration);
        Spectral::Values cells;
        for (std::size_t k = 0; k < Spectral::size; k += width<V>) {
          const V steepness = magnitude(load<V>(&slope[k])) + (bend * length * length + 1e-300);
          unload(min(cell_size * length * rsqrt(steepness), whole), &cells[k]);
        }
        const double log_scale = s->log_scale, first_cell = s->cell, inverse = 1 / length;
        for (std::size_t k = 0; k < Spectral::size; ++k) {
          s[k] = {p.from[0] + length * Spectral::Rule::get().nodes[k], rise[k] * inverse,
                  log_scale - 2 * integral[k], cells[k], 0};
        }
        if (swing > 0) self.allow_for_swing(s, swing, scale.stretches, duration);
        // A tile on a wall cannot sway.
        if (&p == &scale.pieces.front()) s->cell = min(cell_swing / swing, s->cell);
        if (&p == &scale.pieces.back())
          s[Spectral::size - 1].cell = min(cell_swing / swing, s[Spectral::size - 1].cell);
        s->cell = min(first_cell, s->cell);
        s += Spectral::size - 1;
      }
    }
  };

  /// Bounds on the change of beta and of beta' in a piece, over half a slab.
  std::array<double, 2> swings(const Lamperti& scale, const Lamperti::Piece& p, double duration) {
    if (duration == infinity) return {0, 0};
    const Spectral::Values* series = &scale.series[p.first];
    double swing = 0, bend = 0, growth = 0;
    for (std::size_t k = 1; k < (scale.stretches ? InTime::size : p.terms); ++k) {
      const double stretch = p.length[k] / p.length[0];
      growth += 2 * static_cast<double>(k) * std::abs(stretch) / duration;
      for (std::size_t n = 0; n < Spectral::size; ++n) {
        const double term = std::abs((k < p.terms ? series[k][n] : 0) - stretch * series[0][n]);
        swing += term;
        bend += 2 * static_cast<double>(n * n) * term;
      }
    }
    parts = max(InTime::swing(p.length) / (most_stretch * p.length[0]), parts);
    return {swing / p.length[0], bend / p.length[0] / p.length[0] + growth};
  }

  /// A change of beta that a tile cannot sway with shortens the cells, or else the slab if paths
  /// would cross many such cells in it.
  void allow_for_swing(Sample* samples, double swing, bool stretches, double duration) {
    constexpr double least_sways = 1.5; // in a cell
    const double longest = cell_swing / swing, by_noise = std::sqrt(duration);
    double widest = 0;
    for (Sample* s = samples; s < samples + Spectral::size; ++s) {
      if (!stretches && min(s->cell, 2 / std::abs(s->drift)) > least_sways * swing * duration)
        continue;
      widest = max(min(s->cell, by_noise + std::abs(s->drift) * duration), widest);
      s->cell = min(s->cell, longest);
    }
    parts = max(std::sqrt(widest / longest), parts);
  }

  void find_outlet(std::size_t side, bool stretches) {
    constexpr double least_cells = 32; // that an upswing must save
    const double outward = side == 0 ? -1 : 1,
                 least_fall = cell_size / std::sqrt(Upswing::most_bend);
    const auto from_wall = [&](std::size_t k) -> const Sample& {
      return samples_[side == 0 ? k : samples_.size() - 1 - k];
    };
    double cells = 0;
    std::size_t k = 0;
    for (; k + 1 < samples_.size() && outward * from_wall(k).drift * from_wall(k).cell > least_fall;
         ++k)
      cells += std::abs(from_wall(k).y - from_wall(k + 1).y) / from_wall(k).cell;
    const bool is_there = cells > least_cells && !stretches && ends[side] == EndKind::absorbs;
    outlets[side] = is_there ? from_wall(k).y : outward * infinity;
  }

  /// Drops what is too many cells from the anchor, and perhaps what almost no path reaches.
  void cut_off(bool drops_the_rare) {
    const auto last = static_cast<std::ptrdiff_t>(samples_.size()) - 1;
    const auto start = std::partition_point(samples_.begin(), samples_.end() - 1,
                                            [](const Sample& s) { return s.y < 0; }) -
                       samples_.begin();
    Sample* s = samples_.data();
    const std::array<EndKind, 2> given = ends;
    const std::array<double, 2> reaches{-s[0].y, s[last].y};
    std::array<std::ptrdiff_t, 2> cuts{0, last};
    for (const std::size_t side : {0U, 1U}) {
      const std::ptrdiff_t step = side == 0 ? -1 : 1;
      const bool has_way_out = given[1 - side] == EndKind::absorbs;
      // The chance of getting there is the scale function's rise to the way out, over its rise
      // there.
      double way_out = -infinity, lowest = s[start].log_scale;
      for (std::ptrdiff_t i = start; has_way_out && i >= 0 && i <= last; i -= step)
        way_out = max(s[i].log_scale, way_out);
      way_out += guess_log(max(reaches[1 - side], 0.0));
      const double most = drops_the_rare ? most_cells : most_cells_in_slab;
      double room = most;
      for (std::ptrdiff_t i = start + step; i >= 0 && i <= last; i += step) {
        const Sample& before = s[i - step];
        const double gap = std::abs(s[i].y - before.y), cell = max(s[i].cell, before.cell);
        lowest = min(s[i].log_scale, lowest);
        if (static_cast<double>(step) * (before.y - outlets[side]) > 0)
          room = min(room, most_cells_in_slab / 2);
        const bool is_far = gap > room * cell;
        const bool is_rare =
            has_way_out ? way_out - log_rare <
                              s[i].log_scale + guess_log(min(gap, 0.5 / std::abs(s[i].drift)))
                        : s[i].log_scale - lowest > log_fence;
        if (is_far) s[i].y = before.y + static_cast<double>(step) * max(room, 1.0) * cell;
        room -= gap / cell;
        const bool saves =
            i != cuts[side] && (most - room > spare_cells || given[side] == EndKind::singular);
        if (!is_far && !(drops_the_rare && is_rare && saves)) continue;
        is_capped[side] = !is_rare;
        if (is_rare || given[side] != EndKind::singular) ends[side] = EndKind::open;
        cuts[side] = i;
        break;
      }
      if (ends[side] == EndKind::singular) obstacle = why::singular_end;
    }
    samples_.erase(samples_.begin() + cuts[1] + 1, samples_.end());
    samples_.erase(samples_.begin(), samples_.begin() + cuts[0]);
  }

  /// Lays at least so many cells, each the same multiple of the longest that may lie there.
  void grade(double least_count) {
    constexpr double least_cell = 1e-11, nearly_even = 1.5;
    std::vector<Sample>& s = samples_;
    for (std::size_t i = 1; i < s.size(); ++i)
      s[i].cell = min(s[i - 1].cell + grading * (s[i].y - s[i - 1].y), s[i].cell);
    for (std::size_t i = s.size() - 1; i > 0; --i)
      s[i - 1].cell = min(s[i].cell + grading * (s[i].y - s[i - 1].y), s[i - 1].cell);
    const auto is_even = [](const Sample& a, const Sample& b) {
      return max(a.cell, b.cell) < nearly_even * min(a.cell, b.cell);
    };
    s[0].cells = 0;
    for (std::size_t i = 1; i < s.size(); ++i) {
      const Sample &a = s[i - 1], &b = s[i];
      if (!(b.cell > least_cell * std::abs(b.y))) obstacle = why::too_fine;
      s[i].cells =
          a.cells + (b.y - a.y) * (is_even(a, b) ? 2 / (a.cell + b.cell)
                                                 : std::log(b.cell / a.cell) / (b.cell - a.cell));
    }
    if (!(s.back().cells < 16 * most_cells)) obstacle = why::too_fine;
    if (obstacle != nullptr) return;
    const double count = max(std::ceil(s.back().cells), least_count), each = s.back().cells / count;
    nodes.assign(1, {s.front().y, s.front().drift, 0});
    for (const Sample* a = s.data(); static_cast<double>(nodes.size()) < count;) {
      const double wanted = each * static_cast<double>(nodes.size());
      while (a[1].cells < wanted) ++a;
      double share = (wanted - a->cells) / (a[1].cells - a->cells);
      if (const double ratio = a[1].cell / a->cell; !is_even(*a, a[1]))
        share = std::expm1(share * std::log(ratio)) / (ratio - 1);
      nodes.push_back(
          {a->y + share * (a[1].y - a->y), a->drift + share * (a[1].drift - a->drift), 0});
    }
    nodes.push_back({s.back().y, s.back().drift, 0});
  }

  /// Solves for the mean moves of the chain on the nodes, by one sweep each way. Paths are turned
  /// back at an open end, unless the cells ran out there, before an outlet or after it.
  void count_moves() {
    const std::size_t last = nodes.size() - 1;
    least_life = infinity;
    longest_life = 0;
    const std::array<bool, 2> lets_out{ends[0] == EndKind::absorbs || nodes[0].y < outlets[0],
                                       ends[1] == EndKind::absorbs || nodes[last].y > outlets[1]};
    const bool is_endless = (is_capped[0] && !lets_out[0]) || (is_capped[1] && !lets_out[1]);
    // A node's mean is `own`, and all but the share `lost` of the next one's. The samples are
    // spent, and keep the shares.
    samples_.resize(last);
    double own = 0, lost = lets_out[0] ? 1 : 0, potential = 0, lowest = infinity;
    for (std::size_t i = 1; i < last; ++i) {
      const double below = nodes[i].y - nodes[i - 1].y, above = nodes[i + 1].y - nodes[i].y;
      const double fall = nodes[i].drift * (above + below), radius = (above + below) / 2;
      const double odds =
          above / below * exponential(min(-fall, largest_exponent)); // of going down
      const double down = odds / (1 + odds), leaves = 1 / (1 + odds) + down * lost;
      nodes[i].moves = own = (1 + down * own) / leaves;
      samples_[i].cells = lost = down * lost / leaves;
      const double life = radius * radius / max(std::abs(fall) / 2, 1.0);
      least_life = min(life, least_life);
      longest_life = max(life, longest_life);
      potential -= fall;
      if (potential < lowest) usual_life = life;
      lowest = min(potential, lowest);
    }
    nodes[last].moves = lets_out[1] ? 0 : (1 + own) / lost;
    for (std::size_t i = last - 1; i > 0; --i) {
      const double moves = nodes[i].moves + (1 - samples_[i].cells) * nodes[i + 1].moves;
      nodes[i].moves = is_endless ? infinity : min(moves, infinity);
    }
    nodes[0].moves = nodes[1].moves;
  }

  std::vector<Sample> samples_;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
