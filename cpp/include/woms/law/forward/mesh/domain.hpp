// SPDX-License-Identifier: MIT
// The mesh that carries the survivors' density: how far it reaches, where its edges must lie, and
// how it is refined.
//
// It covers only where paths have got to. An open end grows while the density there matters, until
// it meets a wall or one of the other ends of a Border. Towards a singular wall its elements shrink
// geometrically, until a power law stands for the rest.
#pragma once

#include "../../../model/profile_fit.hpp"
#include "border.hpp"
#include "density.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The error that an element's polynomial may have, in space or in time. The error that is left in
/// the exits is about its square.
struct LocalTolerance {
  double bulk, rare; ///< relative, for all of the mass and for very little
  double floor;      ///< the share of the survivors below which the error is absolute
  double last_floor; ///< the final floor, to which `floor` is falling

  [[nodiscard]] double relative(double mass) const {
    return min(bulk / std::cbrt(mass + 1e-300), rare);
  }
  [[nodiscard]] double allowed(double mass) const {
    return max(relative(mass) * mass, rare * floor);
  }

  /// The error allowed in space, given the element's values nearest its edges. The error must be
  /// small beside the lesser value, where the next element begins. The flux through a wall is a
  /// slope, which needs the bulk's digits.
  [[nodiscard]] double allowed(double share, double mass, const std::array<double, 2>& outer,
                               const std::array<bool, 2>& is_at_wall) const {
    constexpr double edge_share = 3e-3;
    double error = share * mass;
    for (const std::size_t side : {0U, 1U})
      error = min(is_at_wall[side] ? bulk * mass : edge_share * std::abs(outer[side]), error);
    return max(error, rare * floor);
  }
};

class Domain : public Density {
public:
  Domain() = default;
  Domain(const Domain&) = default;
  Domain& operator=(const Domain&) = default;
  virtual ~Domain() = default;

  using Reach = Border::Reach;

  std::array<Border, 2> borders;
  /// The last fit of the drift and the noise, if only the walls change with time.
  std::shared_ptr<const Profile> lasting_profile;

  static constexpr double outward(std::size_t side) { return side == 0 ? -1 : 1; }
  /// The distance from x to a wall.
  [[nodiscard]] double gap(std::size_t side, double x) const {
    return outward(side) * (borders[side].wall - x);
  }

  /// Takes note of the functions' kinks, and of how short their features are.
  void note_features(const Profile& profile) {
    marks_.clear();
    kinks_.clear();
    const auto p_range = [&](std::size_t i) {
      return span_of(
          Spectral::sample(profile.pieces[std::min(i, profile.pieces.size() - 1)].p, 0, 1));
    };
    for (std::size_t i = 0; i < profile.pieces.size(); ++i) {
      const ProfilePiece& piece = profile.pieces[i];
      if (i == 0 ? !piece.is_rough : profile.pieces[i - 1].is_rough) continue;
      if (!piece.is_rough && profile.is_smooth_before(i)) {
        marks_.push_back(piece.from);
        continue;
      }
      const std::size_t next = piece.is_rough ? i + 1 : i;
      const auto below = p_range(i - (i > 0 ? 1 : 0)), above = p_range(next);
      kinks_.push_back({piece.is_rough ? piece.from + piece.length() / 2 : piece.from,
                        max(below[1], above[1]) - min(below[0], above[0]),
                        i == 0 || next == profile.pieces.size() ||
                            jump_between(profile.pieces[i - 1], profile.pieces[next])});
    }
    for (Element& e : elements) e.is_pinned = false;
    note_jumps(profile);
  }

  /// After a jump in time, the functions' jumps may lie elsewhere though none has moved.
  void forget_jumps() { jumps_.clear(); }

  /// Whether a jump in the functions has been seen to move. No edge follows it, so it costs digits.
  [[nodiscard]] bool has_moving_jump() const { return has_moving_jump_; }

  /// Adds one element at an open end, or all that are needed to reach a near wall.
  void grow(std::size_t side) {
    Border& b = borders[side];
    const double wanted = growth * outermost(side).length();
    const auto room_to = [&](double x) { return outward(side) * (x - edge(side)); };
    if (room_to(b.limit) < min(wanted, room_to(b.wall))) look_beyond(side, wanted);
    const double room = room_to(b.wall);
    if (is_near_wall(side)) return reach_wall(side);
    const auto stop_at = [&](double x, Reach reach) {
      if (!(room_to(x) <= min(wanted, singular_share * room))) return false;
      if (room_to(x) > wanted / 16) extend(side, x);
      b.reach = reach;
      return true;
    };
    if (room_to(b.outflow.place) <= wanted) {
      extend(side, b.outflow.place);
      b.reach = Reach::at_outflow;
    } else if (stop_at(b.escape, Reach::at_escape) || stop_at(b.limit, Reach::at_limit)) {
      return;
    } else if (b.is_singular && room - b.closest < wanted &&
               (1 - singular_share) * room < 1.5 * b.closest) {
      if (room > 1.2 * b.closest) extend(side, b.wall - outward(side) * b.closest);
      b.reach = Reach::at_singularity;
    } else {
      extend(side, edge(side) + outward(side) * min(wanted, singular_share * room));
    }
  }

