// SPDX-License-Identifier: MIT
// The free process over a cell: a stretch of time with no knot of theta, sigma, mu or drift.
//
// Its transition is Gaussian. That is closed-form while theta and sigma are constant. Otherwise
// cells are kept short enough for a Gauss rule to reach about 1e-12, or 1e-7 for results in floats.
#pragma once

#include <array>

#include "../../problem.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Over some time, y goes to a Gaussian of mean decay y + push.
template <class V> struct Transition {
  V decay, push, variance;

  /// How far the Brownian clock has run.
  [[nodiscard]] WOMS_INLINE V clock() const { return variance / (decay * decay); }

  [[nodiscard]] WOMS_INLINE Transition then(const Transition& next) const {
    return {decay * next.decay, fma(push, next.decay, next.push),
            fma(variance * next.decay, next.decay, next.variance)};
  }
};

/// What a constant leak and a cubic drift do. `exposure` is the push of a drift of 1.
template <class V> struct DriftEffect {
  V decay, exposure, push;
};

/// Over the time from 0 to `span`. In floats, theta span must be within 0.7 of 0.
template <class V>
WOMS_INLINE DriftEffect<V> drift_effect(const V& theta, const Cubic<V>& drift, const V& span) {
  constexpr double most_for_series = 0.5;
  // phi[k] is the sum of x^n / (n + k)!. Each follows from its neighbour, in the stable direction.
  const V x = -theta * span;
  std::array<V, 5> phi;
  phi[4] = polynomial<6>(x, inverse_factorials<4>);
  phi[3] = fma(x, phi[4], 1.0 / 6);
  phi[2] = fma(x, phi[3], 0.5);
  phi[1] = fma(x, phi[2], 1.0);
  phi[0] = fma(x, phi[1], 1.0);
  const Mask<V> is_large = most_for_series < magnitude(x);
  if (!is_single<V> && pack(is_large) != 0) {
    const V inverse = 1.0 / x;
    phi[0] = select(is_large, exponential(min(x, largest_exponent)), phi[0]);
    phi[1] = select(is_large, (phi[0] - 1.0) * inverse, phi[1]);
    phi[2] = select(is_large, (phi[1] - 1.0) * inverse, phi[2]);
    phi[3] = select(is_large, (phi[2] - 0.5) * inverse, phi[3]);
    phi[4] = select(is_large, (phi[3] - 1.0 / 6) * inverse, phi[4]);
  }
  const Cubic<V> weighted{drift.c0 * phi[1], drift.c1 * phi[2], 2.0 * drift.c2 * phi[3],
                          6.0 * drift.c3 * phi[4]};
  return {phi[0], span * phi[1], span * weighted.at(span)};
}

template <class V> WOMS_INLINE V greatest_size(const Range<V>& range) {
  return max(-range.low, range.high);
}

/// The longest cell, given bounds over `span`: theta's integral and its change must stay small.
template <class V> WOMS_INLINE V longest_cell_for_theta(const Cubic<V>& theta, const V& span) {
  const Extremes<V> e = theta.over(span);
  return 1.0 /
         max(magnitude(greatest_size(e.value)), root(2.0 * magnitude(greatest_size(e.slope))));
}

/// The longest cell over which sigma changes little enough for one Gauss rule.
template <class V> WOMS_INLINE V longest_cell_for_sigma(const Cubic<V>& sigma, const V& span) {
  constexpr double most_change = 0.5;
  return most_change * sigma.c0 / magnitude(greatest_size(sigma.over(span).slope));
}

/// A point of a Gauss-Legendre rule on [0, 1].
struct Node {
  double place, weight;
};
inline constexpr std::array<Node, 3> rough_rule{{{0.1127016653792583, 0.27777777777777785},
                                                 {0.5, 0.44444444444444442},
                                                 {0.8872983346207417, 0.27777777777777785}}};
inline constexpr std::array<Node, 5> coarse_rule{{{0.04691007703066802, 0.11846344252809464},
                                                  {0.23076534494715845, 0.23931433524968315},
                                                  {0.5, 0.28444444444444433},
                                                  {0.7692346550528415, 0.23931433524968315},
                                                  {0.9530899229693319, 0.11846344252809464}}};
inline constexpr std::array<Node, 8> fine_rule{{{0.019855071751231912, 0.050614268145188532},
                                                {0.10166676129318664, 0.11119051722668721},
                                                {0.2372337950418355, 0.15685332293894344},
                                                {0.40828267875217511, 0.18134189168918083},
                                                {0.59171732124782483, 0.18134189168918083},
                                                {0.7627662049581645, 0.15685332293894344},
                                                {0.89833323870681336, 0.11119051722668721},
                                                {0.98014492824876809, 0.050614268145188532}}};

