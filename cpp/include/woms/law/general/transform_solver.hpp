// SPDX-License-Identifier: MIT
// The solver for any diffusion whose parameters and walls are constant in time. Probabilities come
// from the scale function, moments from the transform's series at 0, and the rest from its inverse.
#pragma once

#include "../../model/problem_view.hpp"
#include "green_function.hpp"
#include "side_law.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class TransformSolver final : public PointwiseSolver {
public:
  /// The starts are uniform on a range of this width, whose middle is `shift` above x0.
  TransformSolver(const ProblemView& problem, std::shared_ptr<Mesh> mesh, double shift,
                  double range)
      : PointwiseSolver(problem.t0, mesh->profile().is_sure()), mesh_(std::move(mesh)),
        profile_(mesh_->profile()), walls_{problem.wall(0).at(t0_), problem.wall(1).at(t0_)},
        starts_{profile_.spot(problem.x0, shift - range / 2),
                profile_.spot(problem.x0, shift + range / 2)},
        sides_{SideLaw(*mesh_, starts_, 0), SideLaw(*mesh_, starts_, 1)} {
    expect(profile_.error < stated::cdf, profile_.error);
  }

  [[nodiscard]] Cause trouble() const override {
    return profile_.is_cut_off ? cause::unsettled_end
           : doubt() > 0       ? cause::rough_function
                               : nullptr;
  }

  /// A density's peak is at least about its mass over its mean time. Only the early tail is costly
  /// to resolve, so the late one keeps its digits.
  double log_negligible_density(double t, std::size_t side) override {
    constexpr double share_of_peak = 1e-7;
    if (is_nan(early_[side].first)) {
      early_[side] = {0, log_floor};
      if (profile_.exits(side) && profile_.ends[1 - side].finite_moments() > 0) {
        const Tilt& whole = *sides_[side].whole().times().search().rung(0);
        if (whole.is_sound())
          early_[side] = {whole.time,
                          max(whole.log + std::log(share_of_peak / whole.time), log_floor)};
      }
    }
    return t - t0_ < early_[side].first ? early_[side].second : log_floor;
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
    // A bound may lie 1 above the floor that it was given, and has an error of 1 as well.
    constexpr double margin = 2;
    if (quantity == Quantity::density) tolerance = max(tolerance, density_tolerance);
    if (quantity != Quantity::survival)
      return profile_.exits(side) ? sides_[side].at(quantity, t, floor - margin, tolerance)
                                  : LogSlope{};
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

  Answer position_pdf(double x, double t) override { return survivors(t).density(x); }
  Answer position_share(double x, double t) override { return survivors(t).share(x); }
  Answer position_quantile(double share, double t) override { return survivors(t).quantile(share); }

private:
  /// The error of a probability, where an absent end was given up.
  static constexpr double cut_off_error = 1e-3;

  Estimate log_escape() override {
    if (!profile_.exits(0) && !profile_.exits(1)) return {0, 0};
    return {sides_[profile_.escapes(0) ? 0 : 1].whole().times().log_mass(), 0};
  }

  GreenFunction& survivors(double t) {
    constexpr std::size_t most_times = 64;
    if (const auto found = survivors_.find(t); found != survivors_.end()) return found->second;
    if (survivors_.size() == most_times) survivors_.clear();
    const double log_total = log_of(Quantity::survival, t, 0, -infinity).log;
    return survivors_.try_emplace(t, *mesh_, starts_, walls_, t - t0_, log_total).first->second;
  }

  std::shared_ptr<Mesh> mesh_;
  const Profile& profile_;
  std::array<double, 2> walls_;
  Starts starts_;
  std::array<SideLaw, 2> sides_;
  /// Each side's mean time, and the log of a negligible density before it; NaN until they are asked
  /// for.
  std::array<std::pair<double, double>, 2> early_{{{not_a_number, 0}, {not_a_number, 0}}};
  std::map<double, GreenFunction> survivors_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
