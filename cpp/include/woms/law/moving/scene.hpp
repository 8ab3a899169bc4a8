// A problem with curves as the integral equation sees it: unit noise, and the start at 0.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "../../base/response.hpp"
#include "../../problem.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

/// The free process over some time: x goes to a Gaussian of mean decay x + push.
struct Flow {
  double decay, push, variance;
};

/// A boundary at one instant.
struct Edge {
  double sign; ///< of the outward direction
  double position;
  double pull; ///< the outward drift there, less the boundary's outward speed
};

class Scene {
public:
  Scene(const Task& task, const Curves& curves)
      : theta_(task.theta),
        drift_(rescale(curves.drift, task.drift, task.theta * (task.x0 - task.mu), task.sigma)),
        response_(&drift_, task.theta) {
    response_.tabulate();
    if (task.lower > -infinity) add_wall(0, rescale(curves.lower, task.lower, task.x0, task.sigma));
    if (task.upper < infinity) add_wall(1, rescale(curves.upper, task.upper, task.x0, task.sigma));
    for (const auto& s : drift_.segments()) knots_.push_back(s.start);
    std::sort(knots_.begin(), knots_.end());
    knots_.erase(std::unique(knots_.begin(), knots_.end()), knots_.end());
  }
  Scene(const Scene&) = delete; // response_ points into it
  Scene& operator=(const Scene&) = delete;
  ~Scene() = default;

  [[nodiscard]] double theta() const { return theta_; }
  [[nodiscard]] std::size_t walls() const { return walls_.size(); }
  [[nodiscard]] std::size_t side_of(std::size_t wall) const { return sides_[wall]; }
  [[nodiscard]] double last_knot() const { return knots_.back(); }
  [[nodiscard]] double position(std::size_t wall, double t) const { return walls_[wall].value(t); }

  [[nodiscard]] double width(double t) const {
    return walls() == 2 ? position(1, t) - position(0, t) : infinity;
  }

  [[nodiscard]] Edge edge(std::size_t wall, double t) const {
    const Knots::Segment& s = walls_[wall][walls_[wall].find(t)];
    const double sign = sides_[wall] == 0 ? -1 : 1;
    return {sign, s.at(t), sign * (drift_.value(t) - theta_ * s.at(t) - s.slope)};
  }

  [[nodiscard]] Flow flow(double from, double to) const {
    const double x = -theta_ * (to - from);
    const double change = std::expm1(x);
    return {1 + change, response_.between(drift_.find(from), from, to),
            (to - from) * (x == 0 ? 1 : change / x * (1 + change / 2))};
  }

  /// When the boundaries meet; infinite if they never do.
  [[nodiscard]] double closing_time() const {
    for (std::size_t k = 1; k < knots_.size(); ++k) {
      const double before = width(knots_[k - 1]);
      const double after = width(knots_[k]);
      if (after <= 0) return knots_[k] + (knots_[k] - knots_[k - 1]) * after / (before - after);
    }
    return infinity;
  }

  /// A knot, and the relative size of the ripple that its kink puts into the density.
  struct Kink {
    double time, ripple;
  };

  /// Splits the knots into those where a panel must end and those weak enough to pass over.
  void sort_kinks(std::vector<double>& breaks, std::vector<Kink>& weak) const {
    std::vector<double> jumps(knots_.size());
    std::vector<double> ripples(knots_.size());
    for (std::size_t k = 1; k < knots_.size(); ++k) {
      const double t = knots_[k];
      const double span = t - knots_[k - 1];
      const double bend = drift_[drift_.find(t)].slope - drift_[drift_.find(knots_[k - 1])].slope;
      for (std::size_t wall = 0; wall < walls(); ++wall) {
        const double jump = edge(wall, t).pull - edge(wall, std::nextafter(t, 0.0)).pull;
        jumps[k] = std::max(jumps[k], std::abs(jump) + std::abs(bend) * span);
      }
      ripples[k] = jumps[k] * std::sqrt(span);
    }
    constexpr std::size_t few = 200;
    constexpr std::size_t most = 3000; // the cost grows as the square
    double threshold = knots_.size() <= few ? -1 : 1e-5;
    if (knots_.size() > most) {
      std::vector<double> ranked = ripples;
      std::nth_element(ranked.begin(), ranked.begin() + most, ranked.end(), std::greater<>());
      threshold = std::max(threshold, ranked[most]);
    }
    double gathered = 0; // many weak kinks can add up to a feature that no node would see
    for (std::size_t k = 1; k < knots_.size(); ++k) {
      gathered += jumps[k];
      const double since = knots_[k] - (breaks.empty() ? 0 : breaks.back());
      if (ripples[k] > threshold || gathered * std::sqrt(since) > 0.05 || k + 1 == knots_.size()) {
        breaks.push_back(knots_[k]);
        gathered = 0;
      } else {
        weak.push_back({knots_[k], ripples[k]});
      }
    }
  }

private:
  static Knots rescale(const Knots* curve, double constant, double origin, double unit) {
    if (curve == nullptr) return {{0.0}, {(constant - origin) / unit}, false};
    std::vector<double> times;
    std::vector<double> values;
    for (const auto& s : curve->segments()) {
      times.push_back(s.start);
      values.push_back((s.value - origin) / unit);
    }
    return {std::move(times), std::move(values), curve->is_step()};
  }

  void add_wall(std::size_t side, Knots wall) {
    for (const auto& s : wall.segments()) knots_.push_back(s.start);
    sides_.push_back(side);
    walls_.push_back(std::move(wall));
  }

  double theta_;
  Knots drift_; ///< at x = 0
  Response response_;
  std::vector<Knots> walls_;
  std::vector<std::size_t> sides_;
  std::vector<double> knots_;
};

} // namespace woms::detail

#include "../../base/leave.hpp"