/// Calls add(u, weight, growth) at each node of the first t of a cell, and returns a factor. The
/// decay from u to t is growth times that factor, and the whole decay is its square.
template <class V, class Add>
WOMS_INLINE V for_each_node(const Node* rule, std::size_t nodes, const Cubic<V>& theta, int degree,
                            const V& t, const Add& add) {
  const Cubic<V> mean{theta.c0, theta.c1 * 0.5, theta.c2 * (1.0 / 3), theta.c3 * 0.25};
  const V half = -0.5 * mean.at(t) * t;
  // Measured from the middle, each exponent is below 0.6.
  const auto exp = [nodes](const V& x) WOMS_LAMBDA {
    constexpr std::array<double, 8> few{1,         1.0 / 2,   1.0 / 6,    1.0 / 24,
                                        1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320};
    return fma(x,
               nodes < fine_rule.size() ? polynomial(x, few) : polynomial(x, inverse_factorials<1>),
               1.0);
  };
  WOMS_NO_UNROLL
  for (const Node* node = rule; node < rule + nodes; ++node) {
    const V u = t * node->place;
    add(u, t * node->weight, exp(fma(mean.at(u, degree), u, half)));
  }
  return exp(half);
}

/// The coefficients of a cell, from its start.
template <class V> struct Cell {
  Cubic<V> theta, sigma, mu, drift;
  std::array<int, 4> degrees{3, 3, 3, 3}; ///< of those
  bool is_coarse = false;                 ///< whether an error of 1e-7 will do

  /// The drift at position 0.
  [[nodiscard]] WOMS_INLINE V forcing(const V& t) const {
    return fma(theta.at(t, degrees[0]), mu.at(t, degrees[2]), drift.at(t, degrees[3]));
  }

  /// Over its first t. A rough one has no push.
  template <bool IsRough = false>
  [[nodiscard]] WOMS_INLINE Transition<V> transition(const V& t) const {
    V push = 0.0;
    V variance = 0.0;
    const auto add = [&](const V& u, const V& weight, const V& growth) WOMS_LAMBDA {
      const V noise = sigma.at(u, degrees[1]) * growth;
      variance = fma(noise * weight, noise, variance);
      if constexpr (!IsRough) push = fma(growth * weight, forcing(u), push);
    };
    const Node* rule = IsRough     ? rough_rule.data()
                       : is_coarse ? coarse_rule.data()
                                   : fine_rule.data();
    const std::size_t nodes = IsRough     ? rough_rule.size()
                              : is_coarse ? coarse_rule.size()
                                          : fine_rule.size();
    const V factor = for_each_node(rule, nodes, theta, degrees[0], t, add);
    return {factor * factor, push * factor, variance * factor * factor};
  }

  /// Halley's step from t, whose transition is given, towards the time when the clock reads
  /// `clock`.
  [[nodiscard]] WOMS_INLINE V correction(const V& t, const Transition<V>& transition,
                                         const V& clock) const {
    const Cubic<V> noise = sigma.from(t);
    const V inverse = 1.0 / noise.c0;
    const V newton =
        fma(clock * transition.decay, transition.decay, -transition.variance) * inverse * inverse;
    constexpr double least_damping =
        0.5; // so that it is at most twice as long as the step of Newton
    return newton / max(fma(fma(noise.c1, inverse, theta.at(t)), newton, 1.0), least_damping);
  }

  /// Finds the time t at which the clock reads `clock`, and returns the transition until then. At
  /// `span` it reads `whole`.
  WOMS_INLINE Transition<V> invert(const V& clock, const V& span, const V& whole, V& t) const {
    const double last_step = is_coarse ? 2e-3 : 1e-4; // as a share of the span
    constexpr int most_rounds = 20;
    const auto inside = [&](const V& time) WOMS_LAMBDA { return min(max(time, 0.0), span); };
    // The first guess is a ratio of lines, with the right slope at 0 and the right value at the
    // end.
    const V share = clock / whole;
    t = inside(share * span / fma(1.0 - share, sigma.c0 * sigma.c0 * span / whole, share));
    t = inside(t + correction(t, transition<true>(t), clock));
    for (int round = 0;; ++round) {
      const Transition<V> before = transition(t);
      const V step = inside(t + correction(t, before, clock)) - t;
      // The error that a step leaves is about its cube, as is that of the midpoint rule over it.
      const Mask<V> is_far = last_step * span < magnitude(step);
      if (pack(is_far) != 0 && round < most_rounds) {
        t = select(is_far, t + step, t);
        continue;
      }
      const V middle = fma(step, 0.5, t);
      const V x = -theta.at(middle) * step;
      const V mean_decay = fma(x, fma(x, 1.0 / 6, 0.5), 1.0);
      t = t + step;
      return before.then({fma(x, mean_decay, 1.0), forcing(middle) * step * mean_decay, 0.0});
    }
  }
};

/// The longest cell within `span`. Bounds over the whole span can be far too wide for its start, as
/// where a spline overshoots, so they are narrowed until the cell is a fair share of what they
/// cover.
inline double longest_cell(const Cell<double>& cell, double span) {
  constexpr double narrowing = 16;
  for (;; span /= narrowing) {
    const double longest =
        min(longest_cell_for_theta(cell.theta, span), longest_cell_for_sigma(cell.sigma, span));
    if (!(longest < span / narrowing && span < infinity)) return min(longest, span);
  }
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
