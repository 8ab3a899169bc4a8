// SPDX-License-Identifier: MIT
// The survivors between two steps, and what makes their density rough: the start, and a wall's
// jump.
#pragma once

#include "../coefficients.hpp"
#include "surveyed_domain.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class Paths final : public SurveyedDomain {
public:
  /// The start is uniform on a range of this width around x0.
  Paths(const ProblemView& problem, double x0_range, double outflow_share, Poll poll)
      : SurveyedDomain(problem, x0_range / 2, outflow_share, std::move(poll)) {
    begin(problem.x0, x0_range);
  }

  std::array<bool, 2> cliffs{}; ///< whether the density is cut off at each absorbing wall

  [[nodiscard]] bool is_rough() const { return !rough_.empty(); }
  void note_smooth() {
    rough_.clear();
    cliffs = {};
  }

  /// The share of the mass that lies around the least of the rough places.
  [[nodiscard]] double rough_share() const {
    double share = 1;
    for (std::size_t i = 0; i < rough_.size() && !elements.empty(); ++i)
      share = min(Element::size(elements[find(rough_[i].x)].values) + lumps[0] + lumps[1], share);
    return share;
  }

  /// A generous guess at where the paths will be within this time, but for the walls.
  [[nodiscard]] Range<double> likely_range(double span) const {
    constexpr double deviations = 6;
    const double reach =
        elements.empty() ? deviations * std::sqrt(2 * spreads_[0] * span) : length();
    const auto end = [&](std::size_t side) {
      const Border& b = borders[side];
      double y = outward(side) * (elements.empty() ? rough_[0].x : edge(side)) + reach;
      for (const double x : {b.limit, b.outflow.place, b.is_natural ? b.wall : not_a_number})
        y = min(outward(side) * x, y);
      return outward(side) * y;
    };
    return {end(0), end(1)};
  }

  /// The longest in which no rough place spreads too far, or is carried further than it spreads.
  double opening_span(const Coefficients& curves, double offset) {
    Samples at;
    for (const Rough& rough : rough_) {
      const double lower = borders[0].wall, upper = borders[1].wall;
      at.x.push_back(min(max(rough.x, std::nextafter(lower, upper)), std::nextafter(upper, lower)));
    }
    if (const std::string fault = curves.evaluate(std::array{offset}, at); !fault.empty())
      throw BadFunction(fault);
    spreads_ = at.diffusivity;
    double span = infinity;
    const double width = gap(0, rough_[0].x) + gap(1, rough_[0].x);
    for (std::size_t i = 0; i < rough_.size(); ++i) {
      const double deviation =
          min(min(rough_[i].deviation, gap_share * width), 2 * spreads_[i] / std::abs(at.drift[i]));
      span = min(deviation * deviation / (2 * spreads_[i]), span);
    }
    return span;
  }

  /// Grades the mesh for an opening of this length. Returns whether doubles can hold such a mesh.
  bool lay_opening(double span, const std::array<bool, 2>& walls_move) {
    const bool is_point = elements.empty();
    for (std::size_t i = 0; i < rough_.size(); ++i) {
      const double x = rough_[i].x, deviation = std::sqrt(2 * spreads_[i] * span);
      if (!(deviation > 0x1p-46 * std::abs(x))) return false;
      if (elements.empty()) {
        elements = {
            {max(x - 1.3 * deviation, borders[0].wall), min(x + 1.3 * deviation, borders[1].wall)}};
      }
      grade(x, deviation);
    }
    if (!is_point) return true;
    conform(walls_move);
    Element& holder = elements[find(rough_[0].x)];
    holder.add(rough_[0].x, 1);
    holder.noise.fill(stray_noise_);
    return true;
  }

  [[nodiscard]] bool has_jumped(std::size_t side, double wall) const {
    return problem_.wall(side).is_step() && wall != borders[side].wall &&
           (is_finite(wall) || !borders[side].is_natural);
  }

  struct Jump {
    std::array<Mass, 2> overtaken;
    Mass left;
  };

  /// Moves the walls to where they are from time t on. `least` is the least mass that the mesh
  /// follows.
  Jump follow_jumps(double t, const std::array<double, 2>& walls, double least) {
    const std::array<bool, 2> jumps{has_jumped(0, walls[0]), has_jumped(1, walls[1])};
    Jump found{};
    if (walls[0] < walls[1]) {
      for (const std::size_t side : {0U, 1U}) {
        if (jumps[side]) borders[side].wall = walls[side];
      }
      for (const std::size_t side : {0U, 1U}) {
        if (jumps[side]) found.overtaken[side] = follow(side, t, least);
      }
      found.left = !elements.empty() ? total() : rough_.empty() ? Mass{} : Mass{1, stray_noise_};
      // What is left may lie where the mesh holds nothing.
      found.left.noise = max(found.left.noise, least);
    } else if (problem_.reflects(0) && problem_.reflects(1)) {
      throw std::invalid_argument("lower and upper must not meet if both reflect, as at t=" +
                                  to_text(t));
    } else { // each wall takes the paths that are nearer to it
      const double nearer = std::clamp(below((walls[0] + walls[1]) / 2), 0.0, 1.0);
      const double share = problem_.reflects(0) ? 0 : problem_.reflects(1) ? 1 : nearer;
      found.overtaken = {Mass{share, total().noise}, Mass{1 - share, total().noise}};
      elements.clear();
    }
    for (const std::size_t side : {0U, 1U}) {
      if (problem_.reflects(side)) found.overtaken[side] = {};
    }
    return found;
  }

