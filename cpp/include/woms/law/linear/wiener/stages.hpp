// SPDX-License-Identifier: MIT
// The exit density with no leak, a drift and a noise that change in steps, and walls that are
// straight between knots. Each stage has a closed-form kernel, so the survivors' density is carried
// from knot to knot by Gauss rules: the Chapman-Kolmogorov equation. All of its terms are positive.
//
// The nodes lie only where the Brownian bridge from the start to the exit can be. Places are
// measured from that bridge's mean, which takes the drift out of the kernels. For the survival, the
// free process stands in for the bridge, and the density is carried to the end and summed.
#pragma once

#include <array>
#include <cmath>

#include "../../../base/numeric/quadrature.hpp"
#include "../../../base/simd/dispatch.hpp"
#include "../../../problem.hpp"
#include "series.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class Stages {
public:
  /// NaN if the problem is not of this kind up to t, or would need too many nodes. `side` is a
  /// Side, and for 0 this is the log of the survival.
  static double log_likelihood(const ProblemView& problem, double t, int side, Simd simd) {
    Stages stages;
    stages.is_censored_ = side == 0;
    double log = not_a_number;
    if (stages.read(problem, t, side == 0 ? 1 : side) && stages.place_nodes())
      dispatch_long<Stages, 8>(simd, stages, log);
    return log;
  }

  template <class V> static WOMS_LONG_INLINE void run(const Stages& self, double& log) {
    std::array<Nodes, 2> both;
    both[0].count = 1;
    both[0].place[0] = 0;
    both[0].mass[0] = 1;
    for (std::size_t k = 1; k <= self.last_with_nodes(); ++k) {
      self.lay_nodes(self.knots_[k], both[k % 2]);
      carry<V>(self.knots_[k - 1], both[(k - 1) % 2], self.knots_[k], both[k % 2]);
    }
    const Nodes& last = both[self.last_with_nodes() % 2];
    log = self.is_censored_ ? log_total(last) : self.leave<V>(last);
  }

