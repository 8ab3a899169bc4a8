// SPDX-License-Identifier: MIT
// The solver for any diffusion whose parameters and walls are constant in time. Probabilities come
// from the scale function, moments from the transform's series at 0, and the rest from its inverse.
#pragma once

#include "../../model/problem_view.hpp"
#include "../tabulated/position_table.hpp"
#include "side_law.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class TransformSolver final : public PointwiseSolver {
public:
  /// The starts are uniform on a range of this width, whose middle is `shift` above x0.
  TransformSolver(const ProblemView& problem, const std::shared_ptr<const Profile>& profile,
                  double shift, double range, Simd simd, Poll poll)
      : PointwiseSolver(problem.t0, profile->is_sure()), mesh_(profile, simd, std::move(poll)),
        profile_(*profile), walls_{problem.wall(0).at(t0_), problem.wall(1).at(t0_)},
        starts_{profile->spot(problem.x0, shift - range / 2),
                profile->spot(problem.x0, shift + range / 2)},
        sides_{SideLaw(mesh_, starts_, 0), SideLaw(mesh_, starts_, 1)} {
    expect(profile->error < stated::cdf, profile->error);
  }

  [[nodiscard]] Cause trouble() const override {
    return profile_.is_cut_off ? cause::unsettled_end
           : doubt() > 0       ? cause::rough_function
                               : nullptr;
  }

  Effort effort(Quantity /*quantity*/, double /*t*/, std::size_t /*side*/) override {
    constexpr double usual_work = 200;
    return {usual_work, infinity};
  }

  Answer probability(std::size_t side) override {
    if (!profile_.exits(side)) return {0};
    return {std::exp(sides_[side].whole().times().log_mass()),
            profile_.is_cut_off ? cut_off_error : 0};
  }

  Moments find_moments(std::size_t side) override {
    const End& far = profile_.ends[1 - side];
    if (far.finite_moments() == 0) return {infinity, infinity};
    const Transform& transform = sides_[side].whole().transform;
    double unit = 1;
    Tilt tilt = transform.at(0, unit);
    // Rare visits to a deep well may set the moments. One stiff crossing would round them away.
    constexpr double deep = 1e-8; // the quickest time that matters, over the slowest mode's
    const double gap = transform.gap(), quickest = min(std::abs(tilt.time), gap * gap);
    Care care;
    if (far.is_regular() && far.fate != End::Fate::returns && tilt.least_room * quickest < deep) {
      constexpr Care by_series{1, 0};
      if (const Tilt slow = transform.at(0, unit, by_series); slow.is_sound()) {
        tilt = slow;
        care = by_series;
      }
    }
    if (tilt.time < infinity && std::abs(std::log(tilt.time)) > 100)
      tilt = transform.at(0, unit = tilt.time, care);
    if (!tilt.is_sound()) return {infinity, infinity, sides_[side].overflows() ? 0 : infinity};
    const double deviation = far.finite_moments() == 2 ? std::sqrt(tilt.variance) * unit : infinity;
    return {tilt.time, deviation, profile_.is_cut_off ? infinity : 0};
  }

  Answer log_laplace(double rate, std::size_t side) override {
    if (!profile_.exits(side)) return {-infinity};
    SideLaw::Shell& all = sides_[side].whole();
    for (std::size_t i = 0; rate < 0; ++i) {
      const Tilt* rung = all.times().search().rung(i);
      if (rung == nullptr) return {infinity, infinity};
      if (rate > rung->pole()) break;
      if (rate <= rung->s - rung->most_room || rung->least_room == 0) return {infinity};
    }
    return {all.transform.at(rate, 1 / std::abs(rate)).log};
  }

  LogSlope log_at(Quantity quantity, double t, std::size_t side, double floor,
                  double tolerance) override {
    if (quantity != Quantity::survival)
      return profile_.exits(side) ? sides_[side].at(quantity, t, floor, tolerance) : LogSlope{};
    Estimate sum = log_never();
    for (const std::size_t s : {0U, 1U}) {
      const LogSlope own =
          log_at(Quantity::sf, t, s, max(floor, sum.log + log_negligible_share), tolerance);
      sum = add(sum, {own.log, own.error});
    }
    return {sum.log, not_a_number, sum.error};
  }

  Outline outline(std::size_t side) override {
    if (!profile_.exits(side)) return {infinity, infinity};
    const double gap = sides_[side].whole().transform.gap();
    return {gap, gap * gap};
  }
  double settling_time(std::size_t /*side*/) override { return infinity; }

  Answer position_pdf(double x, double t) override {
    Spot spot = profile_.spot(x);
    if (spot.piece == profile_.pieces.size()) spot = {spot.piece - 1, 1};
    const Inverse found = green(spot, t - t0_, log_floor);
    if (is_nan(found.value)) return Answer::failed();
    const double density = std::exp(found.log_scale) * max(found.value, 0.0),
                 error = std::exp(found.log_error());
    if (x < profile_.pieces.front().from || x > profile_.pieces.back().to)
      return {density * power_law(x < profile_.pieces.front().from ? 0 : 1, x, -1)};
    // An error counts against the density's peak, which is at least about this.
    const double least_peak =
        std::sqrt(Spectral::Rule::at(profile_.pieces[spot.piece].q, spot.share) / (t - t0_)) / 4;
    return {density, error > stated::tail_mass * max(density, least_peak) ? error : 0};
  }

  Answer position_share(double x, double t) override {
    const PositionTable& table = survivors(t);
    double share = table.cdf(x);
    if (x < profile_.pieces.front().from) share *= power_law(0, x, 0);
    if (x > profile_.pieces.back().to) share = 1 - (1 - share) * power_law(1, x, 0);
    return {share, error_of(table)};
  }

  Answer position_quantile(double share, double t) override {
    const PositionTable& table = survivors(t);
    return {table.quantile(share), error_of(table)};
  }