  void reach_wall(std::size_t side) {
    for (double room = 0; (room = gap(side, edge(side))) > 0;) {
      const double wanted = growth * outermost(side).length();
      if (room < sliver * wanted) {
        (side == 0 ? elements.front().from : elements.back().to) = borders[side].wall;
      } else {
        extend(side,
               room < 1.5 * wanted ? borders[side].wall : edge(side) + outward(side) * wanted);
      }
    }
    borders[side].reach = Reach::on_wall;
  }

  /// Readies the mesh for a density that is rough at x, and will spread by this deviation.
  void grade(double x, double deviation) {
    for (const std::size_t side : {0U, 1U}) {
      while (borders[side].reach == Reach::open && outward(side) * (edge(side) - x) < 9 * deviation)
        grow(side);
      // Over each of the first elements, a normal density falls by about the same factor.
      double z = 1.3, spacing = 2;
      while (z * deviation < length()) {
        const double place = x + outward(side) * z * deviation, least = 0.3 * spacing * deviation;
        const Element& e = elements[find(place)];
        if (place - e.from > least && e.to - place > least) split_at(place);
        spacing = z < 7 ? min(7 / z, 2.0) : 0.3 * z * (z < 10 ? 1 : 5);
        z += spacing;
      }
    }
  }

  /// Prepares the mesh for a step, with an empty element at each open end and an edge at each kink.
  void tend(double floor, const std::array<bool, 2>& walls_move) {
    for (const std::size_t side : {0U, 1U}) {
      Border& b = borders[side];
      const bool has_paths = Element::size(outermost(side).values) > empty * floor;
      if (b.reach == Reach::open && (has_paths || is_near_wall(side))) grow(side);
      while (b.reach == Reach::open && is_as_good_as_at_wall(side)) grow(side);
      if (!(outward(side) * (b.furthest - edge(side)) > 0)) b.furthest = edge(side);
    }
    conform(walls_move);
  }

  /// Long elements would carry errors far beyond where any path has got to. So from each end, all
  /// that is below this mass or lost in noise is gathered into the noise of the innermost such
  /// element.
  void clear_outskirts(double least) {
    for (const std::size_t side : {0U, 1U}) {
      const auto nth = [&](std::size_t k) -> Element& {
        return elements[side == 0 ? k : elements.size() - 1 - k];
      };
      const auto is_faint = [&](const Element& e) {
        return Element::size(e.values) < max(least, Element::size(e.noise));
      };
      std::size_t cleared = 0;
      for (; cleared + 2 < elements.size() && is_faint(nth(cleared)) && is_faint(nth(cleared + 1));
           ++cleared) {
        Element& e = nth(cleared);
        const double lost = max(Element::size(e.values), Element::size(e.noise));
        for (double& noise : nth(cleared + 1).noise) noise += lost;
        e = {e.from, e.to, {}, {}, e.is_pinned, 0};
      }
      // What spills from there again is no worse.
      for (std::size_t k = 0; k < cleared; ++k)
        nth(k).grain = 0.05 * Element::size(nth(cleared).noise) / nth(k).length();
      for (; cleared > 1 && borders[side].reach == Reach::open; --cleared)
        cut(side, nth(0).edge(1 - side));
    }
  }

  /// Fits the mesh to the functions.
  void conform(const std::array<bool, 2>& walls_move) {
    pin_kinks(walls_move);
    for (std::size_t i = 0; i < elements.size();) {
      const Element& e = elements[i];
      const auto [first, end] = marks_within(e.from, e.to);
      if (end - first > most_marks && e.can_split())
        split_at(first[(end - first) / 2]);
      else
        ++i;
    }
  }

  /// Splits the elements whose excess is above `most`.
  void refine(double most) {
    const std::size_t before = elements.size();
    for (std::size_t i = before; i-- > 0;) {
      const Element e = elements[i];
      if (!(e.excess > most) || !e.can_split()) continue;
      // A wall holds the density to 0 only weakly, and a finer mesh would take the rest for a
      // cliff.
      if (i == 0 && borders[0].absorbs()) elements[i].ground(0);
      if (i + 1 == before && borders[1].absorbs()) elements[i].ground(1);
      split_at(e.from + e.length() / 2);
      // A large error at an end is likely a layer, which is far thinner.
      if (e.excess > layer_excess && (i == 0 || i + 1 == before))
        split_at(i == 0 ? e.from + e.length() / 8 : e.to - e.length() / 8);
    }
  }

