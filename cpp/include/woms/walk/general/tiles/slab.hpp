// SPDX-License-Identifier: MIT
// The tiles of one stretch of time, over which the functions are polynomials in the time. A
// diffusion that does not change has one slab, which never ends.
#pragma once

#include <memory>
#include <tuple>

#include "../../../base/parallel/lazy.hpp"
#include "nodes.hpp"
#include "tile_fit.hpp"
#include "window.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

struct Slab {
  struct Node {
    double y, moves;  ///< as in NodeLayout
    double low, high; ///< the edges of its tile
    Lazy<Tile> tile;
  };

  Window window{};
  Obstacle obstacle = nullptr;
  std::vector<Lazy<Slab>> parts; ///< if the slab was too long, and has nothing else
  Lamperti scale;
  std::vector<Node> nodes; ///< rising; the first and the last have tiles only at a reflecting wall
  std::array<EndKind, 2> ends{};
  std::array<double, 2> outlets{}; ///< see NodeLayout

  /// Fills in the slab, or finds into how many parts it must be divided. Returns that number.
  double assign(const LampertiFit::Source& source, const std::array<EndKind, 2>& given,
                NodeLayout& layout, Simd simd) {
    const LampertiFit fit(source, simd, scale);
    obstacle = fit.obstacle;
    if (obstacle != nullptr) return 1;
    layout.lay(scale, given, source.duration, simd);
    if (fit.misfit > 1 || layout.parts > 1)
      return max(std::pow(fit.misfit, 1.0 / (InTime::size - 2)), layout.parts);
    obstacle = layout.obstacle;
    if (obstacle != nullptr) return 1;
    ends = layout.ends;
    outlets = layout.outlets;
    nodes = std::vector<Node>(layout.nodes.size());
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      nodes[i].y = layout.nodes[i].y;
      nodes[i].moves = layout.nodes[i].moves;
      std::tie(nodes[i].low, nodes[i].high) = layout.edges(i, scale.stretches);
    }
    return 1;
  }

  /// The node nearest to the point with this name, from a guess. A wall's own node is nearest only
  /// to a point on that wall.
  [[nodiscard]] WOMS_INLINE std::size_t nearest(double y, std::size_t guess) const {
    std::size_t i = std::min(guess, nodes.size() - 1);
    while (i > 0 && y <= parting(i - 1)) --i;
    while (i + 1 < nodes.size() && y > parting(i)) ++i;
    return i;
  }

  [[nodiscard]] bool has_outlet() const { return is_finite(outlets[0]) || is_finite(outlets[1]); }

  /// Whether a node lies on an absorbing wall.
  [[nodiscard]] bool is_wall(std::size_t i) const {
    return (i == 0 || i + 1 == nodes.size()) && ends[i == 0 ? 0 : 1] == EndKind::absorbs;
  }

  /// The greatest name that is nearer to node i than to the next.
  [[nodiscard]] WOMS_INLINE double parting(std::size_t i) const {
    if (i == 0 && ends[0] != EndKind::open) return nodes[0].y;
    if (i + 2 == nodes.size() && ends[1] != EndKind::open) return just_below(nodes[i + 1].y);
    const double middle = (nodes[i + 1].low + nodes[i].high) / 2;
    // The anchor, at 0, is never nearest to an open end.
    if (i == 0) return min(middle, nodes[0].y / 2);
    return i + 2 == nodes.size() ? max(middle, nodes[i + 1].y / 2) : middle;
  }

  [[nodiscard]] std::unique_ptr<Tile> fit_tile(std::size_t i, Simd simd) const {
    const std::size_t last = nodes.size() - 1;
    if (i == 0 || i == last) return fit_mirror(i == 0 ? 0 : 1, simd);
    // A walker must find itself inside, wherever the frame has swayed to.
    constexpr double play_share = 0.4;
    const Node& node = nodes[i];
    const double below = parting(i - 1), above = -just_below(-parting(i));
    // A tile at an end keeps to it, so that its edge there is exact.
    const bool is_outer = i == 1 || i + 1 == last;
    const TileFit::Plan plan{node.low,
                             node.high,
                             nodes[i == 1     ? 0
                                   : is_outer ? last
                                              : i]
                                 .y,
                             is_outer ? 0 : play_share * min(below - node.low, node.high - above),
                             0,
                             node.low > nodes[i - 1].y || node.high < nodes[i + 1].y};
    auto tile = std::make_unique<Tile>();
    TileFit(scale, plan, window.to - window.from, simd, *tile);
    Strip<double>& s = tile->strip;
    s.leaves_below = max(below - tile->frame[0], s.low);
    s.leaves_above = min(above - tile->frame[0], s.high);
    if (node.y < outlets[0] || node.y > outlets[1])
      tile->upswing = Upswing::from(scale, node.y, s.tilt > 0 ? 1 : 0, 0, simd);
    return tile;
  }

  [[nodiscard]] std::size_t bytes() const {
    return sizeof(Slab) + scale.pieces.capacity() * sizeof(Lamperti::Piece) +
           scale.series.capacity() * sizeof(Spectral::Values) + nodes.size() * sizeof(Node);
  }

private:
  /// Subnormal numbers are slow, so 0 is not preceded by one.
  static WOMS_INLINE double just_below(double y) {
    return y - max(std::abs(y) * 0x1p-52, std::numeric_limits<double>::min());
  }

  /// Fits the tile at a reflecting wall as wide as it can be, since its steps are short beside its
  /// width. A walker leaves it after each step.
  [[nodiscard]] std::unique_ptr<Tile> fit_mirror(std::size_t side, Simd simd) const {
    constexpr double most_cells = 8, shrinking = 0.7, least_log_chance = -1, most_rings = 2;
    const double wall = side == 0 ? nodes.front().y : nodes.back().y, inwards = side == 0 ? 1 : -1;
    const double cell = std::abs(nodes[side == 0 ? 1 : nodes.size() - 2].y - wall);
    for (double reach = min(most_cells * cell, nodes.back().y - nodes.front().y);;
         reach *= shrinking) {
      auto tile = std::make_unique<Tile>();
      Strip<double>& s = tile->strip;
      const auto [low, high] = ordered(wall, wall + inwards * reach);
      TileFit(scale, {low, high, wall, 0, inwards, false}, window.to - window.from, simd, *tile);
      s.leaves_below = infinity;
      const double y = side == 0 ? s.low : s.high;
      const double at_wall = weights_at<double>(*tile->holding(y, 0), y, 0).integral;
      if (reach < cell ||
          (at_wall + s.log_factor > least_log_chance && s.rate * s.life < most_rings))
        return tile;
    }
  }
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
