// SPDX-License-Identifier: MIT
// The survivors' density of a constant diffusion at one time, as the inverse of Green's function.
#pragma once

#include "../tabulated/position_table.hpp"
#include "time_bins.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class GreenFunction {
public:
  /// The time is since t0, and `log_total` is the log of the survivors' mass then.
  GreenFunction(Mesh& mesh, const Starts& starts, const std::array<double, 2>& walls, double t,
                double log_total)
      : mesh_(mesh), profile_(mesh.profile()), starts_(starts), walls_(walls), t_(t),
        log_total_(log_total) {}

  Answer density(double x) {
    const Spot spot = spot_of(x);
    const Inverse found = invert(spot, log_floor);
    if (is_nan(found.value)) return Answer::failed();
    const double value = std::exp(found.log_scale) * max(found.value, 0.0),
                 error = std::exp(found.log_error());
    if (x < profile_.pieces.front().from || x > profile_.pieces.back().to)
      return {value * power_law(x < profile_.pieces.front().from ? 0 : 1, x, -1)};
    // An error counts against the density's peak, which is at least about this.
    const double least_peak =
        std::sqrt(Spectral::Rule::at(profile_.pieces[spot.piece].q, spot.share) / t_) / 4;
    return {value, error > stated::tail_mass * max(value, least_peak) ? error : 0};
  }

  /// The share of the survivors at or below x.
  Answer share(double x) {
    double found = table().cdf(x);
    if (x < profile_.pieces.front().from) found *= power_law(0, x, 0);
    if (x > profile_.pieces.back().to) found = 1 - (1 - found) * power_law(1, x, 0);
    return {found, table_error()};
  }

  Answer quantile(double share) { return {table().quantile(share), table_error()}; }