  /// Joins the neighbours that one polynomial follows well enough.
  void coarsen(const LocalTolerance& tolerance) {
    for (std::size_t i = 0; i + 1 < elements.size(); ++i) {
      const Element &low = elements[i], &high = elements[i + 1];
      const double length = high.to - low.from;
      const Element& longer = low.length() > high.length() ? low : high;
      const auto [first, end] = marks_within(low.from, high.to);
      if (high.is_pinned || end - first > most_marks || max(low.excess, high.excess) > 0.2 ||
          longer.excess * std::pow(length / longer.length(), 10) > 1)
        continue;
      // Lengths must grow gently, or a thin layer would spread into a long element unseen. Where
      // there is little yet, the front needs a finer mesh still.
      const bool is_faint =
          min(Element::size(low.values), Element::size(high.values)) < tolerance.floor;
      const auto dwarfs = [&](const Element& next, bool is_at_kink) {
        return length > (is_faint ? 4 : 64) * next.length() && (is_faint || !is_at_kink);
      };
      if ((i > 0 && dwarfs(elements[i - 1], low.is_pinned)) ||
          (i + 2 < elements.size() && dwarfs(elements[i + 2], elements[i + 2].is_pinned)))
        continue;
      if (!keeps_grading(low.from, high.to)) continue;
      const Element whole = Element::joined(low, high);
      const std::array<bool, 2> is_at_wall{i == 0 && borders[0].absorbs(),
                                           i + 2 == elements.size() && borders[1].absorbs()};
      if (!stands_for(whole, low, tolerance, is_at_wall) ||
          !stands_for(whole, high, tolerance, is_at_wall))
        continue;
      const ElementValues series = ElementRule::get().series(whole.values);
      const double grain = max(max(low.grain, high.grain),
                               tail_size(series[element_nodes - 2], series.back()) / length);
      elements[i] = whole;
      elements[i].grain = grain;
      elements.erase(elements.begin() + static_cast<std::ptrdiff_t>(i) + 1);
    }
  }

  /// Whether a wall that recedes so far in one step would leave a kink well inside the mesh, with
  /// no edge on it.
  [[nodiscard]] bool uncovers_kink(std::size_t side, double distance) const {
    if (!borders[side].follows_wall() || !(distance > 0)) return false;
    return std::any_of(kinks_.begin(), kinks_.end(), [&](const Kink& kink) {
      const double depth = gap(side, kink.x);
      return depth <= zone_of(kink) && depth + distance > 2 * zone_of(kink);
    });
  }

  /// The distance from an open end to whatever its edge must not pass unseen: a wall or another
  /// end, a kink, or so many marks that an element would be split.
  [[nodiscard]] double clearance(std::size_t side) const {
    const Border& b = borders[side];
    double least = infinity;
    const auto meet = [&](double x) {
      if (const double room = outward(side) * (x - edge(side)); room >= 0) least = min(room, least);
    };
    for (const double x : {b.wall, b.escape, b.limit, b.outflow.place}) meet(x);
    for (const Kink& kink : kinks_) meet(kink.x);
    const auto [first, end] =
        side == 0 ? marks_within(-infinity, edge(0)) : marks_within(edge(1), infinity);
    if (end - first >= most_marks) meet(side == 0 ? end[-most_marks] : first[most_marks - 1]);
    return least;
  }

protected:
  /// Surveys the functions at least this far beyond an edge of the mesh, which may move its limit.
  virtual void look_beyond(std::size_t side, double distance) = 0;

private:
  [[nodiscard]] bool is_near_wall(std::size_t side) const {
    const Border& b = borders[side];
    return !b.is_singular && is_nan(b.outflow.place) && !(gap(side, b.limit) > 0) &&
           gap(side, edge(side)) < near_wall * length();
  }

  /// Whether paths get from an open end to its wall in next to no time. A mass there that is too
  /// small to count may then carry the whole flux.
  [[nodiscard]] bool is_as_good_as_at_wall(std::size_t side) const {
    const Border& b = borders[side];
    return b.is_singular ? b.end.is_quick && near_wall * gap(side, edge(side)) < length()
                         : outward(side) * (edge(side) - b.outflow.rapids) > 0;
  }

