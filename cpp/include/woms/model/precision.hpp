// SPDX-License-Identifier: MIT
// Finds the precision in which a diffusion's functions compute.
#pragma once

#include "probe.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// Tells single precision from double by the functions' values, so that it also sees a float32 part
/// of a float64 result. The method is that of More and Wild, "Estimating computational noise"
/// (2011): at close places, the differences of a smooth function fall with their order, and those
/// of noise grow.
class PrecisionTest {
public:
  /// Asks for runs of close places, at several shares of this distance from the anchor.
  void ask(const ProblemView& problem, double t, double anchor, double distance, Probe& probe) {
    for (const double share : {0.83, 0.59, 0.37, 0.11, 0.7e-2, 0.6e-4, 0.9e-6}) {
      const double first = anchor + share * distance;
      const double step =
          min(spacing * max(std::abs(first), std::abs(share * distance)), std::abs(distance) / 128);
      Probe::Values x;
      for (std::size_t k = 0; k < x.size(); ++k)
        x[k] = first + std::copysign(step, distance) * static_cast<double>(k);
      if (distance != 0) requests_.push_back(probe.ask(problem, t, x));
    }
  }

  [[nodiscard]] bool finds_single(const Probe& probe) const {
    int noisy = 0;
    for (const std::size_t i : requests_)
      noisy += is_noisy(probe.drift(i)) || is_noisy(probe.sigma(i)) ? 1 : 0;
    return noisy >= 2;
  }

private:
  /// The relative spacing of a run, which is about 70 units in the last place of a float.
  static constexpr double spacing = 8.3e-6;
  /// The range of relative noise that single precision leaves in a result.
  static constexpr double least_noise = 2e-11, most_noise = 1e-4;

  static bool is_noisy(Probe::Values values) {
    constexpr std::size_t degree = 4;
    const auto [low, high] = span_of(values);
    const double size = max(-low, high);
    if (!(low < high && size < largest_float)) return false;
    // A float that varies slowly is a staircase, with too few steps to look like noise.
    if (high - low < most_noise * size &&
        std::all_of(
            values.begin(), values.end(),
            [](double x) { return static_cast<double>(static_cast<float>(x)) == x; }))
      return true;
    std::array<double, degree + 1> sums{};
    for (std::size_t n = 1; n <= degree; ++n) {
      for (std::size_t k = 0; k + n < values.size(); ++k)
        sums[n] += std::abs(values[k] = values[k + 1] - values[k]);
    }
    // A kink disturbs only as many differences as their order.
    const auto disturbed = std::count_if(values.begin(), values.end() - degree, [size](double x) {
      return least_noise * size < std::abs(x) && std::abs(x) < most_noise * size;
    });
    return sums[degree] > sums[degree - 1] && static_cast<std::size_t>(disturbed) > 2 * degree;
  }

  std::vector<std::size_t> requests_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
