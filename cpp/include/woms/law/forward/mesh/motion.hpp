// SPDX-License-Identifier: MIT
// How the mesh's edges move during one step. The motion is a sum of three modes, each of which is
// one trajectory with a weight for every edge.
//
// Two modes follow the walls. The third carries the elements along with a strong drift, while the
// paths travel as a packet that is clear of all else. On a still mesh, such a packet would need a
// step for each of its own widths.
#pragma once

#include "../../../base/numeric/radau.hpp"
#include "../coefficients.hpp"
#include "domain.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class MeshMotion {
public:
  /// `course` is the packet's shift since the step's start, or 0 to keep the mesh still. Returns
  /// whether the step is short enough for the edges to pass nothing that they must not.
  bool plan(Domain& domain, const Coefficients& curves, double offset, double span,
            const Cubic<double>& course, double floor) {
    std::array<double, 2> distances{};
    for (const std::size_t side : {0U, 1U}) {
      const Range<double> range = follow(side, curves.wall(side, offset), span);
      distances[side] = max(-range.low, range.high);
      const Border& b = domain.borders[side];
      if (!b.follows_wall() && is_nan(b.outflow.place) &&
          domain.gap(side, domain.edge(side)) < 2 * distances[side])
        domain.reach_wall(side);
      if (domain.uncovers_kink(side, side == 0 ? -range.low : range.high)) return false;
    }
    for (const std::size_t side : {0U, 1U}) weigh_wall(domain, side, distances[side], floor);
    const Range<double> range = follow(packet, course, span);
    const std::array<double, 2> room = weigh_packet(domain, course.c1 != 0, floor);
    return -range.low < room[0] && range.high < room[1];
  }

  /// These give the shift and the speed of an edge at stage k, and of a wall.
  [[nodiscard]] double shift(std::size_t edge, std::size_t k) const {
    return sum(shifts_, edge, k);
  }
  [[nodiscard]] double speed(std::size_t edge, std::size_t k) const {
    return sum(speeds_, edge, k);
  }
  [[nodiscard]] const Radau::Values& wall_shifts(std::size_t side) const { return shifts_[side]; }
  [[nodiscard]] const Radau::Values& wall_speeds(std::size_t side) const { return speeds_[side]; }
  /// The part of an edge's speed at the step's end that the walls give it.
  [[nodiscard]] double speed_with_walls(std::size_t edge) const {
    return weights_[edge][0] * speeds_[0].back() + weights_[edge][1] * speeds_[1].back();
  }

  /// The growth of element i's length at stage k, and the rate of that.
  [[nodiscard]] double stretch(std::size_t i, std::size_t k) const { return rise(shifts_, i, k); }
  [[nodiscard]] double spreading(std::size_t i, std::size_t k) const { return rise(speeds_, i, k); }

