// The Bromwich integral at time 1, by the midpoint rule along the contour of contour.hpp. It
// usually takes 16 nodes, which are the lanes, and it estimates its own error.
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
    real_[0] = imaginary_[0] = 0;
    feels_other_wall_ = near.behind == p.behind;
    segments_ = {from_target(p), past_the_start(p, shell.edge), from_other_wall(near, shell.edge)};
  }

  Integral evaluate() {
    const auto most_nodes = static_cast<std::size_t>(longest_contour / shell_.spacing);
    double rest = 0, exponents = 0, first_size = 0;
    bool is_lost = false;
    do {
      dispatch_long<Nodes, Differentiates ? 8 : 16>(simd_, *this);
      if (first_ == 0) first_size = sizes_[0];
      first_ += block;
      rest = sizes_[block - 1] * min(sizes_[block - 1] / (sizes_[block - 2] + 1e-300), 10.0);
      exponents = std::abs(total_.log_scale) + std::abs(contour_.vertex) + 2 * contour_.scale;
      // Terms may grow again, where the contour bends for waiting that few paths do.
      is_lost = !(exponents < largest_resolved && total_.gross <= 1e4 * first_size);
    } while (rest > 30 * shell_.precision * total_.gross && first_ < most_nodes && !is_lost);

    if (!is_lost) {
      total_.rounding += total_.gross * 3e-16 * (5 + exponents);
      // The alternating sum is the integrand's spectrum at half the frequency that the rule
      // aliases. At twice that, a Gaussian's is below its cube. One that decays more slowly has
      // only its square.
      const double half = std::abs(alternating_) / plain_gross_;
      const double alias = half * half * (first_ == block ? half : 1);
      total_.quadrature = rest + aliased_ + total_.gross * (is_off_saddle_ ? 1 : alias);
      if (has_both_walls_) total_.quadrature += other_gross_ * alias_of_other_wall();
    } else {
      const double bound = exponents < largest_resolved ? 20 * first_size : 1;
      total_ = {total_.log_scale, {}, bound, bound};
    }
    total_.log_excess = log_excess(exponents);
    total_.sum[By::ahead] = by_target(total_.sum, shell_.problem.theta);
    if (shell_.quantity != Quantity::density) add_pole();
    return total_;
  }