  /// Each new element is this many times as long as the last, and takes at most this share of the
  /// gap to a singular wall.
  static constexpr double growth = 2.5, singular_share = 0.75;
  /// The mesh reaches out to a wall that is within so many of its own lengths.
  static constexpr double near_wall = 8;
  /// An element is empty below the first share of the floor. It is too short below the second share
  /// of its neighbour.
  static constexpr double empty = 1e-3, sliver = 1e-9;
  static constexpr double layer_excess = 300;
  /// An element spans so few edges of the functions' pieces that it cannot miss a feature.
  static constexpr std::ptrdiff_t most_marks = 3;
  /// A kink is let go when a wall that moves is within this share of the mesh, and of the length in
  /// which the drift beside it changes the potential by 2. A jump costs more digits, so it is held
  /// for longer.
  static constexpr double kink_zone = 1.2e-2, jump_zone = 2e-3;

  struct Kink {
    double x;
    double strength; ///< the range of p on its two sides
    bool is_jump;
  };

  [[nodiscard]] double zone_of(const Kink& kink) const {
    return (kink.is_jump ? jump_zone : kink_zone) * min(length(), 2 / kink.strength);
  }

  static bool jump_between(const ProfilePiece& low, const ProfilePiece& high) {
    constexpr double least_jump = 1e-3;
    const auto jumps = [](const Spectral::Values& a, const Spectral::Values& b) {
      double jump = 0;
      for (std::size_t n = 0; n < Spectral::size; ++n) jump += (n % 2 == 0 ? b[n] : -b[n]) - a[n];
      return std::abs(jump) > least_jump * (std::abs(a[0]) + std::abs(b[0]));
    };
    return jumps(low.p, high.p) || jumps(low.q, high.q);
  }

  void note_jumps(const Profile& profile) {
    constexpr double least_move = 1e-6;
    const std::vector<double> before = std::exchange(jumps_, {});
    const ProfilePiece* last = nullptr;
    for (const ProfilePiece& piece : profile.pieces) {
      if (piece.is_rough) continue;
      if (last != nullptr && jump_between(*last, piece)) jumps_.push_back(piece.from);
      last = &piece;
    }
    if (elements.empty()) return;
    // A jump that only comes or goes has not moved.
    const auto has_stray = [this](const std::vector<double>& own,
                                  const std::vector<double>& other) {
      return std::any_of(own.begin(), own.end(), [&](double x) {
        const auto next = std::lower_bound(other.begin(), other.end(), x - least_move * length());
        return edge(0) < x && x < edge(1) &&
               (next == other.end() || *next > x + least_move * length());
      });
    };
    has_moving_jump_ = has_moving_jump_ || (has_stray(before, jumps_) && has_stray(jumps_, before));
  }

  [[nodiscard]] std::pair<const double*, const double*> marks_within(double from, double to) const {
    const double *first = marks_.data(), *end = first + marks_.size();
    return {std::upper_bound(first, end, from), std::lower_bound(first, end, to)};
  }

  void pin_kinks(const std::array<bool, 2>& walls_move) {
    for (Element& e : elements) e.is_pinned = false;
    for (const Kink& kink : kinks_) {
      const double x = kink.x, zone = zone_of(kink);
      if (x <= edge(0) + (walls_move[0] ? zone : 0) || x >= edge(1) - (walls_move[1] ? zone : 0))
        continue;
      const Element& e = elements[find(x)];
      const double near = max(sliver * e.length(), 0x1p-44 * std::abs(x));
      if (x - e.from > near && e.to - x > near) split_at(x);
      const std::size_t own = find(x + near);
      elements[own].is_pinned = own > 0;
    }
  }

  [[nodiscard]] bool keeps_grading(double from, double to) const {
    const auto keeps = [&](std::size_t side, double inner) {
      return !borders[side].is_singular || to - from <= 1.01 * singular_share * gap(side, inner);
    };
    return keeps(0, to) && keeps(1, from);
  }

  static bool stands_for(const Element& whole, const Element& own, const LocalTolerance& tolerance,
                         const std::array<bool, 2>& is_at_wall) {
    constexpr double safety = 0.2;
    const auto allowed = [&](const Element& e) {
      const double mass = Element::size(e.values);
      return safety * max(tolerance.allowed(tolerance.relative(mass), mass,
                                            {e.values.front(), e.values.back()}, is_at_wall),
                          e.lost_in_noise());
    };
    const ElementValues series = ElementRule::get().series(whole.values);
    if (tail_size(series[element_nodes - 2], series.back()) > allowed(whole)) return false;
    ElementValues miss = whole.part(own.from, own.to).values;
    for (std::size_t j = 0; j < element_nodes; ++j) miss[j] -= own.values[j];
    return Element::size(miss) <= allowed(own);
  }

  std::vector<double> marks_, jumps_; ///< rising
  std::vector<Kink> kinks_;           ///< rising
  bool has_moving_jump_ = false;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