private:
  /// The upper edge counts as the top of the last piece.
  [[nodiscard]] Spot spot_of(double x) const {
    const Spot spot = profile_.spot(x);
    return spot.piece == profile_.pieces.size() ? Spot{spot.piece - 1, 1} : spot;
  }

  /// Whether any of the survivors lie between the last piece and a wall.
  [[nodiscard]] bool has_singular_wall(std::size_t side) const {
    const End& end = profile_.ends[side];
    return is_finite(walls_[side]) && end.is_quick && !end.is_regular() && !end.stops_short;
  }
  /// Beyond the last piece before a singular wall, the survivors' mass goes as this power of y.
  [[nodiscard]] double power(std::size_t side) const {
    constexpr double least_decay = 1e-9;
    const End& end = profile_.ends[side];
    return max(end.ratio() - end.k - end.pace, least_decay);
  }
  /// The mass beyond x, or with an `extra` of -1 the density at x, over its value at the last
  /// piece.
  [[nodiscard]] double power_law(std::size_t side, double x, double extra) const {
    if (!has_singular_wall(side)) return 0;
    return std::pow(std::abs(x - walls_[side]) / profile_.ends[side].distance, power(side) + extra);
  }

  double table_error() {
    const double error = table().error;
    return error < 10 * stated::cdf ? 0 : is_nan(error) ? infinity : error;
  }

  /// The first edge of a piece, towards one side, that the paths from a spot have next to no chance
  /// of visiting and then coming back from: either there is no time, or the drift is against them.
  /// A wall there spares the hundreds of pieces towards an absent or singular end.
  [[nodiscard]] std::optional<Spot> out_of_reach(std::size_t side, Spot from) const {
    constexpr double negligible = 50;
    double gap = 0, steepest = 0; // with unit noise
    double fall = 0;              // of the potential, from its highest
    const std::size_t last = profile_.pieces.size() - 1;
    for (std::size_t i = side == 0 ? from.piece - 1 : from.piece + 1; i > 0 && i < last;
         i = side == 0 ? i - 1 : i + 1) {
      const ProfileCell& cell = mesh_.piece(i);
      gap += std::sqrt(Spectral::mean(cell.q) / 2);
      steepest = max(cell.greatest_pull(), steepest);
      fall = max(fall + (side == 0 ? -cell.fall : cell.fall), 0.0);
      const double lead = max(2 * gap - steepest * t_, 0.0);
      // The paths beyond a fall try to climb it about this often.
      const double log_tries = std::log1p(steepest * steepest * t_);
      if (lead * lead > 2 * negligible * t_ || fall - log_tries > negligible - log_total_)
        return Spot{i + side, 0};
    }
    return {};
  }

  /// The density at a spot, which may be at the top of its piece, where q may jump.
  Inverse invert(Spot spot, double floor) {
    const double q = Spectral::Rule::at(profile_.pieces[spot.piece].q, spot.share);
    if (spot.share == 1) spot = {spot.piece + 1, 0};
    for (const std::size_t side : {0U, 1U}) {
      const bool is_at_edge = !(spot < profile_.edge(side) || profile_.edge(side) < spot);
      if (is_at_edge && profile_.ends[side].is_regular() &&
          profile_.ends[side].fate != End::Fate::returns)
        return {};
    }
    const std::size_t side = starts_.low < spot ? 1 : 0;
    Transform transform(mesh_);
    const auto arrive = [&](std::size_t from, const Starts& starts) {
      const std::optional<Spot> wall = out_of_reach(from, starts.towards(from == 1));
      transform.then(from == 0, wall.value_or(profile_.edge(from)),
                     wall ? Passage::absorbing : profile_.ends[from], starts, spot);
    };
    arrive(1 - side, starts_);
    arrive(side, {spot, spot});
    transform.stay(q);
    return TimeBins(transform).once(t_, floor);
  }

  /// The number of pieces before a singular wall in which the drift sweeps the paths out. The
  /// density there is their flux over the drift, which needs no grading.
  [[nodiscard]] std::size_t swept_pieces(std::size_t side) const {
    const std::size_t last = profile_.pieces.size() - 1;
    std::size_t count = 0;
    for (; has_singular_wall(side) && profile_.exits(side) && count < last; ++count) {
      const std::size_t i = side == 0 ? count : last - count;
      if (i == starts_.low.piece || mesh_.piece(i).least_drift < most_series_drift ||
          (count > 0 && !profile_.is_smooth_before(i + side)))
        break;
    }
    return count;
  }

  const PositionTable& table() {
    if (table_) return *table_;
    // Each stretch is one piece, but for the swept pieces, which make one on each side.
    const std::size_t count = profile_.pieces.size(),
                      low = std::max<std::size_t>(swept_pieces(0), 1),
                      high = count - std::max<std::size_t>(swept_pieces(1), 1);
    std::vector<std::size_t> firsts{0};
    for (std::size_t i = low; i <= high; ++i) firsts.push_back(i);
    firsts.push_back(count);
    std::vector<double> edges;
    edges.reserve(firsts.size());
    for (const std::size_t i : firsts) edges.push_back(profile_.place({i, 0}));

    const auto log_density = [&](std::size_t stretch, double share) {
      const double length = edges[stretch + 1] - edges[stretch];
      const Spot spot = firsts[stretch + 1] == firsts[stretch] + 1
                            ? Spot{firsts[stretch], share}
                            : spot_of(edges[stretch] + share * length);
      const Inverse found = invert(spot, log_total_ + log_negligible_share - std::log(length));
      return found.log_scale + std::log(max(found.value, found.error)) - log_total_;
    };
    std::array<double, 2> beyond{};
    for (const std::size_t side : {0U, 1U}) {
      if (has_singular_wall(side))
        beyond[side] = std::exp(log_density(side * (edges.size() - 2), static_cast<double>(side))) *
                       profile_.ends[side].distance / power(side);
    }
    const auto first = std::upper_bound(firsts.begin(), firsts.end() - 1, starts_.low.piece) - 1;
    return table_.emplace(log_density, edges, static_cast<std::size_t>(first - firsts.begin()),
                          beyond);
  }

  Mesh& mesh_;
  const Profile& profile_;
  Starts starts_;
  std::array<double, 2> walls_;
  double t_, log_total_;
  std::optional<PositionTable> table_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
