// The Bromwich integral of a transform (route.hpp) along a parabola (parabola.hpp), by the midpoint
// rule. It usually takes 16 nodes, which are the lanes. The sum measures its own cancellation and
// its last terms.
#pragma once

#include <array>
#include <cmath>

#include "../../base/dispatch.hpp"
#include "route.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

enum class Quantity : std::uint8_t {
  density,  ///< at the target
  early,    ///< the probability of having left by the target
  late,     ///< that of leaving by it later
  survival, ///< that of having left by neither wall
};

/// A quantity, its derivatives and its errors, each over exp(log_scale).
struct Integral {
  Slopes slopes;
  double log_scale, noise, last;

  [[nodiscard]] double bound() const { return std::abs(slopes[0]) + noise + last; }

  void add(const Integral& more) {
    const double log = max(log_scale, more.log_scale);
    const double a = std::exp(log_scale - log), b = std::exp(more.log_scale - log);
    for (std::size_t j = 0; j < slopes.size(); ++j) slopes[j] = a * slopes[j] + b * more.slopes[j];
    *this = {slopes, log, a * noise + b * more.noise, a * last + b * more.last};
  }
};

inline constexpr Integral unknown_integral{{}, 0, infinity, 0};

/// N is 1 for the value alone, and 3 with its derivatives.
template <std::size_t N> class Bromwich {
public:
  /// The target must be there. `budget` is the most Taylor steps that a shot may take.
  Bromwich(const Passage& passage, double t, Quantity quantity, Simd simd, double budget)
      : routes_{Route(passage), Route(passage)}, t_(t), quantity_(quantity), simd_(simd),
        budget_(budget) {}

  /// Counts only the paths that go back by between `edge` and `limit`. Not for survival.
  void confine(double edge, double limit) {
    const Passage whole = p();
    Passage onward = whole.from(edge);
    onward.behind = limit - edge;
    routes_ = {Route(onward), Route(whole.back_to(edge))};
    edge_ = edge;
    is_whole_ = false;
  }

  /// Relative. A density is promised fewer digits than a probability, or than derivatives need.
  [[nodiscard]] double tolerance() const {
    return N == 1 && quantity_ == Quantity::density ? 1e-7 : 2e-8;
  }

  Integral integrate() {
    double log_ignored = -infinity; // an error that the sum cannot see
    if (quantity_ == Quantity::density || quantity_ == Quantity::early) {
      routes_[0].shorten(t_, N == 1 ? 21 : 26); // derivatives magnify what is left out
    } else if (quantity_ == Quantity::survival) {
      if (const double log_reach = log_reach_bound(p().reversed(), t_); log_reach < out_of_reach) {
        if (log_reach_bound(p(), t_) < out_of_reach) return {{1}, 0, 0, 0};
        log_ignored = log_reach;
        routes_[0] = Route({p().theta, p().drift, p().pull, p().ahead, infinity});
      }
    }
    if (!find_rate()) return unknown_integral;
    centre_ = saddle_centre(p(), rate_, t_, edge_);
    if (quantity_ == Quantity::survival && p().behind < infinity) {
      log_ignored = serve_both_walls();
    } else if (!aim(centre_ * centre_ / t_ - 2 * rate_)) {
      return unknown_integral;
    }
    Integral sum{};
    for (std::size_t first = 0;
         first < 2 * block ||
         (first < most_nodes && !(sum.last < tolerance() * std::abs(sum.slopes[0])));
         first += block) {
      const double w = spacing * static_cast<double>(first + block);
      if (!set_paces(2 * rate_, (centre_ * centre_ + w * w) / t_)) return unknown_integral;
      dispatch<Nodes, block>(simd_, *this, first, sum);
    }
    if (quantity_ != Quantity::density && !add_pole(sum)) return unknown_integral;
    if (log_ignored > -infinity) sum.noise += std::exp(log_ignored - sum.log_scale);
    return sum;
  }

private:
  static constexpr double spacing = 0.44;     ///< of the nodes in w
  static constexpr double out_of_reach = -30; ///< the log of a chance
  static constexpr std::size_t block = 8, most_nodes = 96;
  static constexpr std::array<double, block> counting{0, 1, 2, 3, 4, 5, 6, 7};

  [[nodiscard]] const Passage& p() const { return routes_[0].passage(); }

  /// About the log density at a target.
  [[nodiscard]] double prospect(const Passage& x) const {
    return x.ahead * (x.drift + x.pull) / 2 -
           (x.ahead * x.ahead / t_ + potential(x, x.ahead / 2) * t_) / 2;
  }

  /// One contour has to do for the exits of both walls, so it goes through the saddle of the
  /// likelier. Returns the log of what the rule may then alias of the other's.
  double serve_both_walls() {
    constexpr double alias = 2 * pi / spacing;
    const double own = centre_;
    const double other = saddle_centre(p().reversed(), rate_, t_);
    const bool is_reversed = other != own && prospect(p().reversed()) > prospect(p());
    centre_ = is_reversed ? other : own;
    routes_[0] = Route(p()); // both shots begin at their walls
    if (std::abs(other - own) > alias - 6.5) return infinity;
    const Passage unlikely = is_reversed ? p() : p().reversed();
    return max(other, own) == centre_ ? -infinity
                                      : unlikely.ahead * (unlikely.drift + unlikely.pull) / 2 -
                                            rate_ * t_ - alias * centre_ - 1;
  }

  bool aim(double twice_s) {
    return routes_[0].aim(twice_s) && (edge_ == 0 || routes_[1].aim(twice_s));
  }

  bool set_paces(double shift, double modulus) {
    return routes_[0].set_paces(shift, modulus, budget_) &&
           (edge_ == 0 || routes_[1].set_paces(shift, modulus, budget_));
  }

  /// Which of these real arguments are to the right of the first pole, as bits.
  struct Probe {
    template <class V>
    static WOMS_INLINE void run(const Bromwich& q, double low, double step, std::uint64_t& clear) {
      for (std::size_t k = 0; k < block; k += width<V>) {
        const Route::Shots<V, 1> shots(
            q.routes_[0], {-2.0 * fma(load<V>(&counting[k]) + 1.0, step, low), 0.0}, 1e-16);
        clear |= pack(0.0 <
                      min(shots.wronskian.re, min(shots.back.value[0].re, shots.front.value[0].re)))
                 << k;
      }
    }
  };

  /// The rate may be out by about 1 / t. If the guess is not that good, its bracket is narrowed.
  bool find_rate() {
    const RateGuess guess = guess_rate(p());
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

  template <class V> static WOMS_INLINE double total_of(const V& lanes) {
    double total = 0;
    WOMS_UNROLL
    for (std::size_t lane = 0; lane < width<V>; ++lane) total += get_lane<double>(lanes, lane);
    return total;
  }

  /// Adds a block of nodes to the sum. Node `most_nodes` is s = 0 instead, for the pole's residue.
  struct Nodes {
    template <class V>
    static WOMS_INLINE void run(const Bromwich& q, std::size_t first, Integral& sum) {
      const bool is_pole = first == most_nodes;
      const double c = q.centre_;
      std::array<double, block> sizes{};
      for (std::size_t k = 0; k < (is_pole ? 1 : block); k += width<V>) {
        const V w = (load<V>(&counting[k]) + (static_cast<double>(first) + 0.5)) * spacing;
        const V exponent = 0.5 * (c - w) * (c + w) - q.rate_ * q.t_;
        const Pair<V> s = is_pole ? Pair<V>{0.0, 0.0} : Pair<V>{exponent, c * w} * V(1 / q.t_);
        // The outer nodes weigh little, so they need few digits.
        const V precision =
            is_pole ? V(1e-15) : 1e-4 * q.tolerance() * rough_exp2(min(0.5 * w * w, 20.0));
        Transform<V, N> transform{};
        for (std::size_t i = 0; i == 0 || (i == 1 && q.edge_ > 0); ++i) { // compiled once
          const Transform<V, N> part = q.routes_[i].template transform<N>(
              s + s, precision, q.quantity_ == Quantity::survival);
          if (i == 0)
            transform = part;
          else
            transform.follow(part, q.edge_);
        }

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
  bool add_pole(Integral& sum) {
    const bool is_early = quantity_ == Quantity::early;
    const double distance = 2 * pi / spacing * (centre_ - std::sqrt(2 * rate_ * t_));
    const auto logistic = [](double x) {
      return x > 2 * pi / spacing * 2 * pi / spacing ? 0 : 1 / (1 + std::exp(x));
    };
    // Near k = 0 it is as far off as the other poles, and those of a deep well cancel it.
    const double missed = rate_ * t_ < 0.1 ? 0 : logistic(distance);
    const bool is_sure = !is_whole_ ? false
                         : p().behind < infinity
                             ? quantity_ == Quantity::survival
                             : p().theta > 0 || (p().theta == 0 && p().drift >= 0);

    Integral residue{{1}, 0, 0, 0};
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

  std::array<Route, 2> routes_; ///< the second is the detour, if `edge_` is not 0
  double t_;
  Quantity quantity_;
  Simd simd_;
  double budget_;
  double edge_ = 0;
  bool is_whole_ = true;
  double rate_ = 0, centre_ = 0;
};

} // namespace woms::detail

#include "../../base/leave.hpp"
