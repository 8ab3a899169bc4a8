// SPDX-License-Identifier: MIT
// A bound for the hopeless trials of a Diffusion, whose solutions would take seconds. Where the
// drift has one sign everywhere, late exits and exits against it need the noise to undo it, and the
// exponential martingale inequality bounds the chance of that.
#pragma once

#include "../../model/profile_fit.hpp"
#include "../answers.hpp"
#include "../budget.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class OneWayDrift {
public:
  /// The problem has no constant in its drift. No trial lasts longer than `longest`.
  OneWayDrift(const ProblemView& problem, double x0_range, double longest, const Poll& poll)
      : problem_(problem), x0_range_(x0_range), end_(problem.t0 + longest), poll_(poll) {}

  /// A bound on the log of the density or the survival from the time t since t0 on. It is 0 unless
  /// the trial is hopeless, and for functions that change with time.
  double log_bound(Quantity quantity, int side, double t, double drift, double drift_sd) {
    if (problem_.functions == nullptr || problem_.functions->has_curves() ||
        problem_[Field::sigma].table != nullptr || !(problem_.t0 + t <= end_) ||
        (quantity != Quantity::density && quantity != Quantity::survival))
      return 0;
    const auto action = [&](std::size_t ahead) {
      const double weakest = ahead == 1 ? drift + drifts_.low : -drift - drifts_.high;
      const double pull = max(drift_sd > 0 ? weakest / 2 : weakest, 0.0);
      const auto climb = [&](double gap) { return 2 * pull * max(gap, 0.0) / variance_; };
      const double lag = t > 0 && is_wall_[ahead] ? pull * t - far_[ahead] - x0_range_ : 0;
      double least = lag > 0 ? lag * lag / (2 * variance_ * t) : 0;
      if (!is_wall_[1 - ahead]) least = min(least, climb(far_[1 - ahead]));
      if (quantity == Quantity::density && (side > 0) != (ahead == 1))
        least = max(least, climb(near_[1 - ahead]));
      return drift_sd > 0 ? min(least, pull / drift_sd * (pull / drift_sd) / 2) : least;
    };
    const auto bound = [&] { return -min(max(action(0), action(1)), -log_beyond_digits); };
    // A few values rule out an ordinary trial. Only a fit can rule out a narrow trap.
    if (!is_sampled_) sample();
    if (!(bound() < Budget::log_hopeless)) return 0;
    if (!is_fitted_) fit();
    const double log = bound();
    return log < Budget::log_hopeless ? log : 0;
  }

private:
  void sample() {
    std::array<double, 2> ends{};
    for (const std::size_t side : {0U, 1U}) {
      const Range<double> wall = problem_.wall(side).extremes(problem_.t0, just_after(end_)).value;
      near_[side] = (side == 0 ? problem_.x0 - wall.high : wall.low - problem_.x0) - x0_range_ / 2;
      far_[side] = (side == 0 ? problem_.x0 - wall.low : wall.high - problem_.x0) - x0_range_ / 2;
      is_wall_[side] = is_finite(far_[side]) && !problem_.reflects(side);
    }
    for (const std::size_t side : {0U, 1U}) {
      if (!is_finite(far_[side])) far_[side] = min(far_[1 - side] + x0_range_, 1.0);
      ends[side] = problem_.x0 + (side == 0 ? -1 : 1) * (far_[side] + x0_range_ / 2);
      near_[side] = min(near_[side], far_[side]);
    }
    is_sampled_ = true;
    added_ = problem_[Field::drift].extremes(problem_.t0, end_).value;
    span_ = problem_.between(ends);
    span_.curves[Field::drift] = {nullptr, 0, 1, 0};
    Probe probe;
    probe.ask(span_, span_.t0, Probe::nodes_inside(ends[0], ends[1]));
    probe.evaluate();
    for (std::size_t k = 0; k < Spectral::size; ++k) widen(probe.drift(0)[k], probe.sigma(0)[k]);
  }

  void fit() try {
    is_fitted_ = true;
    for (const ProfilePiece& piece : fit_profile(span_, span_.t0, 0, poll_).pieces) {
      const Spectral::Values p = Spectral::sample(piece.p, 0, 1),
                             q = Spectral::sample(piece.q, 0, 1);
      for (std::size_t k = 0; k < Spectral::size; ++k) widen(p[k] / q[k], std::sqrt(2 / q[k]));
    }
  } catch (const BadFunction&) {
    variance_ = infinity;
  }

  void widen(double drift, double sigma) {
    drifts_ = join(drifts_, {drift + added_.low, drift + added_.high});
    variance_ = is_usable(drift, sigma) ? max(sigma * sigma, variance_) : infinity;
  }

  const ProblemView& problem_;
  double x0_range_, end_;
  const Poll& poll_;
  /// The problem between fixed walls, which hold all the places that matter.
  ProblemView span_{};
  /// The gaps from the range of starts to each wall, where it is nearest and furthest.
  std::array<double, 2> near_{}, far_{};
  std::array<bool, 2> is_wall_{}; ///< whether a wall always absorbs at the span's end
  Range<double> drifts_{infinity, -infinity};
  Range<double> added_{}; ///< the range of the curve that is added to the functions' drift
  double variance_ = 0;
  bool is_sampled_ = false, is_fitted_ = false;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
