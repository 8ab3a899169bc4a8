// SPDX-License-Identifier: MIT
// Positive functions held as their logarithms at eight Gauss nodes: fitted, checked and integrated.
//
// Logs keep a tail accurate relative to its own size, and let one test say whether a Gauss-Legendre
// rule resolves a function.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "../../base/numeric/adaptive.hpp"
#include "../../base/numeric/quadrature.hpp"
#include "../tolerances.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

inline constexpr std::size_t order = 8;
template <class V> using AtNodes = std::array<V, order>;
using Nodes = AtNodes<double>;

/// How many times the usual error a fit may have, at this log relative to the survivors and at this
/// absolute log. Rare events need fewer digits, and those near the floor fewer still.
inline double tolerance_factor(double relative, double absolute) {
  constexpr double deep_log = -300, deep_unit = 100, rarest_log = -200, rare_unit = 10;
  const double depth = max(deep_log - absolute, 0.0) / deep_unit;
  return (1 + min(max(-relative, 0.0), -rarest_log) / rare_unit) * (1 + depth * depth);
}

/// The step controller of a table's panels: the factor by which one should grow, given its error
/// over that allowed. The error goes as a power of its length, and `safety` keeps short of the
/// limit.
inline double step_gain(double excess, double safety) {
  return safety * std::pow(excess + 1e-30, -1.0 / (order - 1));
}
inline constexpr double least_panel_gain = 0.3, most_panel_gain = 3;
inline double limited(double gain, double most = most_panel_gain) {
  return min(max(gain, least_panel_gain), most);
}

/// The polynomial through values at the nodes of [0, 1].
struct NodalPolynomial {
  Nodes powers{};    ///< of 2 v - 1
  double misfit = 0; ///< the polynomial's likely error, from its last Legendre terms

  NodalPolynomial() = default;
  explicit NodalPolynomial(const Nodes& values) {
    Nodes shifted = values; // so that a large constant adds no rounding
    for (double& value : shifted) value -= values[order / 2];
    const Nodes terms = Gauss<order>::get().series(shifted);
    powers = legendre_to_powers(terms);
    powers[0] += values[order / 2];
    misfit = misfit_of(terms[order - 1], terms[order - 2]);
  }

  /// The likely error of a polynomial whose last two Legendre terms are these.
  static double misfit_of(double last, double before) {
    constexpr double share_of_last = 0.2, share_before = 0.03;
    return share_of_last * std::abs(last) + share_before * std::abs(before);
  }

  template <class V> [[nodiscard]] WOMS_INLINE V at(const V& v) const {
    return polynomial(fma(v, 2.0, -1.0), powers);
  }

  [[nodiscard]] double slope_at_end() const {
    double slope = 0;
    for (std::size_t n = 1; n < order; ++n) slope += 2 * static_cast<double>(n) * powers[n];
    return slope;
  }
};

/// What a function's logs at the nodes say about its integral. All four are logs.
template <class V> struct QuadratureError {
  V least, most; ///< the function's mean is above `least`, and its values are below `most`
  V error;       ///< of the Gauss rule
  V top;         ///< the greatest of the nodes' values
};

/// The logs are taken to be concave, so a peak between the nodes shows in their slopes. The error
/// is the rule's for an exponential or a Gaussian. `roughness` adds that of a nearby singularity.
template <class V>
WOMS_INLINE QuadratureError<V> quadrature_error(const AtNodes<V>& e, const V& roughness) {
  // A line through two nodes overshoots by these shares of its rise: from the outer pair to the
  // end, and from the next pair to the outer node. An inner peak overshoots by the third share.
  constexpr double to_end = 0.35, to_outer_node = 0.9, inner_overshoot = 0.04;
  // At this rise, or at this bow, the rule's error is as large as the values.
  constexpr double hopeless_rise = 25, hopeless_bow = 12.7;
  const V top = max(max(max(e[0], e[1]), max(e[2], e[3])), max(max(e[4], e[5]), max(e[6], e[7])));
  const V rise = magnitude(e[7] - e[0]);
  const V bow = 0.5 * magnitude((e[3] + e[4]) - (e[0] + e[7]));
  const V early = max(fma(e[0] - e[1], to_end, e[0]), fma(e[1] - e[2], to_outer_node, e[1]));
  const V late = max(fma(e[7] - e[6], to_end, e[7]), fma(e[6] - e[5], to_outer_node, e[6]));
  const V most = max(
      select(e[1] < e[0], early, select(e[6] < e[7], late, fma(rise + bow, inner_overshoot, top))),
      top);
  const V steep = min(rise, hopeless_rise) * (1 / hopeless_rise);
  const V ratio = min(fma(steep, steep, fma(bow, 1 / hopeless_bow, roughness)), 1.0);
  return {top - guess_log(1.0 + rise + bow), most, fma(guess_log(ratio), double{order}, most), top};
}

/// The log of the relative error at which a Gauss rule is split in two, and of a negligible term.
inline constexpr double log_rule_tolerance = -19;
inline constexpr double log_negligible = -24;
/// The log of the relative error that an integral of a known function has by default.
inline constexpr double log_fine_tolerance = -23;

/// weight exp(log), where the weight is positive and varies slowly.
struct Term {
  double log, weight;
};

/// The log of the integral of f, which returns a Term, by default to about 1e-11.
template <class F>
double log_integral(double from, double to, const F& f, double log_tolerance = log_fine_tolerance) {
  constexpr std::size_t most_parts = 200;
  constexpr double lowest_log = -1e250; // whose differences are still numbers
  struct Stretch {
    double from, to, log_scale, mass, log_least, log_error;
  };
  const auto part = [&f](double low, double high) {
    const auto& rule = Gauss<order>::get();
    Nodes logs, weights;
    for (std::size_t k = 0; k < order; ++k) {
      const Term term = f(low + (high - low) * rule.nodes[k]);
      logs[k] = max(term.log, lowest_log);
      weights[k] = term.weight * (high - low);
    }
    const double size = guess_log(max(weights[0], weights[order - 1]));
    const QuadratureError<double> found = quadrature_error(logs, 0.0);
    double sum = 0;
    for (std::size_t k = 0; k < order; ++k)
      sum += rule.weights[k] * weights[k] * exponential(logs[k] - found.top);
    return Stretch{low, high, found.top, sum, found.least + size, found.error + size};
  };
  if (!(from < to)) return -infinity;
  const Stretch whole = part(from, to);
  if (!(whole.log_error > whole.log_least + log_tolerance))
    return whole.log_scale + std::log(whole.mass);
  std::vector<Stretch> parts{whole};
  double log_least = whole.log_least;
  refine_worst(
      parts, [](const Stretch& each) { return each.log_error; },
      [&](std::size_t worst) { return !(parts[worst].log_error > log_least + log_tolerance); },
      [&](std::size_t worst) {
        const double low = parts[worst].from, high = parts[worst].to,
                     middle = low + (high - low) / 2;
        if (!(low < middle && middle < high) || parts.size() == most_parts) return false;
        parts[worst] = part(low, middle);
        parts.push_back(part(middle, high));
        log_least = max(log_least, max(parts[worst].log_least, parts.back().log_least));
        return true;
      });
  double log_scale = -infinity, sum = 0;
  for (const Stretch& each : parts) {
    const auto [old_factor, new_factor] = to_common_scale(log_scale, each.log_scale);
    sum = old_factor * sum + new_factor * each.mass;
  }
  return log_scale + std::log(sum);
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
