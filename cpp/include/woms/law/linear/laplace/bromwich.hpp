// SPDX-License-Identifier: MIT
// The Bromwich integral at time 1 of one shell of a linear problem: its transform at the nodes of
// contour.hpp, and its poles. It usually takes 16 nodes.
#pragma once

#include <array>
#include <cmath>
#include <type_traits>

#include "../../../base/simd/dispatch.hpp"
#include "bromwich_types.hpp"
#include "contour.hpp"
#include "scale_function.hpp"
#include "shooting.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// With `Differentiates` false, only the derivative by time is found.
template <bool Differentiates> class BromwichIntegral {
public:
  BromwichIntegral(const Shell& shell, Simd simd)
      : shell_(shell), simd_(simd), rates_(bound_eigenvalue(shell.problem)),
        contour_(itinerary_of(shell.problem, shell.edge), rates_.low < least_rate ? 0 : rates_.low,
                 -guess_log(shell.precision) * node_spacing(shell.precision) * (0.5 / pi)),
        has_both_walls_(shell.quantity == Quantity::survival && shell.problem.behind < infinity) {
    const NormalizedProblem& p = shell.problem;
    const NormalizedProblem near =
        has_both_walls_ ? p
                        : shortened(p, shell.edge, p.drift_at(-shell.edge), 2 * contour_.vertex,
                                    forgetting_growth(shell.precision));
    shots_needed_ = shell.edge > 0 ? 0b111U : 0b101U;
    feels_other_wall_ = near.behind == p.behind;
    segments_ = {from_target(p), past_the_start(p, shell.edge), from_other_wall(near, shell.edge)};
  }

  Integral evaluate() {
    const auto most_nodes = static_cast<std::size_t>(longest_contour / shell_.spacing);
    double exponents = 0;
    do {
      dispatch_long<Nodes, Differentiates ? 8 : 16>(simd_, *this);
      exponents = std::abs(total_.log_scale) + std::abs(contour_.vertex) + 2 * contour_.scale;
    } while (sum_.wants_more(shell_.precision) && sum_.first < most_nodes &&
             exponents < largest_resolved);

    if (exponents < largest_resolved && !sum_.is_lost()) {
      total_.sum[By::value] = sum_.value;
      total_.sum[By::time] = sum_.slope;
      total_.gross = sum_.gross;
      total_.rounding = sum_.rounding + sum_.gross * term_rounding * (least_exponents + exponents);
      total_.quadrature = sum_.quadrature_error();
      if (has_both_walls_) total_.quadrature += other_gross_ * alias_of_other_wall();
    } else {
      const double bound = exponents < largest_resolved ? sum_.bound() : 1;
      total_ = {total_.log_scale, {}, bound, bound};
    }
    total_.log_excess = log_excess(exponents);
    total_.sum[By::ahead] = by_target(total_.sum, shell_.problem.theta);
    if (shell_.quantity != Quantity::density) add_pole();
    return total_;
  }

  /// The steps that the differential equation has taken, for one vector of each block of nodes.
  [[nodiscard]] int steps() const { return steps_; }

private:
  /// A term's relative rounding, for each unit of its exponents, which count as at least so many.
  static constexpr double term_rounding = 3e-16, least_exponents = 5;
  /// A node at w needs fewer bits, by this multiple of w^2 and by at most so many.
  static constexpr double spared_bits = 0.65, most_spared_bits = 25;
  /// The phase of a Taylor step: the log of its precision over that of a double, within limits.
  static constexpr double log_digits = 36, least_phase = 16, most_phase = 26;
  /// The phase of a larger exponent is all rounding, and only the scale of the sum is known.
  static constexpr double largest_resolved = 1e15;
  /// A first pole that may be nearer s = 0 than this is taken to lie there, and is kept clear of.
  static constexpr double least_rate = 0.1;
  static constexpr double longest_contour = 45; ///< in w

  template <class V>
  using Number = std::conditional_t<Differentiates, Dual<Complex<V>, 2>, Complex<V>>;
  using Coefficient = std::conditional_t<Differentiates, Dual<double, 2>, double>;

  template <class V> static WOMS_LONG_INLINE Complex<V> value_of(const Complex<V>& z) { return z; }
  template <class V> static WOMS_LONG_INLINE Complex<V> value_of(const Dual<Complex<V>, 2>& z) {
    return z.value;
  }

  struct Nodes {
    template <class V> static WOMS_LONG_INLINE void run(BromwichIntegral& self) {
      WOMS_NO_UNROLL
      for (std::size_t k = 0; k < BromwichSum::block; k += width<V>) self.template add_nodes<V>(k);
    }
  };

  template <class V> WOMS_LONG_INLINE void add_nodes(std::size_t k) {
    using T = Number<V>;
    const double h = shell_.spacing, first = static_cast<double>(sum_.first + k) + 0.5;
    const V w = BromwichSum::places<V>(sum_.first + k) * h;
    const Complex<V> s = contour_.at(w);
    // The outer nodes weigh little, so they need few digits, and can take longer steps.
    const V precision = shell_.precision * rough_exp2(min(spared_bits * w * w, most_spared_bits));
    const double phase =
        min(max(guess_log(get_lane<double>(precision, width<V> - 1)) + log_digits, least_phase),
            most_phase);
    const StepControl control{contour_.between(first * h, (first + width<V> - 1) * h),
                              shell_.precision, phase};

    // The three shots go from the target to the start, from the start on to the edge, and from the
    // other wall to the edge.
    std::array<OdeSolution<T>, 3> shots;
    for (const std::size_t i : LaneSet{shots_needed_}) { // a loop, so that it is compiled once
      OdeSolution<T> u = i == 1 ? shots[0] : OdeSolution<T>::at_wall();
      const int steps = integrate_ode<Coefficient>(u, segments_[i], s + s, control, precision);
      if (k == 0) steps_ += steps;
      shots[i] = u;
    }
    const OdeSolution<T>&at_start = shots[0], &front = shots[shell_.edge > 0 ? 1 : 0],
          &back = shots[2];
    const T inverse = reciprocal(fma(back.chi, front.psi, back.psi * front.chi));

    // Each transform is `factor` times a psi and an exponential.
    T factor = inverse * contour_.weight(w, h);
    T exponent = T(0.0) + s;
    if (shell_.edge > 0) {
      factor = factor * at_start.psi * reciprocal(front.psi);
      exponent = exponent + (at_start.log_scale - front.log_scale) +
                 drift_integral<Coefficient>(segments_[1]) * 2.0;
    }
    if (sum_.first + k == 0) {
      V log = value_of(exponent - front.log_scale).re;
      if (has_both_walls_) log = max(value_of(exponent - back.log_scale).re, log);
      total_.log_scale = get_lane<double>(log, 0);
    }
    exponent = exponent + -total_.log_scale;
    const T onward = factor * exponential(exponent - front.log_scale);
    T term = onward * back.psi;
    Complex<V> by_start = value_of(onward) * value_of(back.chi);
    Complex<V> by_behind = 0.0;
    if constexpr (Differentiates) {
      if (feels_other_wall_) {
        const Complex<V> log_damping = -back.log_scale.value + drift_integral<double>(segments_[2]);
        by_behind = onward.value * front.psi.value * inverse.value * exponential(log_damping * 2.0);
      }
    }

    const Complex<V> weight =
        shell_.quantity == Quantity::density ? Complex<V>(1.0) : reciprocal(s);
    if (has_both_walls_) {
      const T outward = factor * exponential(exponent - back.log_scale);
      const T other = outward * front.psi;
      term = term + other;
      const V size = size_of(value_of(other) * weight);
      other_gross_ += sum_of_lanes(size);
      if (sum_.first + k == 0) other_first_ = get_lane<double>(size, 0);
      if constexpr (Differentiates) {
        // The mirror images of the two derivatives above give this one, as in by_target.
        const Complex<V> other_by_start = -(outward.value * front.chi.value);
        const Complex<V> log_damping =
            -front.log_scale.value + drift_integral<double>(segments_[0]);
        const Complex<V> other_by_ahead =
            outward.value * back.psi.value * inverse.value * exponential(log_damping * 2.0);
        by_start = by_start + other_by_start;
        by_behind =
            fma(other.by[1], shell_.problem.theta, by_behind + other_by_start + other_by_ahead);
      }
    }

    const Complex<V> plain = value_of(term);
    sum_.add(k, s, plain, weight,
             precision * (1.0 / 3)); // a series leaves less than its last terms
    if constexpr (Differentiates) {
      if (shell_.edge > 0)
        by_start = -(plain * at_start.chi.value * reciprocal(at_start.psi.value));
      total_.sum[By::theta] += sum_of_lanes((term.by[0] * weight).re);
      total_.sum[By::drift] += sum_of_lanes((term.by[1] * weight).re);
      total_.sum[By::start] += sum_of_lanes((by_start * weight).re);
      total_.sum[By::behind] += sum_of_lanes((by_behind * weight).re);
    }
  }

  /// The share of the other wall's terms that the rule may alias, since the contour is not theirs.
  [[nodiscard]] double alias_of_other_wall() const {
    if (!(other_gross_ > shell_.precision * total_.gross)) return 1;
    constexpr double gaussian_gross = 5; // beyond so many first terms, they may turn ever faster
    if (other_gross_ > gaussian_gross * other_first_) return 1;
    const auto [time, second, third] =
        itinerary_of(shell_.problem.mirrored(), 0).integrals(contour_.floor_square);
    const double margin = max(2 * pi / shell_.spacing - std::abs(time - 1) * contour_.scale, 0.0);
    return std::exp(-margin * margin / 2 / max(second * contour_.scale * contour_.scale, 1.0));
  }

  /// The contour takes waiting to cost the least rate in the shell, which few paths may reach.
  [[nodiscard]] double log_excess(double exponents) const {
    const double edge_drift = shell_.problem.drift_at(-shell_.edge);
    const double weakest = shell_.problem.least_drift();
    const double spread = (edge_drift - weakest) * (edge_drift + weakest) / 2;
    return contour_.waiting * (spread + rates_.high - rates_.low) + 3 * term_rounding * exponents -
           log_negligible_share;
  }

  /// The chance that a path belongs to the shell, and leaves by the target or else the other way.
  [[nodiscard]] LogPartials log_chance(bool by_the_target) const {
    const NormalizedProblem onward = shell_.problem.from(shell_.edge);
    LogPartials chance = by_the_target ? log_chance_of_target(onward, simd_)
                                       : log_chance_of_target(onward.mirrored(), simd_).mirrored();
    if (shell_.edge == 0 || chance.value() == -infinity) return chance;
    chance.log[By::theta] += shell_.edge * chance.log[By::drift];
    chance.log[By::start] = 0;
    const LogPartials retreat = log_chance_of_edge();
    for (std::size_t j = 0; j < By::count; ++j) chance.log[j] += retreat.log[j];
    return chance;
  }

  [[nodiscard]] LogPartials log_chance_of_edge() const {
    if (shell_.edge == 0) return {{0}};
    LogPartials chance =
        log_chance_of_target(shell_.problem.cut(shell_.edge).mirrored(), simd_).mirrored();
    chance.log[By::behind] = 0; // the edge is no wall
    return chance;
  }

  /// The transform of a probability has a pole at s = 0, whose residue is the chance of ever
  /// leaving. The rule takes in all of it, none, or if it is near the contour a share that is known
  /// exactly.
  void add_pole() {
    const double distance = contour_.distance_to(2 * contour_.vertex);
    // Beyond this its share is negligible beside the rest of the sum, about exp(-distance^2 / 2).
    constexpr double far = 3;
    const auto share = [&](double d) { return d > far ? 0 : missed_share(d, shell_.spacing); };
    // In a deep well, the transform's first pole lies next to the pole at 0, and cancels it.
    const bool is_cancelled = rates_.low < least_rate;
    const double missed = is_cancelled ? 0 : share(distance);
    const double taken = is_cancelled || distance > 0 ? 1 - missed : share(-distance);

    if (shell_.quantity != Quantity::cdf) {
      for (double& term : total_.sum) term = -term;
    }
    const auto add = [&](LogPartials chance, double factor) {
      if constexpr (Differentiates)
        chance.log[By::ahead] = by_target(chance.log, shell_.problem.theta);
      total_.add(chance, factor);
    };
    if (shell_.quantity == Quantity::survival) {
      add(log_chance_of_edge(), taken);
      if (missed > 0 && !has_both_walls_) add(log_chance(false), missed);
    } else if (const double factor = shell_.quantity == Quantity::cdf ? missed : taken;
               factor > 0) {
      add(log_chance(true), factor);
    }
  }

  const Shell& shell_;
  Simd simd_;
  EigenvalueBounds rates_;
  Contour contour_;
  bool has_both_walls_, feels_other_wall_ = false;
  std::array<Segment, 3> segments_;
  std::uint64_t shots_needed_; ///< as bits

  BromwichSum sum_;
  int steps_ = 0;
  Integral total_;
  double other_gross_ = 0, other_first_ = 0; ///< of the other wall's terms
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
