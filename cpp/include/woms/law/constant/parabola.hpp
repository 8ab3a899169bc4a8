// Where the quick inversion lays its contour, chosen from the problem's numbers alone.
//
// The contour is s = k^2 / 2 - rate, k = (centre + i w) / sqrt(t). With `rate` near the slowest
// decay the poles lie on the imaginary k axis, and the integrand is nearly Gaussian in w.
#pragma once

#include <array>
#include <cmath>

#include "../../base/lanes.hpp"
#include "passage.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

/// The potential of the equation in shot.hpp, at x from the start towards the target.
inline double potential(const Passage& p, double x) {
  return p.drift_at(x) * p.drift_at(x) - p.theta;
}

/// The slowest rate of decay, to within `doubt`.
struct RateGuess {
  double rate, doubt;
};

/// Half a sine, on the best of a few stretches that lie as near the equilibrium as they can, and
/// its second-order correction. That is within a few per cent of the height above the potential's
/// floor.
inline RateGuess guess_rate(const Passage& p) {
  const double width = p.ahead + p.behind;
  const double leak = std::abs(p.theta);
  const double weakest = least_drift(p.drift_at(-p.behind), p.pull);
  if (leak * width * width * (1 + weakest * width) < 1e-12 || leak == 0)
    return {(weakest * weakest + pi * pi / width / width) / 2, 0};
  const double equilibrium = p.drift / p.theta;
  double length = min(width, 4.2 / std::sqrt(leak));
  if (weakest * leak * length * length * length > 20) length = std::cbrt(20 / (weakest * leak));
  double best = infinity;
  double correction = 0;
  for (bool is_whole = length == width;; length *= 0.87, is_whole = false) {
    const double m = p.drift_at(min(max(equilibrium, length / 2 - p.behind), p.ahead - length / 2));
    const double area = length * length;
    const double energy =
        pi * pi / area + m * m + (1.0 / 12 - 0.5 / (pi * pi)) * leak * leak * area;
    if (!(energy < best)) break;
    best = energy;
    correction = leak * leak * area * area * (0.0044 * m * m + 1.8e-5 * leak * leak * area);
    if (is_whole && correction * area < 0.1)
      return {max(best - correction - p.theta, 0.0) / 2, correction / 4};
  }
  return {max(best - correction - p.theta, 0.0) / 2, 0.04 * (best - weakest * weakest)};
}

/// The least centre. It keeps the poles from the contour, and costs a factor 10 in cancellation.
inline constexpr double least_centre = 2.2;

/// The centre at the saddle point, where the time to cross the gap in the WKB approximation is t.
/// The path may first have come back along the start of the gap, by `detour`.
inline double saddle_centre(const Passage& p, double rate, double t, double detour = 0) {
  const double least = least_centre * least_centre / t;
  const double length = p.ahead + detour;
  const double speed = length / t;
  if (speed * speed < least) return least_centre;
  constexpr std::array<double, 3> nodes{0.1127, 0.5, 0.8873};
  constexpr std::array<double, 3> weights{5.0 / 18, 8.0 / 18, 5.0 / 18};
  const auto excess = [&](double x) { return max(potential(p, x) - 2 * rate, 0.0); };
  double square = max(speed * speed - excess(p.ahead / 2), least);
  const auto time_across = [&](double stretch) {
    double slowness = 0;
    for (std::size_t i = 0; i < 3 && stretch > 0; ++i)
      slowness += weights[i] / std::sqrt(square + excess(nodes[i] * stretch));
    return stretch * slowness;
  };
  for (int round = 0; round < (detour > 0 ? 10 : 3); ++round) {
    const double mean_speed = length / (time_across(p.ahead) + time_across(detour));
    const double change = speed * speed - mean_speed * mean_speed;
    square = max(square + change, least);
    if (square == least || std::abs(change) < 0.02 * square) break;
  }
  return std::sqrt(square * t);
}

/// How far back a path can go and still be at the target by t, but for a share exp(-rarity). A
/// Brownian bridge's chance of going back by d is exp(-2 d (d + gap) / t). The potential can raise
/// that by what it saves there over its highest value on the way to the target.
inline double furthest_return(const Passage& p, double t, double rarity) {
  const double weakest = least_drift(p.drift_at(-p.behind), p.pull);
  const double saving = max(p.drift * p.drift, p.pull * p.pull) - weakest * weakest;
  const double product = t * (rarity + saving * t / 2) / 2;
  return product / (p.ahead / 2 + std::sqrt(p.ahead * p.ahead / 4 + product));
}

/// A bound on the log of the chance of meeting the target by t. The path must first cross any part
/// of the gap, against at most the greatest drift there.
inline double log_reach_bound(const Passage& p, double t) {
  double clear = p.ahead < infinity ? 0 : infinity;
  for (const double stretch : {p.ahead, min(p.ahead, 20 * std::sqrt(t))}) {
    clear = max(stretch - max(max(p.drift, p.drift_at(stretch)), 0.0) * t, clear);
  }
  return 3 - clear / t * clear / 2;
}

/// How far back a shot must begin, at this real s, for the wall's place not to matter.
inline double shot_length(const Passage& p, double twice_s) {
  constexpr double enough = 15; // the log of the solution's growth; its square is the damping
  const double strongest = max(potential(p, 0), potential(p, -p.behind));
  if (p.behind * p.behind * (twice_s + strongest) < enough * enough) return p.behind;
  double length = 0;
  double growth = 0;
  for (int i = 0; i < 200 && growth < enough && length < p.behind; ++i) {
    const double step =
        3 / std::sqrt(std::abs(twice_s + potential(p, -length)) + 4 * std::abs(p.theta));
    growth += step * std::sqrt(max(twice_s + potential(p, -length - step / 2), 0.0));
    length += step;
  }
  return growth < enough ? p.behind : min(length, p.behind);
}

} // namespace woms::detail

#include "../../base/leave.hpp"