private:
  [[nodiscard]] double middle() const override {
    return elements.empty() ? rough_[0].x : place_of(0.5);
  }

  /// An opening's deviation is at most these shares of the gap to a wall, and of the length over
  /// which a density that a wall has cut is smooth.
  static constexpr double gap_share = 1.0 / 8, cliff_share = 3e-3;
  /// A jump or a range below this share of the lengths around it leaves nothing to resolve.
  static constexpr double least_jump = 1e-9;

  /// Where the density is not smooth, and the most that an opening may spread it.
  struct Rough {
    double x, deviation;
  };

  /// Puts all the mass on a range around x, just inside any singular wall.
  void begin(double x, double range) {
    std::array<double, 2> ends{x - range / 2, x + range / 2};
    for (const std::size_t side : {0U, 1U}) {
      Border& b = borders[side];
      const double least = b.is_singular ? 64 * b.closest : 0;
      if (gap(side, ends[side]) < max(least, least_jump * range))
        ends[side] = b.wall - outward(side) * least;
      ends[1 - side] = side == 0 ? max(ends[0], ends[1]) : min(ends[0], ends[1]);
      b.reach = ends[side] == b.wall ? Reach::on_wall : Reach::open;
    }
    elements.clear();
    lumps = {};
    const double room = min(room_to(0, ends[0]), room_to(1, ends[1]));
    rough_ = {{ends[0], gap_share * room}};
    const bool is_point = !(ends[1] - ends[0] > 0x1p-40 * std::abs(x)) ||
                          (room < infinity && range < least_jump * room);
    if (is_point) return;
    rough_.push_back({ends[1], gap_share * room});
    elements = {{ends[0], ends[1]}};
    elements[0].values.fill(1);
    for (const std::size_t side : {0U, 1U}) {
      cliffs[side] = borders[side].reach == Reach::on_wall && !problem_.reflects(side);
      if (cliffs[side]) rough_[side].deviation = min(rough_[side].deviation, cliff_share * range);
    }
  }

  /// The gap to a wall that an opening must keep clear of.
  [[nodiscard]] double room_to(std::size_t side, double x) const {
    const double to_wall = gap(side, x);
    return to_wall > 0 && (!problem_.reflects(side) || borders[side].is_singular) ? to_wall
                                                                                  : infinity;
  }

  /// Follows a wall to where it has jumped. Returns the mass that it has passed.
  Mass follow(std::size_t side, double t, double least) {
    Border& b = borders[side];
    if (elements.empty()) return {};
    const double old = edge(side), room = gap(side, old), length = outermost(side).length();
    const bool was_near = b.reach != Reach::open;
    b.is_singular = b.is_natural = false;
    b.reach = Reach::open;
    b.outflow = {};
    if (gap(side, edge(1 - side)) <= 0) { // the wall has passed every path
      const Mass all = total();
      elements.clear();
      rough_.clear();
      stray_noise_ = all.noise;
      if (problem_.reflects(side)) begin(b.wall, 0);
      return all;
    }
    if (room >= 0) {
      if (!is_surveyed(side, b.wall)) survey(t, place_of(0.5), 0, true);
      if (was_near && room > least_jump * length)
        rough_.push_back({old, gap_share * min(room_to(side, old), length)});
      // Paths may be further out than the mesh, but no more than the least mass that it follows.
      return {0,
              problem_.wall(side).before(t) * outward(side) > b.wall * outward(side) ? least : 0};
    }
    const double smooth = min(elements[find(b.wall)].length(), -room);
    const Mass passed = cut(side, b.wall);
    b.reach = Reach::on_wall;
    if (problem_.reflects(side)) lumps[side] = passed.value;
    if (-room > least_jump * length) {
      rough_.push_back({b.wall, cliff_share * smooth});
      cliffs[side] = !problem_.reflects(side);
    }
    return passed;
  }

  std::vector<Rough> rough_;
  std::vector<double> spreads_; ///< the diffusivity at each of those
  double stray_noise_ = 0;      ///< of a mass that is all at one point
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
