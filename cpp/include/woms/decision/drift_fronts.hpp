// SPDX-License-Identifier: MIT
// Where an answer changes with the drift, when there is little noise.
//
// At a fixed time, the chance of having left by a wall rises with the drift towards it, and the
// survivors fall away on either side. Each does so within a narrow front. Bisection finds a front
// in one solution for each halving, where adaptive quadrature would take two panels of them.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "trial.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class DriftFronts {
public:
  /// The law at a constant in the drift, for a question about this quantity.
  using Laws = std::function<Solver&(double, Quantity)>;

  /// Whether a front is much narrower than the deviation, or the drift so strong that the answer
  /// may well be under a floor; and yet doubles can place a front.
  static bool are_worth_finding(const ProblemView& problem, const MixtureQuestion& question,
                                double drift, double drift_sd, double floor) {
    constexpr double wild_fronts = 1e3, finest = 1e-13;
    const double width = front_width(problem, question.window.last);
    const bool is_wild = std::abs(drift) > wild_fronts * width && floor >= log_floor;
    return question.window.last < infinity && (drift_sd > least_fronts * width || is_wild) &&
           width > finest * (std::abs(drift) + drift_sd);
  }

  /// A chance below exp(cut) counts as none, as does one that underflows.
  /// So many trials ask about the same laws.
  DriftFronts(Laws laws, const ProblemView& problem, const MixtureQuestion& question, double drift,
              double drift_sd, double cut, std::size_t trials)
      : laws_(std::move(laws)), problem_(problem), question_(question),
        cut_(max(cut, log_least_mass)), reach_(std::sqrt(-2 * cut)),
        is_shared_(drift_sd < fronts_for_each_trial * static_cast<double>(trials) *
                                  front_width(problem, question.window.last)),
        unit_(std::ldexp(is_shared_ ? 2.0 : 1.0,
                         std::ilogb(grid_fronts * front_width(problem, question.window.last)))),
        low_(std::floor((drift - reach_ * drift_sd) / unit_)),
        high_(std::ceil((drift + reach_ * drift_sd) / unit_)) {}

  /// The edges of panels that cover every drift that gives the question a chance. There may be
  /// none.
  std::vector<double> edges() {
    const TimeWindow& window = question_.window;
    const auto [first, last] = window.likely_times(reach_);
    const bool is_mass_left = question_.quantity == Quantity::cdf;
    const bool needs_exits = is_mass_left || question_.quantity == Quantity::density;
    if (needs_exits && !(last > 0)) return {};
    if (needs_exits) narrow(live_range(Quantity::cdf, last));
    if (!is_mass_left) narrow(live_range(Quantity::survival, first));
    if (!(low_ < high_)) return {};
    if (window.delay != nullptr) { // a smooth delay blurs every front, so coarse ends will do
      const double coarse = std::ldexp(1.0, std::max(std::ilogb(high_ - low_) - 1, 0));
      narrow({std::floor(low_ / coarse) * coarse, std::ceil(high_ / coarse) * coarse});
    }
    if (is_shared_ || window.delay != nullptr) return aligned_edges();
    // The other fronts only bend the integrand.
    if (window.range > 0 || is_mass_left) live_range(Quantity::survival, last);
    if (window.range > 0 || !needs_exits) live_range(Quantity::cdf, first);
    std::sort(edges_.begin(), edges_.end());
    std::vector<double> kept{low_ * unit_};
    for (const double edge : edges_) {
      if (edge * unit_ > kept.back() + unit_ && edge + 1 < high_) kept.push_back(edge * unit_);
    }
    kept.push_back(high_ * unit_);
    return kept;
  }

private:
  /// These three are in widths of a front. They are the least deviation that is searched, twice the
  /// least spacing of the search's grid, and a front's reach on the side where it levels off.
  static constexpr double least_fronts = 6, grid_fronts = 6, level_fronts = 5;
  /// A trial's own panels cost as much as shared ones do for a deviation of this many fronts.
  static constexpr double fronts_for_each_trial = 5;

  /// The edges of the fewest panels that halving the grid's roundest stretches can make.
  [[nodiscard]] std::vector<double> aligned_edges() const {
    std::vector<double> edges{low_ * unit_};
    double place = low_;
    while (place < high_) {
      double step = 1;
      while (std::fmod(place, 2 * step) == 0 && place + 2 * step <= high_) step *= 2;
      place += step;
      edges.push_back(place * unit_);
    }
    return edges;
  }

  /// The change in drift that moves the free process by its own deviation.
  static double front_width(const ProblemView& problem, double t) {
    const double half = problem[Field::theta].at(problem.t0) * t / 2;
    return problem[Field::sigma].at(problem.t0) *
           std::sqrt((std::abs(half) > 1e-3 ? half / std::tanh(half) : 1) / t);
  }

  void narrow(Range<double> live) {
    low_ = live.low;
    high_ = live.high;
  }

  /// -1 if a higher drift is needed to give this cdf or survival a chance, 1 if a lower, or else 0.
  /// A solution that fails rules nothing out.
  int verdict(Quantity quantity, double t, double place) try {
    Solver& law = laws_(place * unit_, quantity);
    const std::size_t side = question_.side < 0 ? 0 : 1;
    const double time = question_.window.range == 0 ? question_.time : problem_.t0 + t;
    if (quantity == Quantity::cdf)
      return std::log(law.mass(quantity, time, side).value) < cut_ ? (side == 0 ? 1 : -1) : 0;
    // The paths that leave at a jump were still inside just before it.
    const double before = question_.quantity == Quantity::density ? just_before(time) : time;
    if (!(law.log_of(quantity, before, side, cut_).log < cut_)) return 0;
    return law.mass(Quantity::cdf, time, 1).value > 0.5 ? 1 : -1;
  } catch (const Unsolved&) {
    return 0;
  }

  /// The first place on the grid whose verdict is above `limit`, or one past the range. Each probe
  /// is the roundest number left, so that trials share them.
  double first_above(Quantity quantity, double t, int limit) {
    double below = low_ - 1, above = high_ + 1;
    double step = std::ldexp(2.0, std::ilogb(above - below));
    while (above - below > 1) {
      const double probe = (std::floor(below / step) + 1) * step;
      if (probe < above)
        (verdict(quantity, t, probe) > limit ? above : below) = probe;
      else
        step /= 2;
    }
    return above;
  }

  /// The places between which it has a chance. The fronts there become edges.
  Range<double> live_range(Quantity quantity, double t) {
    if (!(low_ < high_ && t > 0)) return {low_, high_};
    const int sign = question_.side < 0 ? -1 : 1;
    const bool is_cdf = quantity == Quantity::cdf;
    const double low = is_cdf && sign < 0 ? low_ : max(first_above(quantity, t, -1) - 1, low_);
    const double high = is_cdf && sign > 0 ? high_ : min(first_above(quantity, t, 0), high_);
    const double span = std::ceil((reach_ + level_fronts) * front_width(problem_, t) / unit_) + 1;
    if (low > low_) edges_.insert(edges_.end(), {low, low + span});
    if (high < high_) edges_.insert(edges_.end(), {high - span, high});
    return {low, high};
  }

  Laws laws_;
  const ProblemView& problem_;
  const MixtureQuestion& question_;
  double cut_, reach_; ///< the reach is in deviations of a normal law
  bool is_shared_;     ///< whether the panels are those that other trials would use
  double unit_;        ///< of the grid, and of the places below
  double low_, high_;
  std::vector<double> edges_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