private:
  static constexpr std::size_t packet = 2, modes = 3;
  using ByMode = std::array<Radau::Values, modes>;

  [[nodiscard]] double sum(const ByMode& of, std::size_t edge, std::size_t k) const {
    const auto& w = weights_[edge];
    return w[0] * of[0][k] + w[1] * of[1][k] + w[packet] * of[packet][k];
  }
  /// The weights are subtracted first, so that a short element keeps its digits.
  [[nodiscard]] double rise(const ByMode& of, std::size_t i, std::size_t k) const {
    const auto &low = weights_[i], &high = weights_[i + 1];
    return (high[0] - low[0]) * of[0][k] + (high[1] - low[1]) * of[1][k] +
           (high[packet] - low[packet]) * of[packet][k];
  }

  /// Sets a mode's trajectory, and returns the range of its shifts.
  Range<double> follow(std::size_t mode, Cubic<double> path, double span) {
    path.c0 = 0;
    for (std::size_t k = 0; k < Radau::stages; ++k) {
      const Cubic<double> then = path.from(span * Radau::get().nodes[k]);
      shifts_[mode][k] = then.c0;
      speeds_[mode][k] = then.c1;
    }
    return path.over(span).value;
  }

  /// The edges and elements of a mesh, counted inwards from one side.
  struct Inwards {
    const Domain& domain;
    std::size_t side;
    double floor;

    [[nodiscard]] std::size_t count() const { return domain.elements.size(); }
    [[nodiscard]] std::size_t edge(std::size_t k) const { return side == 0 ? k : count() - k; }
    [[nodiscard]] double place(std::size_t k) const {
      return edge(k) < count() ? domain.elements[edge(k)].from : domain.edge(1);
    }
    [[nodiscard]] bool is_pinned(std::size_t k) const {
      return edge(k) < count() && domain.elements[edge(k)].is_pinned;
    }
    [[nodiscard]] bool is_empty(std::size_t k) const {
      return Element::size(domain.elements[edge(k) - side].values) < floor;
    }
  };

  /// A wall's weights fall linearly to the nearest kink, or to where the paths begin if those are
  /// far off. The wall goes this far.
  void weigh_wall(const Domain& domain, std::size_t side, double distance, double floor) {
    const Inwards from{domain, side, floor};
    if (side == 0) weights_.assign(from.count() + 1, {});
    if (distance == 0 || !domain.borders[side].follows_wall()) return;
    const bool is_far = from.is_empty(0) && !domain.borders[side].is_singular;
    std::size_t k = 1;
    for (; k < from.count() && !from.is_pinned(k); ++k) {
      if (is_far && !from.is_empty(k) && std::abs(from.place(k) - from.place(0)) > 8 * distance)
        break;
    }
    for (std::size_t j = 0; j < k; ++j)
      weights_[from.edge(j)][side] =
          (from.place(k) - from.place(j)) / (from.place(k) - from.place(0));
  }

  /// The packet's weights are 1 where the paths are, and fall linearly to any edge that must stay.
  /// They are all 0 unless there is room on both sides. Returns how far the packet may go each way.
  std::array<double, 2> weigh_packet(const Domain& domain, bool is_wanted, double floor) {
    std::array<double, 2> room{infinity, infinity};
    if (!is_wanted) return room;
    std::array<std::size_t, 2> first{}, anchor{};
    std::array<bool, 2> is_free{};
    for (const std::size_t side : {0U, 1U}) {
      const Inwards from{domain, side, floor};
      is_free[side] = domain.borders[side].reach == Border::Reach::open;
      for (std::size_t& k = first[side]; k < from.count() && from.is_empty(k);) {
        if (!from.is_pinned(++k)) continue;
        anchor[side] = k;
        is_free[side] = false;
      }
    }
    const Inwards low{domain, 0, floor}, high{domain, 1, floor};
    const double width = high.place(first[1]) - low.place(first[0]);
    bool is_clear = width > 0;
    for (std::size_t k = first[0] + 1; k + first[1] < low.count(); ++k)
      is_clear = is_clear && !low.is_pinned(k);
    for (const Inwards& from : {low, high}) {
      const std::size_t side = from.side;
      room[side] = is_free[side] ? domain.clearance(side)
                                 : std::abs(from.place(first[side]) - from.place(anchor[side]));
      is_clear = is_clear && room[side] > width / 4;
    }
    if (!is_clear) return {infinity, infinity};
    for (auto& weights : weights_) weights[packet] = 1;
    for (const Inwards& from : {low, high}) {
      const std::size_t side = from.side;
      for (std::size_t k = 0; k < first[side] && !is_free[side]; ++k) {
        weights_[from.edge(k)][packet] =
            k <= anchor[side] ? 0 : std::abs(from.place(k) - from.place(anchor[side])) / room[side];
      }
    }
    return {room[0] / 2, room[1] / 2};
  }

  ByMode shifts_{}, speeds_{};
  std::vector<std::array<double, modes>> weights_; ///< by edge
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