private:
  static constexpr double least_decay = 1e-9;
  /// The error of a probability, where an absent end was given up.
  static constexpr double cut_off_error = 1e-3;

  Estimate log_escape() override {
    if (!profile_.exits(0) && !profile_.exits(1)) return {0, 0};
    return {sides_[profile_.escapes(0) ? 0 : 1].whole().times().log_mass(), 0};
  }

  /// Whether any of the survivors lie between the last piece and a wall.
  [[nodiscard]] bool has_singular_wall(std::size_t side) const {
    const End& end = profile_.ends[side];
    return is_finite(walls_[side]) && end.is_quick && !end.is_regular() && !end.stops_short;
  }

  /// Beyond the last piece before a singular wall, the survivors' mass goes as this power of y.
  [[nodiscard]] double power(std::size_t side) const {
    const End& end = profile_.ends[side];
    return max(end.ratio() - end.k - end.g, least_decay);
  }

  /// The mass beyond x, or with an `extra` of -1 the density at x, over its value at the last
  /// piece.
  [[nodiscard]] double power_law(std::size_t side, double x, double extra) const {
    if (!has_singular_wall(side)) return 0;
    return std::pow(std::abs(x - walls_[side]) / profile_.ends[side].distance, power(side) + extra);
  }

  static double error_of(const PositionTable& table) {
    return table.error < 10 * stated::cdf ? 0 : is_nan(table.error) ? infinity : table.error;
  }

  /// The survivors' density. The spot may be at the top of its piece, where q may jump.
  Inverse green(Spot spot, double t, double floor) {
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
    transform.then(side == 1, profile_.edge(1 - side), profile_.ends[1 - side], starts_, spot);
    transform.then(side == 0, profile_.edge(side), profile_.ends[side], Starts{spot, spot}, spot);
    transform.stay(q);
    return TimeBins(transform).once(t, floor);
  }

  const PositionTable& survivors(double t) {
    if (const auto found = tables_.find(t); found != tables_.end()) return found->second;
    if (tables_.size() > 64) tables_.clear();
    const double log_total = log_of(Quantity::survival, t, 0, -infinity).log;
    const auto density = [&](std::size_t piece, double share) {
      const double floor =
          log_total + log_negligible_share - std::log(profile_.pieces[piece].length());
      const Inverse found = green({piece, share}, t - t0_, floor);
      return found.log_scale + std::log(max(found.value, found.error)) - log_total;
    };
    std::vector<double> edges{profile_.pieces.front().from};
    for (const ProfilePiece& piece : profile_.pieces) edges.push_back(piece.to);
    std::array<double, 2> beyond{};
    for (const std::size_t side : {0U, 1U}) {
      const End& end = profile_.ends[side];
      if (has_singular_wall(side))
        beyond[side] = std::exp(density(side * (edges.size() - 2), static_cast<double>(side))) *
                       end.distance / power(side);
    }
    const std::size_t first = std::min(starts_.low.piece, profile_.pieces.size() - 1);
    return tables_.try_emplace(t, density, std::move(edges), first, beyond).first->second;
  }

  Mesh mesh_;
  const Profile& profile_;
  std::array<double, 2> walls_;
  Starts starts_;
  std::array<SideLaw, 2> sides_;
  std::map<double, PositionTable> tables_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
