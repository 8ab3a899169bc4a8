// The law of a constant problem at one time, in under a microsecond and with nothing kept.
//
// The Bromwich integral is taken along a parabola (parabola.hpp) by the midpoint rule, usually at
// 16 nodes, which are the lanes. One shot from each wall (shot.hpp) gives the transforms of both
// sides. The sum measures its own cancellation and its last terms, and declines what it cannot
// vouch for.
#pragma once

#include <array>
#include <cmath>
#include <optional>

#include "../../base/dispatch.hpp"
#include "parabola.hpp"
#include "shot.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

enum class Quantity : std::uint8_t {
  density,  ///< at the target
  early,    ///< the probability of having left by the target
  late,     ///< that of leaving by it later
  survival, ///< that of having left by neither wall
};

/// N is 1 for the value alone, and 3 with its derivatives.
template <std::size_t N> class Quick {
public:
  /// `budget` is the most Taylor steps that a shot may take.
  Quick(const Passage& p, double t, Simd simd, double budget)
      : p_(p), t_(t), simd_(simd), budget_(budget) {}

  /// The quantity's log, and the derivatives of that. The target must be there.
  std::optional<Slopes> log_of(Quantity quantity) {
    quantity_ = quantity;
    double log_ignored = -infinity; // an error that the sum cannot see
    if (quantity != Quantity::survival) {
      if (quantity != Quantity::late) shorten();
    } else if (const double log_reach = log_reach_bound(reversed(), t_); log_reach < out_of_reach) {
      if (log_reach_bound(p_, t_) < out_of_reach) return Slopes{};
      log_ignored = log_reach;
      p_.behind = infinity;
    }
    if (!find_rate()) return {};
    centre_ = saddle_centre(p_, rate_, t_);
    if (quantity == Quantity::survival && p_.behind < infinity) {
      log_ignored = serve_both_walls();
    } else if (!aim(centre_ * centre_ / t_ - 2 * rate_)) {
      return {};
    }
    Sum sum{};
    for (std::size_t first = 0;
         first < 2 * block ||
         (first < most_nodes && !(sum.last < slack() * tolerance * std::abs(sum.slopes[0])));
         first += block) {
      if (!fits_budget(first + block)) return {};
      dispatch<Nodes, block>(simd_, *this, first, sum);
    }
    if (quantity != Quantity::density && !add_pole(sum)) return {};
    if (log_ignored > -infinity) sum.noise += std::exp(log_ignored - sum.log_scale);
    if (!(sum.noise + sum.last < slack() * tolerance * sum.slopes[0])) return {};
    Slopes slopes{sum.log_scale + std::log(sum.slopes[0])};
    for (std::size_t j = 1; j < slopes.size() && N > 1; ++j)
      slopes[j] = sum.slopes[j] / sum.slopes[0];
    return slopes;
  }

private:
  static constexpr double tolerance = 2e-8;   ///< relative
  static constexpr double spacing = 0.44;     ///< of the nodes in w
  static constexpr double out_of_reach = -30; ///< the log of a chance
  static constexpr std::size_t block = 8, most_nodes = 96;
  static constexpr std::array<double, block> counting{0, 1, 2, 3, 4, 5, 6, 7};

  /// Each is over exp(log_scale).
  struct Sum {
    Slopes slopes;
    double log_scale, noise, last;
  };

  /// A density is promised fewer digits than a probability, or than derivatives need.
  [[nodiscard]] double slack() const { return N == 1 && quantity_ == Quantity::density ? 5 : 1; }

  [[nodiscard]] Passage reversed() const {
    return {p_.theta, -p_.drift, -p_.drift_at(-p_.behind), p_.behind, p_.ahead};
  }

  /// About the log density at a target.
  [[nodiscard]] double prospect(const Passage& p) const {
    return p.ahead * (p.drift + p.pull) / 2 -
           (p.ahead * p.ahead / t_ + potential(p, p.ahead / 2) * t_) / 2;
  }

  /// One contour has to do for the exits of both walls, so it goes through the saddle of the
  /// likelier. Returns the log of what the rule may then alias of the other's.
  double serve_both_walls() {
    constexpr double alias = 2 * pi / spacing;
    const double own = centre_;
    const double other = saddle_centre(reversed(), rate_, t_);
    const bool is_reversed = other != own && prospect(reversed()) > prospect(p_);
    centre_ = is_reversed ? other : own;
    behind_ = p_.behind;
    if (std::abs(other - own) > alias - 6.5) return infinity;
    const Passage unlikely = is_reversed ? p_ : reversed();
    return max(other, own) == centre_ ? -infinity
                                      : unlikely.ahead * (unlikely.drift + unlikely.pull) / 2 -
                                            rate_ * t_ - alias * centre_ - 1;
  }

  /// Brings the other wall as near as it can be without changing the exits up to t.
  void shorten() {
    const double furthest = furthest_return(p_, t_, N == 1 ? 21 : 26); // derivatives magnify it
    is_shortened_ = furthest < p_.behind;
    p_.behind = min(furthest, p_.behind);
  }

  /// Chooses where the shots begin, for arguments whose real point is this.
  bool aim(double twice_s) {
    behind_ = shot_length(p_, twice_s);
    return behind_ < infinity;
  }

  /// The greatest root of psi'' / psi on a shot, for |2 s| up to this.
  [[nodiscard]] double pace(double from, double to, double shift, double modulus) const {
    const double least = least_drift(p_.drift_at(from), p_.drift_at(to));
    const double most = max(potential(p_, from), potential(p_, to));
    return std::sqrt(modulus + max(most - shift, shift + p_.theta - least * least)) +
           3 * std::sqrt(std::abs(p_.theta));
  }

  bool set_paces(double shift, double modulus) {
    paces_ = {pace(-behind_, 0, shift, modulus), pace(0, p_.ahead, shift, modulus)};
    return max(paces_[0] * behind_, paces_[1] * p_.ahead) < budget_ * longest_shot;
  }

  bool fits_budget(std::size_t nodes) {
    const double w = spacing * static_cast<double>(nodes);
    return set_paces(2 * rate_, (centre_ * centre_ + w * w) / t_);
  }

  /// The shots from the other wall and from the target, and their Wronskian.
  template <class V, std::size_t M> struct Shots {
    Shot<V, M> back, front;
    Pair<V> wronskian;

    WOMS_INLINE Shots(const Quick& q, const Pair<V>& twice_s, const V& precision) {
      std::array<Shot<V, M>, 2> both;
      for (std::size_t i = 0; i < 2; ++i) { // a loop, so that it is compiled once
        both[i] = shoot<M>(q.p_.theta, i == 0 ? q.p_.drift : -q.p_.drift,
                           i == 0 ? q.behind_ : q.p_.ahead, twice_s, q.paces_[i], precision);
      }
      back = both[0];
      front = both[1];
      wronskian = back.slope[0] * front.value[0] + back.value[0] * front.slope[0];
    }
  };

  /// Which of these real arguments are to the right of the first pole, as bits.
  struct Probe {
    template <class V>
    static WOMS_INLINE void run(const Quick& q, double low, double step, std::uint64_t& clear) {
      for (std::size_t k = 0; k < block; k += width<V>) {
        const Shots<V, 1> shots(q, {-2.0 * fma(load<V>(&counting[k]) + 1.0, step, low), 0.0},
                                1e-16);
        clear |= pack(0.0 <
                      min(shots.wronskian.re, min(shots.back.value[0].re, shots.front.value[0].re)))
                 << k;
      }
    }
  };

  /// The rate may be out by about 1 / t. If the guess is not that good, its bracket is narrowed.
  bool find_rate() {
    const RateGuess guess = guess_rate(p_);
    rate_ = max(guess.rate - guess.doubt / 2, 0.0);
    if (guess.doubt * t_ < 0.7) return true;
    double low = max(guess.rate - 2 * guess.doubt, 0.0);
    double range = 4 * guess.doubt;
    if (!(guess.rate * t_ < 1e10 && range * t_ < 1e10) || !aim(-2 * (low + range)) ||
        !set_paces(2 * low, 2 * range))
      return false;
    while (range * t_ > 0.7) {
      std::uint64_t clear = 0;
      const double step = range / (block + 1);
      dispatch<Probe, block>(simd_, *this, low, step, clear);
      low += step * lowest_bit(~clear);
      range = step;
    }
    rate_ = low;
    return true;
  }

  /// The transform of the quantity's walls, over exp(log), and its derivatives.
  template <class V> struct Transform {
    std::array<Pair<V>, N == 1 ? 1 : 5> slopes;
    V log;
    V roughness; ///< by which the Wronskian magnifies the shots' errors
  };

  template <class V>
  [[nodiscard]] WOMS_INLINE Transform<V> transform(const Pair<V>& twice_s,
                                                   const V& precision) const {
    const Shots<V, N> shots(*this, twice_s, precision);
    const Pair<V> inverse = shots.wronskian.inverse();
    const bool is_there = behind_ == p_.behind && !is_shortened_;
    const V log_ahead = p_.ahead * (p_.drift + p_.pull) / 2 - shots.front.log_scale;
    Transform<V> total{{},
                       log_ahead,
                       shots.back.slope[0].size() * shots.front.value[0].size() * inverse.size() +
                           1.0};
    total.slopes = side(shots.back, shots.front, inverse, 1, p_.ahead, is_there);
    if (quantity_ != Quantity::survival || !is_there) return total;

    const V log_behind = -behind_ * (p_.drift + p_.theta * behind_ / 2) - shots.back.log_scale;
    auto other = side(shots.front, shots.back, inverse, -1, behind_, true);
    if constexpr (N > 1) {
      other[By::drift] = other[By::drift] * V(-1.0);
      std::swap(other[By::ahead], other[By::behind]);
    }
    total.log = max(log_ahead, log_behind);
    const V first = exponential(max(log_ahead - total.log, -300.0));
    const V second = exponential(max(log_behind - total.log, -300.0));
    for (std::size_t j = 0; j < other.size(); ++j)
      total.slopes[j] = (total.slopes[j] * first).plus(other[j], second);
    return total;
  }

  /// One side's transform, with derivatives by the numbers of its own passage.
  template <class V>
  [[nodiscard]] WOMS_INLINE auto side(const Shot<V, N>& back, const Shot<V, N>& front,
                                      const Pair<V>& inverse, double sign, double gap,
                                      bool has_back) const {
    std::array<Pair<V>, N == 1 ? 1 : 5> slopes;
    const Pair<V> value = slopes[By::value] = back.value[0] * inverse;
    if constexpr (N > 1) {
      // The shot from the target sees the drift reversed, and so its derivative by that.
      const auto by = [&](std::size_t j, double turn, double direct) WOMS_LAMBDA {
        const Pair<V> change =
            (back.slope[j] * front.value[0] + back.value[j] * front.slope[0])
                .plus(back.slope[0] * front.value[j] + back.value[0] * front.slope[j], turn);
        return ((back.value[j] - value * change) * inverse).plus(value, direct);
      };
      slopes[By::drift] = by(1, -1, gap);
      slopes[By::theta] = by(2, 1, -gap * gap / 2);
      slopes[By::behind] =
          front.value[0] * inverse * inverse *
          (has_back ? exponential(max(min(-2.0 * back.log_scale, 700.0), -300.0)) : 0.0);
      // Moving the start, with the walls where they are, changes the other three.
      slopes[By::ahead] = (slopes[By::behind] - back.slope[0] * inverse)
                              .plus(slopes[By::drift], -p_.theta)
                              .plus(value, sign * p_.drift);
    }
    return slopes;
  }

  template <class V> static WOMS_INLINE double total_of(const V& lanes) {
    double total = 0;
    WOMS_UNROLL
    for (std::size_t lane = 0; lane < width<V>; ++lane) total += get_lane<double>(lanes, lane);
    return total;
  }

  /// Adds a block of nodes to the sum. Node `most_nodes` is s = 0 instead, for the pole's residue.
  struct Nodes {
    template <class V> static WOMS_INLINE void run(const Quick& q, std::size_t first, Sum& sum) {
      const bool is_pole = first == most_nodes;
      const double c = q.centre_;
      std::array<double, block> sizes{};
      for (std::size_t k = 0; k < (is_pole ? 1 : block); k += width<V>) {
        const V w = (load<V>(&counting[k]) + (static_cast<double>(first) + 0.5)) * spacing;
        const V exponent = 0.5 * (c - w) * (c + w) - q.rate_ * q.t_;
        const Pair<V> s = is_pole ? Pair<V>{0.0, 0.0} : Pair<V>{exponent, c * w} * V(1 / q.t_);
        // The outer nodes weigh little, so they need few digits.
        const V precision =
            is_pole ? V(1e-15) : q.slack() * 2e-12 * rough_exp2(min(0.5 * w * w, 20.0));
        const Transform<V> transform = q.transform(s + s, precision);

        V log = transform.log;
        Pair<V> weight{1.0, 0.0};
        if (!is_pole) {
          const V shifted = fma(w, c / pi, shifter);
          const V rest = fma(w, c / pi, shifter - shifted);
          const Pair<V> turn{sin_pi(0.5 - magnitude(rest)), sin_pi(rest)};
          weight = turn * Pair<V>{c, w} *
                   to_real((to_word(shifted) << 63U) | to_word(spacing / pi / q.t_));
          // Far from the saddle the integrand turns so fast that the rule would alias it.
          if (first + k == 0 && !(get_lane<double>((transform.slopes[0] * weight).re, 0) > 0))
            sum.noise = infinity;
          if (q.quantity_ != Quantity::density) weight = weight * s.inverse();
          log = log + exponent;
        }
        if (is_pole || first + k == 0) sum.log_scale = get_lane<double>(log, 0);
        weight = weight * exponential(max(min(log - sum.log_scale, 700.0), -300.0));

        const auto add = [&](double& total, const V& terms) WOMS_LAMBDA {
          total += is_pole ? get_lane<double>(terms, 0) : total_of(terms);
        };
        const Pair<V> term = transform.slopes[0] * weight;
        for (std::size_t j = 0; j < transform.slopes.size(); ++j)
          add(sum.slopes[j], (transform.slopes[j] * weight).re);
        if constexpr (N > 1) add(sum.slopes[By::time], (term * s).re);
        add(sum.noise, term.size() * transform.roughness *
                           fma(magnitude(transform.log), 2e-16, 0.2 * precision));
        unload(term.size(), &sizes[k]);
      }
      if (!is_pole)
        sum.last = sizes[block - 1] * min(sizes[block - 1] / (sizes[block - 2] + 1e-300), 10.0);
    }
  };

  /// The transform of a probability has a pole at s = 0, whose residue is the chance of ever
  /// leaving. The rule takes in all of it, none, or if it is near the contour a share that is known
  /// exactly.
  bool add_pole(Sum& sum) {
    const bool is_early = quantity_ == Quantity::early;
    const double distance = 2 * pi / spacing * (centre_ - std::sqrt(2 * rate_ * t_));
    const auto logistic = [](double x) {
      return x > 2 * pi / spacing * 2 * pi / spacing ? 0 : 1 / (1 + std::exp(x));
    };
    // Near k = 0 it is as far off as the other poles, and those of a deep well cancel it.
    const double missed = rate_ * t_ < 0.1 ? 0 : logistic(distance);
    const bool is_sure = p_.behind < infinity ? quantity_ == Quantity::survival
                                              : p_.theta > 0 || (p_.theta == 0 && p_.drift >= 0);

    Sum residue{{1}, 0, 0, 0};
    if (!is_sure && (quantity_ == Quantity::late || missed > 1e-15)) {
      residue = {};
      std::size_t pole = most_nodes;
      if (!aim(0) || !set_paces(0, 0)) return false;
      dispatch<Nodes, block>(simd_, *this, pole, residue);
    } else if (!is_sure) {
      residue.slopes[0] = 0;
    }

    // Survival is 1 - early; where every path leaves, that is `late`, which does not cancel.
    const bool has_one = quantity_ == Quantity::survival && !is_sure;
    const double share = is_early      ? missed
                         : has_one     ? -missed
                         : missed == 0 ? 1
                                       : logistic(-distance);
    const double log_pole =
        residue.slopes[0] * share == 0 ? -infinity : residue.log_scale + std::log(std::abs(share));
    const double log_scale = max(max(sum.log_scale, log_pole), has_one ? 0 : -infinity);
    const double own = std::exp(sum.log_scale - log_scale);
    const double pole = std::exp(log_pole - log_scale);
    for (std::size_t j = 0; j < sum.slopes.size(); ++j) {
      sum.slopes[j] =
          (is_early ? own : -own) * sum.slopes[j] + std::copysign(pole, share) * residue.slopes[j];
    }
    const double one = has_one ? std::exp(-log_scale) : 0;
    sum.slopes[0] += one;
    sum = {sum.slopes, log_scale,
           own * sum.noise + pole * residue.noise + 1e-15 * (one + pole * residue.slopes[0]),
           own * sum.last};
    return true;
  }

  Passage p_;
  double t_;
  Simd simd_;
  double budget_;
  Quantity quantity_ = Quantity::density;
  bool is_shortened_ = false;
  double rate_ = 0, centre_ = 0;
  double behind_ = 0; ///< where the shot from the other wall begins
  std::array<double, 2> paces_{};
};

} // namespace woms::detail

#include "../../base/leave.hpp"
