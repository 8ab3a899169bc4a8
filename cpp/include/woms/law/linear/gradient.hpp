// SPDX-License-Identifier: MIT
// The gradient of a constant problem's log-likelihood, by the chain rule from its normalized
// problem.
#pragma once

#include <array>

#include "../answers.hpp"
#include "wiener/line_problem.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The members of a Gradient, for one lane or many.
template <class V> using Derivatives = std::array<V, words_in<Gradient>>;

/// `side` is the target's, and `c` has the normalized problem's numbers, which must be finite.
template <class V>
WOMS_INLINE Derivatives<V> chain_rule(const Numbers<V>& n, const V& side, const Corridor<V>& c,
                                      const PartialsOf<V>& p) {
  const V scale = side / n.sigma;
  const V by_drift = scale * p[By::drift];
  const V by_target = scale * p[By::ahead];
  const V by_other = -scale * p[By::behind];
  const V stretch = c.pull * p[By::drift] + c.ahead * p[By::ahead] + c.behind * p[By::behind];
  return {p[By::value],
          p[By::theta] - by_drift * (n.x0 - n.mu),
          -stretch * magnitude(scale),
          n.theta * by_drift,
          by_drift,
          scale * p[By::start],
          select(0.0 < side, by_other, by_target),
          select(0.0 < side, by_target, by_other),
          p[By::time]};
}

/// The gradient from the series. Its value is NaN where the series does not serve.
template <class V> WOMS_INLINE Derivatives<V> series_gradient(const LineTrial<V>& trial) {
  const Corridor<V> c = trial.corridor();
  return chain_rule(trial.numbers, trial.side, c, trial.template log_density<true>(c));
}

inline Gradient to_gradient(const Derivatives<double>& d) {
  return {d[0], d[1], d[2], d[3], d[4], d[5], d[6], d[7], d[8]};
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
