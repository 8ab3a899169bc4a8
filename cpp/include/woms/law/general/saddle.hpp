// SPDX-License-Identifier: MIT
// Where a transform's contour should cross the real axis, for a given time.
//
// At the saddle point the tilted function's mean is that time. The contour must also keep clear of
// the first pole, so a few more poles are imagined there: that one rule covers a nearly Gaussian
// exit, a long wait in a well, and all between. Left of 0 the search steps from one bound on the
// pole to the next, so it never passes it.
#pragma once

#include <optional>

#include "transform.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A saddle point of the transform with the imagined poles. Its numbers are in some unit of time.
struct Saddle {
  Tilt tilt;
  double vertex, room; ///< s, and its distance from the pole
  double time, variance, third;
};

class SaddleSearch {
public:
  static constexpr double imagined_poles = 4;

  explicit SaddleSearch(const Transform& transform)
      : transform_(transform), gap_(transform.gap()), pull_(transform.greatest_pull()) {}

  /// A Gaussian bound on the log of the mass by time t, which takes no shot.
  [[nodiscard]] double log_early_bound(double t) const {
    const double left = max(gap_ - pull_ * t, 0.0);
    return ln2 - left * left / (2 * t);
  }

  /// The i-th step to the left of 0; null once the pole is too near, or the search has failed.
  const Tilt* rung(std::size_t i) {
    while (rungs_.size() <= i && !is_over_) climb();
    return i < rungs_.size() ? &rungs_[i] : nullptr;
  }

  [[nodiscard]] const Tilt& last_rung() const { return rungs_.back(); }

  /// Whether a rung is right of the contour for this time.
  static bool is_before(const Tilt& rung, double t) {
    return rung.is_sound() && rung.time + imagined_poles / rung.least_room < t;
  }

  /// The saddle for time t, in units of t. Its own time need be no nearer than `slack`. There is
  /// none beyond the last rung.
  std::optional<Saddle> find(double t, double slack) {
    std::size_t i = 0;
    while (rung(i) != nullptr && is_before(*rung(i), t)) ++i;
    if (rung(i) == nullptr) return {};
    const Tilt& left = *rung(i);
    const double pole = left.pole() * t;
    double low = left.s * t, high = i == 0 ? infinity : rung(i - 1)->s * t;
    // The guess is exact for a wait, and for Brownian motion with a drift.
    const double late = left.is_sound() ? t / left.time : 0;
    double x = pole + imagined_poles / (i == 0 ? 1 : 1 - rung(i - 1)->time / t);
    if (i == 0) x = max(x, 0.0) + gap_ / t * gap_ / 2 * max(1 - late * late, 0.0);
    std::optional<Saddle> last;
    for (int round = 0;; ++round) {
      if (!(low < x && x < high)) x = high < infinity ? (low + high) / 2 : 2 * low + 1;
      const Tilt tilt = transform_.at(x / t, t, x > 0 ? Care{1, rough_tolerance} : Care{});
      const double room = x - pole, wait = imagined_poles / room;
      const Saddle found{tilt,
                         x,
                         room,
                         tilt.time / t + wait,
                         max(tilt.variance, 0.0) + wait / room,
                         max(tilt.third, 0.0) + 2 * wait / room / room};
      const double miss = std::abs(found.time - 1);
      if (!tilt.is_sound()) return last ? last : found;
      last = found;
      if (round == most_rounds || miss < max(near * std::sqrt(found.variance), slack)) return found;
      (found.time > 1 ? low : high) = x;
      x += found.time * (found.time * found.time - 1) /
           (2 * found.variance); // Newton's, for 1 / time^2
    }
  }

private:
  /// A step goes this share of the way to the pole, and none is made within this share of s.
  static constexpr double stride = 0.75, least_room = 1e-8;
  static constexpr double rough_tolerance = 1e-4;
  static constexpr double near = 0.3; ///< in deviations
  static constexpr std::size_t most_rungs = 300;
  static constexpr int most_rounds = 60;

  void climb() {
    if (rungs_.empty()) {
      Tilt origin = transform_.at(0, 1);
      // In a unit far from the pole's, the higher terms overflow.
      if (origin.least_room > 0 && std::abs(std::log(origin.least_room)) > 100)
        origin = transform_.at(0, 1 / origin.least_room);
      if (!origin.is_sound()) origin.least_room = 0;
      rungs_.push_back(origin);
    } else {
      transform_.mesh().poll();
      const Tilt& last = rungs_.back();
      const Tilt next = transform_.at(last.s - stride * last.least_room, 1 / last.least_room);
      is_over_ = !next.is_sound() || !(next.least_room > 0);
      if (!is_over_) rungs_.push_back(next);
    }
    is_over_ = is_over_ || rungs_.size() == most_rungs ||
               !(rungs_.back().least_room > -least_room * rungs_.back().s);
  }

  const Transform& transform_;
  double gap_, pull_;
  std::deque<Tilt> rungs_;
  bool is_over_ = false;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
