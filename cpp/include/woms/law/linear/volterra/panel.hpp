// SPDX-License-Identifier: MIT
// Collocation, on one panel, of the Volterra integral equation of Buonocore, Nobile and Ricciardi
// (1987).
//
// On the Brownian clock, the density f_i of leaving by wall i is
//
//     f_i(t) = K_i(t | restart) - sum over j of the integral of f_j(u) K_i(t | wall j at u) du,
//
// where K_i = p (gap / variance + pull), and p is the free Gaussian density on the wall, whose mean
// falls `gap` short of it. This K vanishes at u = t. The sources give all but the panel's own part
// of the integral, and so a first guess at f. That part is then linear in the ratio of f to the
// guess.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "history_sum.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class Panel {
public:
  Span span;
  TimeChange time_change;
  std::array<Flux, 2> flux{};
  std::array<double, 2> level{-infinity, -infinity}; ///< about the log of the mass that leaves
  std::array<double, 2> error{};                     ///< in the log density; infinite if unsolved
  std::array<double, 2> cancellation{1, 1};          ///< of the terms, at its worst

  Panel(Sources& sources, const Pieces& pieces, const Span& time,
        const std::array<Onset, 2>& onsets)
      : span(time), time_change(pieces, time.length()) {
    const auto& rule = Gauss<order>::get();
    for (std::size_t k = 0; k < order; ++k) share_[k] = span.share(rule.nodes[k], rule.nodes[k]);
    for (std::size_t side = 0; side < 2; ++side) walls_[side] = pieces[Field::lower + side].c0;
    dispatch<EvaluateWalls, order>(sources.simd(), *this);
    for (std::size_t side = 0; side < 2; ++side) {
      flux[side].onset = onsets[side];
      if (is_finite(walls_[side])) guess(sources, side);
    }
    const auto is_lost = [&](std::size_t i) { return flux[i].is_active && error[i] > 0; };
    if (!is_lost(0) && !is_lost(1)) correct(sources.simd());
  }

