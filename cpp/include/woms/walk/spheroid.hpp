// The generalised spheroid (Herrmann and Massin, section 3): its exit law and its size.
//
// On the Brownian clock (clock.hpp) a spheroid of size d is |W| < psi(s) = sqrt(s log(d^2 / s)).
// It is left at s = d^2 exp(-r^2), W = +-r sqrt(s), where r^2 is chi-squared with 3 degrees of
// freedom. The paper's d is sqrt(2 theta) times this one.
#pragma once

#include <cmath>

#include "../base/math.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// A safe size against a wall that recedes on this clock, as the sides of a well do. It grows by
/// exp(|pull| reach), where reach is the gap or the wall's distance from the equilibrium, whichever
/// is less. Any smaller size is as exact, so it is rounded down cheaply.
template <class V> WOMS_INLINE V well_size(const V& gap, const V& pull, const V& inverse_theta) {
  const V growth = min(-pull * min(gap, -pull * inverse_theta), largest_exponent - 10);
  return gap * rough_exp2(growth * (1 / ln2)) * ((1 - 2 * rough_error) * std::sqrt(euler));
}

/// The paper's size (its Proposition 3.2) against one wall. `pull` is the outward drift at the
/// walker, not at the wall.
template <class V> WOMS_INLINE V paper_size(const V& gap, const V& pull) {
  constexpr double gamma = 1e-6;
  const V shrunk = gap * (1 - gamma);
  // The paper's 2 D / (sqrt(1 + 4 e pull D) + 1), divided through by sqrt(D) against overflow.
  const V inverse_root = rsqrt(shrunk);
  const V square = min(fma(max(pull, 0.0), 4 * euler, inverse_root * inverse_root), 1e308);
  return 2 * std::sqrt(euler) * (shrunk * inverse_root) *
         reciprocal(fma(square, rsqrt(square), inverse_root));
}

/// Where the spheroid of size 1 is left, from three random words.
template <class V> struct SpheroidExit {
  V s, w;
};

template <class V, class Source> WOMS_INLINE SpheroidExit<V> leave_spheroid(Source& words) {
  // The square of a normal variate, as Box and Muller make it, and an exponential for two more.
  const V sine = sin_pi(uniform(words()) - 0.5);
  const V first = logarithm(1.0 - uniform(words()));
  const V half = fma(first * sine, sine, logarithm(1.0 - uniform(words())));
  const V root_s = exponential(half);
  return {root_s * root_s,
          to_real(to_word(root(-2.0 * min(half, -0.0)) * root_s) ^ (to_word(sine) & Format<double>::sign))};
}

/// W(s), given that the path has not left the spheroid by then.
///
/// Its density is a Gaussian minus a constant: the horizontal layers of the Gaussian above that
/// level. A layer's half-width is sqrt(s) r, with r as above but below log(size^2 / s)^(1/2).
template <class Source> double position_inside(double size, double s, Source& words) {
  if (!(s > 0)) return 0;
  const double limit_squared = max(2 * std::log(size / std::sqrt(s)), 0.0);
  const auto open_uniform = [&words] { return 1 - uniform(words()); };
  double r_squared = 0;
  if (limit_squared < 3) { // propose from r^2 dr
    do {
      const double u = max(open_uniform(), max(open_uniform(), open_uniform()));
      r_squared = limit_squared * u * u;
    } while (open_uniform() > std::exp(-r_squared / 2));
  } else { // propose r^2 from an exponential law of the same mean
    double x = 0;
    double u = 0;
    double v = 0;
    do {
      u = open_uniform();
      v = open_uniform();
      x = -std::log(u);
      r_squared = 3 * x;
    } while (r_squared > limit_squared || v * v > euler * x * u);
  }
  return std::sqrt(s * r_squared) * (2 * uniform(words()) - 1);
}

} // namespace woms::detail

#include "../base/leave.hpp"