private:
  static constexpr std::size_t most_stages = 32, most_nodes = 128;
  /// The nodes reach this many deviations of the bridge.
  static constexpr double reach = 7;
  /// The longest stage, in squared widths. In a longer one the reflections cancel.
  static constexpr double longest_stage = 1.5;

  /// A knot, and the stage that follows it. Up is towards the target.
  struct Knot {
    double above,
        below;    ///< the walls' distances: at first from the free mean, then from the bridge's
    double clock; ///< the variance so far
    double span, sigma;
    double low, high; ///< the range of its nodes
    std::size_t nodes;
  };

  struct Nodes {
    std::size_t count;
    std::array<double, most_nodes> place, mass;
  };

  bool read(const ProblemView& p, double t, int side) {
    const double sign = side;
    double mean = p.x0, clock = 0;
    for (double now = p.t0; count_ < most_stages;) {
      std::array<Piece, Field::coefficients> pieces{};
      double end = t;
      for (const std::size_t j :
           {Field::theta, Field::sigma, Field::drift, Field::lower, Field::upper}) {
        const Cubic<double>& c = (pieces[j] = p[j].from(now)).value;
        const bool is_wall = j >= Field::lower;
        if (c.c2 != 0 || c.c3 != 0 || (is_wall ? p[j].is_step() : c.c1 != 0)) return false;
        end = min(pieces[j].end, end);
      }
      if (pieces[Field::theta].value.c0 != 0) return false;
      const Cubic<double>& target = pieces[side > 0 ? Field::upper : Field::lower].value;
      const Cubic<double>& other = pieces[side > 0 ? Field::lower : Field::upper].value;
      const double span = end - now, sigma = pieces[Field::sigma].value.c0,
                   drift = pieces[Field::drift].value.c0;
      const auto knot_after = [&](double passed) {
        const double there = mean + drift * passed;
        return Knot{sign * (target.at(passed) - there),
                    min(sign * (there - other.at(passed)), no_line),
                    clock + sigma * sigma * passed,
                    span,
                    sigma,
                    0,
                    0,
                    0};
      };
      knots_[count_++] = knot_after(0);
      knots_[count_] = knot_after(span);
      const Knot &first = knots_[count_ - 1], &last = knots_[count_];
      const double area = (first.above + first.below) * (last.above + last.below);
      if (!(last.above + last.below > 0 && is_finite(last.above) && span > 0)) return false;
      if (end == t && !is_censored_) return count_ > 1;
      if (!(sigma * sigma * span < longest_stage * area)) return false;
      if (end == t) return true;
      mean += drift * span;
      clock = last.clock;
      now = end;
    }
    return false;
  }

  [[nodiscard]] std::size_t last_with_nodes() const { return is_censored_ ? count_ : count_ - 1; }

  bool place_nodes() {
    const double whole = knots_[count_].clock;
    miss_ = is_censored_ ? 0 : knots_[count_].above;
    // Where the bridge's mean is outside a wall, the survivors are pushed the other way by up to as
    // much.
    double over = 0, under = 0;
    for (std::size_t k = 0; k <= count_; ++k) {
      Knot& knot = knots_[k];
      const double shift = miss_ * (knot.clock / whole);
      knot.above -= shift;
      knot.below += shift;
      over = max(-knot.above, over);
      under = max(-knot.below, under);
    }
    // The stages decline a start next to a wall, where the reflections cancel.
    if (!(min(knots_[0].above, knots_[0].below) > 1e-6 * std::sqrt(knots_[1].clock))) return false;
    for (std::size_t k = 1; k <= last_with_nodes(); ++k) {
      Knot& knot = knots_[k];
      const double deviation = std::sqrt(knot.clock * (is_censored_ ? 1 : 1 - knot.clock / whole));
      knot.low = max(-reach * deviation - over, -knot.below);
      knot.high = min(reach * deviation + under, knot.above);
      const double precision =
          1 / variance(knots_[k - 1]) + (k < count_ ? 1 / variance(knot) : 1 / whole);
      const double width = knot.high - knot.low;
      const double bulk = 1.2 * width * std::sqrt(precision) + 6 +
                          1.5 * std::sqrt(width * max(over, under) * precision);
      // Nodes crowd at the ends as the square of their number, and must resolve a wall's layer.
      const double steepest = max(knot.high == knot.above ? layer(k, &Knot::above) : 0,
                                  knot.low == -knot.below ? layer(k, &Knot::below) : 0);
      const double nodes = max(bulk, 2.3 * std::sqrt(width * steepest));
      if (!(width > 0 && nodes < most_nodes)) return false;
      const std::size_t unit = nodes < 32 ? 8 : 32;
      knot.nodes = (static_cast<std::size_t>(nodes) / unit + 1) * unit;
    }
    return true;
  }

  /// The rate at which the kernels on either side of knot k fall to 0 at a wall. It is steep where
  /// the wall has come from far away, or is about to go there.
  [[nodiscard]] double layer(std::size_t k, double Knot::* wall) const {
    const double own = max(knots_[k].*wall, 0.0);
    return 2 * max(knots_[k - 1].*wall - own / 2, 0.0) / variance(knots_[k - 1]) +
           (k < count_ ? 2 * max(knots_[k + 1].*wall - own / 2, 0.0) / variance(knots_[k]) : 0);
  }

  static double variance(const Knot& knot) { return knot.sigma * knot.sigma * knot.span; }

  /// Gives each its weight as a mass.
  WOMS_NOINLINE static void lay_nodes(const Knot& knot, Nodes& out) {
    const auto lay = [&](const auto& rule) {
      const std::size_t size = rule.nodes.size(), panels = knot.nodes / size;
      const double span = (knot.high - knot.low) / static_cast<double>(panels);
      for (std::size_t panel = 0; panel < panels; ++panel) {
        for (std::size_t i = 0; i < size; ++i) {
          out.place[panel * size + i] =
              knot.low + span * (static_cast<double>(panel) + rule.nodes[i]);
          out.mass[panel * size + i] = span * rule.weights[i];
        }
      }
    };
    out.count = knot.nodes;
    if (knot.nodes == 8)
      lay(Gauss<8>::get());
    else if (knot.nodes == 16)
      lay(Gauss<16>::get());
    else if (knot.nodes == 24)
      lay(Gauss<24>::get());
    else
      lay(Gauss<32>::get());
  }

  /// The kernel is the free Gaussian, times the chance that the bridge between its ends stays
  /// inside. That is a sum of reflections, which fall into four series whose ratios shrink by one
  /// factor.
  template <class V>
  static WOMS_LONG_INLINE void carry(const Knot& first, const Nodes& from, const Knot& last,
                                     Nodes& to) {
    const double rate = -2 / variance(first);
    const double log_shrink = 2 * rate * (first.above + first.below) * (last.above + last.below);
    const double shrink = std::exp(max(log_shrink, -60.0));
    const int rounds = log_shrink < -45 ? 1 : 1 + static_cast<int>(std::sqrt(45 / -log_shrink));
    const auto touch = [](const V& exponent)
                           WOMS_LAMBDA { return exponential(max(exponent, -45.0)); };
    for (std::size_t j = 0; j < to.count; j += width<V>) {
      const V place = load<V>(&to.place[j]);
      const V above = (last.above - place) * rate, below = (last.below + place) * rate;
      V sum = 0.0;
      for (std::size_t i = 0; i < from.count; ++i) {
        const double up = first.above - from.place[i], down = first.below + from.place[i];
        const V a = touch(above * up), b = touch(below * down);
        const V ac = a * b * touch(below * (2 * up)), bd = a * b * touch(above * (2 * down));
        const V product = ac * bd / (a * b);
        std::array<V, 4> terms{-a, -b, ac, bd};
        std::array<V, 4> ratios{a * a * product, b * b * product, ac * shrink, bd * shrink};
        V stay = (1.0 - a - b) + (ac + bd);
        for (int round = 0; round < rounds; ++round) {
          WOMS_UNROLL
          for (std::size_t n = 0; n < terms.size(); ++n) {
            terms[n] = terms[n] * ratios[n];
            stay = stay + terms[n];
            ratios[n] = ratios[n] * shrink;
          }
        }
        const V step = place - from.place[i];
        sum = fma(exponential(max(step * step * (rate / 4), -150.0)) * stay, from.mass[i], sum);
      }
      unload(sum * load<V>(&to.mass[j]) * std::sqrt(-rate / (4 * pi)), &to.mass[j]);
    }
  }

  static double log_total(const Nodes& nodes) {
    constexpr double least = 1e-9; // below which the paths beyond the nodes' reach might show
    double total = 0;
    for (std::size_t i = 0; i < nodes.count; ++i) total += nodes.mass[i];
    return total > least ? std::log(min(total, 1.0)) : not_a_number;
  }

  /// The last stage is the series' own.
  template <class V> [[nodiscard]] WOMS_LONG_INLINE double leave(const Nodes& from) const {
    const Knot &first = knots_[count_ - 1], &last = knots_[count_];
    const double scale = 1 / first.sigma, t = first.span;
    const double closing =
        first.below < no_line / 2 ? (first.above + first.below - last.below) * scale / t : 0;
    V sum = 0.0;
    for (std::size_t j = 0; j < from.count; j += width<V>) {
      const V place = load<V>(&from.place[j]);
      const Corridor<V> c{(first.above - place) * scale,
                          min((first.below + place) * scale, no_line), first.above * scale / t,
                          closing};
      const V log = log_line_density(c, V(t));
      sum = fma(select(log < infinity, exponential_term(log), not_a_number), load<V>(&from.mass[j]),
                sum);
    }
    // The stages decline a total so small that the limits on the exponentials above would show in
    // it.
    const double total = sum_of_lanes(sum);
    return total * last.clock / (first.sigma * first.sigma) > 1e-12
               ? std::log(total) - miss_ * miss_ / (2 * last.clock)
               : not_a_number;
  }

  std::array<Knot, most_stages + 1> knots_; // NOLINT: only the first count_ + 1 are read
  std::size_t count_ = 0;
  bool is_censored_ = false;
  double miss_ = 0; ///< from the free mean to the exit
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