private:
  /// How far a fit can stray between and beyond its nodes, in misfits.
  static constexpr double most_overshoot = 100;

  /// Where each wall is at the nodes, and its pull on the Brownian clock.
  struct EvaluateWalls {
    template <class V> static WOMS_INLINE void run(Panel& p) {
      for (std::size_t k = 0; k < order; k += width<V>) {
        const V share = load<V>(&p.share_[k]);
        const V rate = p.time_change.clock.chord(share, share);
        unload(share * p.time_change.clock.chord(share, V(0.0)), &p.clock_[k]);
        unload(rate * (1 / p.span.length()), &p.rate_[k]);
        for (std::size_t side = 0; side < 2; ++side) {
          const PowerSeries& path = p.time_change.paths[side];
          unload(share * path.chord(share, V(0.0)), &p.moved_[side][k]);
          unload(-outward(side) * path.chord(share, share) / rate, &p.pull_[side][k]);
        }
      }
    }
  };

  void guess(Sources& sources, std::size_t side) {
    const auto& rule = Gauss<order>::get();
    const double log_time = 2 * std::log(span.last());
    Targets targets{
        {}, clock_, pull_[side], outward(side), log_floor - 50 - std::log(clock_[order - 1])};
    for (std::size_t origin = 0; origin < origins; ++origin) {
      const double apart =
          origin == side ? 0 : walls_[side] - (origin == start_origin ? 0 : walls_[origin]);
      for (std::size_t k = 0; k < order; ++k) targets.place[origin][k] = apart + moved_[side][k];
    }
    const Sums sums = sources.sum(targets);

    Nodes& logs = logs_[side];
    Nodes smooth{};
    bool is_positive = true;
    for (std::size_t k = 0; k < order; ++k) {
      // Where the terms cancel to nothing, their size must do to tell whether the wall matters.
      const bool is_lost = !(sums.net[k] > least_net_share * sums.gross[k]);
      is_positive = is_positive && !is_lost;
      logs[k] =
          sums.log[k] + std::log(max((is_lost ? sums.gross[k] : sums.net[k]) * rate_[k], 1e-300));
      smooth[k] = logs[k] - flux[side].onset.log(span, rule.nodes[k]);
      cancellation[side] =
          max(cancellation[side], is_lost ? infinity : sums.gross[k] / sums.net[k]);
    }
    flux[side].series = NodalPolynomial(smooth);
    level[side] = highest(logs) + log_time;
    flux[side].is_active = !(level[side] < log_floor);
    // Rounding, which the fit cannot show if it is the same at every node.
    const double size = max(std::abs(smooth[0]), std::abs(smooth[order - 1]));
    if (flux[side].is_active) {
      error[side] = is_positive && size < 1e7 ? 0 : infinity;
    } else {
      const bool is_resolved =
          is_positive && sources.all[0].is_point() && cancellation[side] < 1 + 1e-4;
      error[side] =
          flux[side].series.misfit + 1e-15 * size + (is_resolved ? 0 : 0.1 * std::abs(level[side]));
      cancellation[side] = 1;
      // Such a panel is never shortened. A fit that could overshoot the floor errs low instead.
      if (!(most_overshoot * flux[side].series.misfit < log_least_mass - level[side])) {
        const auto [least, most] = std::minmax_element(smooth.begin(), smooth.end());
        error[side] += *most - *least;
        flux[side].series = {};
        flux[side].series.powers[0] = *least;
      }
    }
  }

  /// A bound on the logs between and beyond the nodes. A wall can dip towards the paths and back.
  static double highest(const Nodes& e) {
    double top = quadrature_error(e, 0.0).most;
    for (std::size_t k = 1; k + 1 < order; ++k) {
      if (e[k] >= max(e[k - 1], e[k + 1]))
        top = max(top, e[k] + 0.3 * (e[k] - min(e[k - 1], e[k + 1])));
    }
    return top;
  }

  /// What each power of 2 v - 1 in wall j's ratio takes from wall i's ratio, at each node.
  using Moments = std::array<Nodes, order>;

  struct OwnPart {
    template <class V>
    static WOMS_INLINE void run(const Panel& p, std::size_t i, std::size_t j, Moments& moments) {
      const auto& rule = Gauss<order>::get();
      for (std::size_t k = 0; k < order; k += width<V>) {
        const V node = load<V>(&rule.nodes[k]);
        const V share = load<V>(&p.share_[k]);
        const V apart = i == j ? V(0.0)
                               : load<V>(&p.moved_[i][k]) - load<V>(&p.moved_[j][k]) +
                                     (p.walls_[i] - p.walls_[j]);
        const V scale = load<V>(&p.rate_[k]) * node * std::sqrt(2 / pi);
        AtNodes<V> sums;
        sums.fill(0.0);
        // u is node (1 - rho^2), which takes the root out of the kernel.
        std::array<std::array<double, 2>, 64> stack;
        stack[0] = {0, 1};
        for (std::size_t depth = 1, budget = 2000; depth > 0; --budget) {
          const auto [from, to] = stack[--depth];
          AtNodes<V> logs;
          AtNodes<V> factors;
          AtNodes<V> places;
          for (std::size_t q = 0; q < order; ++q) {
            const double rho = from + (to - from) * rule.nodes[q];
            const V back = node * (rho * rho);
            const V lag = p.span.share(node, back);
            const V precision =
                rsqrt(max(lag * p.time_change.clock.chord(share, share - lag), 1e-300));
            const V z = max(
                min(fma(lag, p.time_change.paths[j].chord(share, share - lag), apart) * precision,
                    1e100),
                -1e100);
            V log;
            V weight;
            p.flux[j].mass(p.span, node - back, log, weight);
            logs[q] = fma(-0.5 * z, z, log - load<V>(&p.logs_[i][k]));
            factors[q] = weight * scale * precision *
                         fma(z * precision, outward(i), load<V>(&p.pull_[i][k])) *
                         (rho * (to - from));
            places[q] = fma(node - back, 2.0, -1.0);
          }
          const QuadratureError<V> estimate = quadrature_error(logs, V(0.0));
          const V size = guess_log(max(magnitude(factors[1]), magnitude(factors[order - 2])));
          if (pack(log_negligible < estimate.most + size) == 0) continue;
          if (pack(log_rule_tolerance + 1 < estimate.error + size) != 0 &&
              depth + 2 < stack.size() && budget > 2 * stack.size()) {
            stack[depth++] = {from, (from + to) / 2};
            stack[depth++] = {(from + to) / 2, to};
            continue;
          }
          for (std::size_t q = 0; q < order; ++q) {
            V term = exponential_term(logs[q]) * factors[q] * rule.weights[q];
            WOMS_UNROLL
            for (std::size_t n = 0; n < order; ++n, term = term * places[q])
              sums[n] = sums[n] + term;
          }
        }
        for (std::size_t n = 0; n < order; ++n) unload(sums[n], &moments[n][k]);
      }
    }
  };

  /// Finds the ratios by iteration, which converges quickly unless the panel is too long anyway.
  void correct(Simd simd) {
    std::array<std::array<Moments, 2>, 2> moments{};
    std::array<Nodes, 2> ratios{};
    std::array<NodalPolynomial, 2> fits{};
    for (std::size_t i = 0; i < 2; ++i) {
      fits[i].powers[0] = 1;
      for (std::size_t j = 0; j < 2; ++j) {
        if (flux[i].is_active && flux[j].is_active)
          dispatch<OwnPart, order>(simd, *this, i, j, moments[i][j]);
      }
    }
    double change = infinity;
    for (int round = 0; round < 30 && !(change < 1e-10); ++round) {
      change = 0;
      for (std::size_t i = 0; i < 2; ++i) {
        if (!flux[i].is_active) continue;
        Nodes ratio;
        ratio.fill(1);
        for (std::size_t n = 0; n < order; ++n) {
          for (std::size_t k = 0; k < order; ++k) {
            ratio[k] -=
                moments[i][0][n][k] * fits[0].powers[n] + moments[i][1][n][k] * fits[1].powers[n];
          }
        }
        for (std::size_t k = 0; k < order; ++k) change += std::abs(ratio[k] - ratios[i][k]);
        fits[i] = NodalPolynomial(ratios[i] = ratio);
      }
    }
    const auto& rule = Gauss<order>::get();
    for (std::size_t i = 0; i < 2; ++i) {
      if (!flux[i].is_active) continue;
      const auto [least, most] = std::minmax_element(ratios[i].begin(), ratios[i].end());
      Nodes smooth{};
      for (std::size_t k = 0; k < order; ++k)
        smooth[k] = flux[i].series.at(rule.nodes[k]) + std::log(ratios[i][k]);
      flux[i].series = NodalPolynomial(smooth);
      const bool is_solved = change < 1e-9 && *least > 0.3 && *most < 3;
      error[i] =
          is_solved ? flux[i].series.misfit + 0.1 * fits[i].misfit * (*most - *least) : infinity;
    }
  }

  std::array<double, 2> walls_{};
  Nodes share_{}, clock_{}, rate_{};
  std::array<Nodes, 2> moved_{}, pull_{}, logs_{};
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
