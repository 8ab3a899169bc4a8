// The generalised spheroid (Herrmann and Massin, section 3): its exit law and its safe sizes.
//
// On the Brownian clock (clock.hpp) a spheroid of size d is |W| < psi(s) = sqrt(s log(d^2 / s)).
// It is left at s = d^2 exp(-r^2), W = +-r sqrt(s), where r^2 is chi-squared with 3 degrees of
// freedom. The paper's d is sqrt(2 theta) times this one. docs/method.md proves the sizes safe.
#pragma once

#include <cmath>

#include "../base/math.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// The density of r.
inline double radius_density(double r) {
  return r > 0 ? std::sqrt(2 / pi) * r * r * std::exp(-r * r / 2) : 0;
}

/// What a wall's pull means for the size of a spheroid. It must keep psi(s) + pull g(s) <= gap.
///
/// With drift towards the wall, d^2 = gap^2 / (1/e + pull gap); the second term gains a factor 4/3
/// if theta < 0. With drift away from it the wall recedes on this clock, and d grows by
/// exp(|pull| reach), where reach is the gap or the wall's distance from the equilibrium, whichever
/// is less.
template <class V> struct Clearance {
  V towards;
  V away, most_away; ///< the growth's log2 per unit of gap, and its limit
};

template <class V>
WOMS_INLINE Clearance<V> clearance(const V& pull, const V& theta, const V& inverse_theta) {
  const V to_equilibrium = select(0.0 < inverse_theta, pull * inverse_theta * pull, 700.0);
  return {max(pull, 0.0) * select(theta < 0.0, V(4.0 / 3), 1.0), max(-pull, 0.0) * (1 / ln2),
          min(to_equilibrium, 700.0) * (1 / ln2)};
}

/// A safe size. Any smaller one is as exact, so the formula is rounded down cheaply.
template <class V> WOMS_INLINE V spheroid_size(const V& gap, const Clearance<V>& c) {
  const V crowding = fma(c.towards, gap, 1 / euler);
  const V size = gap * exp2_over_root_below(min(c.away * gap, c.most_away), crowding);
  const Mask<V> overflowed = 1e308 < crowding;
  return pack(overflowed) == 0 ? size
                               : select(overflowed, 0.99 * root(gap) / root(c.towards), size);
}

/// The paper's size (its Proposition 3.2) against one wall. `pull` is the outward drift at the
/// walker, not at the wall.
template <class V> WOMS_INLINE V paper_size(const V& gap, const V& pull) {
  constexpr double gamma = 1e-6;
  const V shrunk = gap * (1 - gamma);
  // The paper's 2 D / (sqrt(1 + 4 e pull D) + 1), divided through by sqrt(D) against overflow.
  const V inverse_root = rsqrt(shrunk);
  const V spread = root(fma(max(pull, 0.0), 4 * euler, inverse_root * inverse_root));
  return 2 * std::sqrt(euler) * (shrunk * inverse_root) / (spread + inverse_root);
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