private:
  static constexpr std::size_t block = 16;
  /// The phase of a larger exponent is all rounding, and only the scale of the sum is known.
  static constexpr double largest_resolved = 1e15;
  /// A first pole that may be nearer s = 0 than this is taken to lie there, and is kept clear of.
  static constexpr double least_rate = 0.1;
  static constexpr double longest_contour = 45; ///< in w
  static constexpr std::array<double, block> counting{0, 1, 2,  3,  4,  5,  6,  7,
                                                      8, 9, 10, 11, 12, 13, 14, 15};
  static constexpr std::array<double, block> signs{1, -1, 1, -1, 1, -1, 1, -1,
                                                   1, -1, 1, -1, 1, -1, 1, -1};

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
      for (std::size_t k = 0; k < block; k += width<V>) self.template add_nodes<V>(k);
    }
  };

  template <class V> WOMS_LONG_INLINE void add_nodes(std::size_t k) {
    using T = Number<V>;
    const double h = shell_.spacing, first = static_cast<double>(first_ + k) + 0.5;
    const V w = (load<V>(counting.data()) + first) * h;
    const double bend = contour_.bend;
    const Complex<V> s{fma(w * w, -bend / 2, contour_.vertex), w * contour_.scale};
    // The outer nodes weigh little, so they need few digits, and can take longer steps.
    const V precision = shell_.precision * rough_exp2(min(0.65 * w * w, 25.0));
    const double phase =
        min(max(guess_log(get_lane<double>(precision, width<V> - 1)) + 36, 16.0), 26.0);
    const StepControl control{contour_.between(first * h, (first + width<V> - 1) * h),
                              shell_.precision, phase};

    // From the target to the start; from there on to the edge; and from the other wall to the edge.
    std::array<OdeSolution<T>, 3> shots;
    for (const std::size_t i : LaneSet{shots_needed_}) { // a loop, so that it is compiled once
      OdeSolution<T> u = i == 1 ? shots[0] : OdeSolution<T>::at_wall();
      integrate_ode<Coefficient>(u, segments_[i], s + s, control, precision);
      shots[i] = u;
    }
    const OdeSolution<T>&at_start = shots[0], &front = shots[shell_.edge > 0 ? 1 : 0],
          &back = shots[2];
    const T inverse = reciprocal(fma(back.chi, front.psi, back.psi * front.chi));

    // Each transform is `factor` times a psi and an exponential.
    T factor = inverse * Complex<V>{contour_.scale * h / pi, w * (bend * h / pi)};
    T exponent = T(0.0) + s;
    if (shell_.edge > 0) {
      factor = factor * at_start.psi * reciprocal(front.psi);
      exponent = exponent + (at_start.log_scale - front.log_scale) +
                 drift_integral<Coefficient>(segments_[1]) * 2.0;
    }
    if (first_ + k == 0) {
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
      if (first_ + k == 0) other_first_ = get_lane<double>(size, 0);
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
    const Complex<V> weighted = plain * weight;
    const V size = size_of(weighted);
    total_.sum[By::value] += sum_of_lanes(weighted.re);
    total_.sum[By::time] += sum_of_lanes((weighted * s).re);
    total_.gross += sum_of_lanes(size);
    total_.rounding +=
        sum_of_lanes(size * precision) / 3; // what a series leaves is below its last terms
    unload(size, &sizes_[k]);
    follow_phase(plain, k);
    if constexpr (Differentiates) {
      if (shell_.edge > 0)
        by_start = -(plain * at_start.chi.value * reciprocal(at_start.psi.value));
      total_.sum[By::theta] += sum_of_lanes((term.by[0] * weight).re);
      total_.sum[By::drift] += sum_of_lanes((term.by[1] * weight).re);
      total_.sum[By::start] += sum_of_lanes((by_start * weight).re);
      total_.sum[By::behind] += sum_of_lanes((by_behind * weight).re);
    }
  }

  /// Looks at how the terms turn from node to node. Where that has grown to a whole turn, the rule
  /// takes terms that should cancel for terms that add.
  template <class V> WOMS_LONG_INLINE void follow_phase(const Complex<V>& terms, std::size_t k) {
    if (first_ + k == 0) is_off_saddle_ = !(get_lane<double>(terms.re, 0) > 0);
    plain_gross_ += sum_of_lanes(size_of(terms));
    alternating_ += sum_of_lanes(terms.im * load<V>(&signs[k]));

    unload(terms.re, &real_[1]);
    unload(terms.im, &imaginary_[1]);
    const Complex<V> turn = terms * Complex<V>{load<V>(real_.data()), -load<V>(imaginary_.data())};
    real_[0] = real_[width<V>];
    imaginary_[0] = imaginary_[width<V>];
    const std::uint64_t half_turns = pack(turn.re < -magnitude(turn.im));
    if (half_turns == 0 && !turns_fast_) return;
    const std::uint64_t since = turns_fast_ ? ~std::uint64_t{0} : ~(half_turns ^ (half_turns - 1));
    for (const std::size_t lane : LaneSet{since & pack(-0.2 * magnitude(turn.im) < turn.re)})
      aliased_ += sizes_[k + lane];
    // Terms that come near a whole turn, and never reach it, are still aliased in part.
    if (!turns_fast_) aliased_ += 0.02 * sizes_[k + *LaneSet{half_turns}];
    turns_fast_ = true;
  }

  /// The share of the other wall's terms that the rule may alias, since the contour is not theirs.
  [[nodiscard]] double alias_of_other_wall() const {
    if (!(other_gross_ > shell_.precision * total_.gross)) return 1;
    if (other_gross_ > 5 * other_first_) return 1; // they are no Gaussian, and may turn ever faster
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
    return contour_.waiting * (spread + rates_.high - rates_.low) + 1e-15 * exponents -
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
    const double frequency = 2 * pi / shell_.spacing;
    const double distance = contour_.distance_to(2 * contour_.vertex);
    // Beyond this its share is negligible beside the rest of the sum, about exp(-distance^2 / 2).
    constexpr double far = 3;
    const auto share = [&](double d) { return d > far ? 0 : 1 / (1 + std::exp(frequency * d)); };
    // In a deep well the first pole lies next to this one, and cancels it.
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

  std::size_t first_ = 0; ///< the first node of the block in hand
  Integral total_;
  std::array<double, block> sizes_;
  // These are of the terms without a probability's factor 1 / s.
  std::array<double, block + 1> real_,
      imaginary_; ///< the last term of one vector, and then the next vector
  double plain_gross_ = 0, alternating_ = 0;
  double aliased_ = 0; ///< the size of the terms that turn by about a whole turn
  double other_gross_ = 0, other_first_ = 0; ///< of the other wall's terms
  bool is_off_saddle_ = false, turns_fast_ = false;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
