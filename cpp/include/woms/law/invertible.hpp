// SPDX-License-Identifier: MIT
// A Distribution that also draws exits, by inverse transform sampling.
#pragma once

#include <map>

#include "../base/random/streams.hpp"
#include "distribution.hpp"
#include "tabulated/inverse_sampler.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class Invertible : public Distribution {
public:
  using Distribution::Distribution;

  /// Turns the draws' words into exits.
  template <std::size_t N> void invert(Draws<N>& draws, std::size_t count, double t_max) try {
    const Router router{0, false, {}, problem_.is_general()};
    choose_solver(Question::sample, router);
    if (at_once_ != Side::none) {
      draws.times.fill(problem_.t0);
      draws.sides.fill(at_once_);
      draws.positions.fill(problem_.x0);
      return;
    }
    if (t_max == infinity && problem_.is_general() && solver_->never() > 0) throw_endless();
    Sampler& sampler = sampler_until(t_max);
    const double earlier = take_error();
    sampler.inverse.invert(draws, count, place_.simd);
    sampler.error = max(sampler.error, std::exchange(error_, earlier));
    report_error(max(sampler.error, solver_->doubt()));
    const std::array<double, 2> walls{problem_.wall(0).offset, problem_.wall(1).offset};
    const double latest = min(t_max, std::numeric_limits<double>::max());
    for (std::size_t i = 0; i < count; ++i) {
      double& t = draws.times[i];
      draws.positions[i] = walls[to_word(-draws.sides[i]) >> 63U];
      if (t <= latest) continue;
      if (t_max == infinity || is_nan(t)) refuse_inversion();
      t = t_max;
      draws.sides[i] = Side::none;
      draws.positions[i] = problem_.is_general()
                               ? survivor(draws.side_words[i] ^ draws.level_words[i], t_max)
                               : not_a_number;
    }
    if (problem_.wall(0).table == nullptr && problem_.wall(1).table == nullptr) return;
    for (std::size_t i = 0; i < count; ++i) {
      if (draws.sides[i] == Side::none) continue;
      const CurveView& wall = problem_.wall(draws.sides[i] > 0 ? 1 : 0);
      const double position = wall.at(draws.times[i]);
      const bool is_overtaken = wall.is_step() && wall.before(draws.times[i]) != position;
      draws.positions[i] = !is_overtaken ? position
                           : problem_.is_general()
                               ? overtaken(draws.side_words[i] ^ draws.level_words[i],
                                           draws.times[i], draws.sides[i] > 0, position)
                               : not_a_number;
    }
  } catch (const Unsolved&) {
    refuse_inversion();
  }

private:
  /// The position of a path that is still inside, from random bits that its exit has not shown.
  double survivor(std::uint64_t word, double t) {
    if (t <= problem_.t0) return problem_.x0;
    const double x = checked(survivors().position_quantile(uniform(mix(word)), t));
    const double lower = problem_.wall(0).at(t), upper = problem_.wall(1).at(t);
    return min(max(x, std::nextafter(lower, upper)), std::nextafter(upper, lower));
  }

  /// The position of a path that a wall has passed, as the wall jumped to `wall` at time t.
  double overtaken(std::uint64_t word, double t, bool is_upper, double wall) {
    const double below = checked(survivors().position_share(wall, just_before(t))),
                 u = uniform(mix(word));
    const double x = checked(survivors().position_quantile(
        is_upper ? below + u * (1 - below) : u * below, just_before(t)));
    return is_upper ? max(x, wall) : min(x, wall);
  }

  [[noreturn]] void refuse_inversion() const {
    if (!moves_ && !problem_.is_general())
      throw_out_of_range(constant_problem_at(problem_, problem_.t0));
    throw AdvisedError<std::invalid_argument>(
        {"this problem's law could not be solved far enough to invert it", {Remedy::deadline}});
  }

  static constexpr std::size_t most_samplers = 64;

  struct Sampler {
    InverseSampler inverse;
    double error;
  };

  /// With curves, solving costs more the further it goes. So the law is inverted only up to a
  /// horizon: the deadline, rounded up so that nearby deadlines share one. A function of the time
  /// may not be defined after the deadline, which is then the horizon itself.
  Sampler& sampler_until(double t_max) {
    const bool is_cut = moves_ && t_max < 1e300;
    const double t0 = problem_.t0;
    const double horizon = problem_.takes_time() ? t_max
                           : is_cut
                               ? max(t0 + std::ldexp(2.0, std::ilogb(t_max - t0 + 1e-300)), t_max)
                               : infinity;
    if (const auto found = samplers_.find(horizon); found != samplers_.end()) return found->second;
    if (samplers_.size() == most_samplers) samplers_.clear();
    const std::array<double, 2> p{cdf(horizon, Side::lower), cdf(horizon, Side::upper)};
    const auto quantile = [this, solver = solver_, p, horizon](std::size_t side, double share,
                                                               bool from_above) {
      if (horizon == infinity) return checked(solver->quantile(side, share, from_above));
      return min(horizon, checked(solver->ppf(p[side] * (from_above ? 1 - share : share), side)));
    };
    const double exit = horizon == infinity && solver_->never() == 0 ? 1 : p[0] + p[1];
    return samplers_.try_emplace(horizon, Sampler{{quantile, p[1] > 0 ? p[0] : exit, exit}, 0})
        .first->second;
  }

  std::map<double, Sampler> samplers_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
