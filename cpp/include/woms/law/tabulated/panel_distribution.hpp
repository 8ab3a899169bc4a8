// SPDX-License-Identifier: MIT
// The distribution of exits within one panel, as a binary tree of slices that grows as it is read.
//
// A leaf holds its distribution function as a polynomial. Shares are sums of positive terms from
// either end, so they never decrease, and each tail is accurate relative to its own size.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "../../base/numeric/roots.hpp"
#include "flux.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Places are the panel's v. It must always be given the same flux and span.
class PanelDistribution {
public:
  /// The share of the panel's mass before v, or after it.
  double share(const Flux& flux, const Span& span, double v, bool from_above, std::size_t i = 0) {
    const Slice& slice = grown(flux, span, i);
    if (slice.is_leaf) {
      const double before =
          std::clamp(slice.cdf(2 * (v - slice.from) / (slice.to - slice.from) - 1), 0.0, 1.0);
      return from_above ? 1 - before : before;
    }
    const std::size_t half = v < (slice.from + slice.to) / 2 ? 0 : 1;
    const double passed = half == (from_above ? 0 : 1) ? slice.shares[1 - half] : 0;
    const double own = slice.shares[half];
    return own == 0
               ? passed
               : min(passed + own * share(flux, span, v, from_above, slice.halves + half), 1.0);
  }

  /// The inverse of `share`.
  double place(const Flux& flux, const Span& span, double share, bool from_above) {
    const Slice* slice = &grown(flux, span, 0);
    while (!slice->is_leaf) {
      std::size_t half = from_above ? 1 : 0;
      if (share > slice->shares[half] || slice->shares[half] == 0) {
        share -= slice->shares[half];
        half = 1 - half;
      }
      share = min(share / slice->shares[half], 1.0);
      slice = &grown(flux, span, slice->halves + half);
    }
    const double wanted = from_above ? 1 - share : share;
    // The first guess inverts the parabola through the ends and the middle.
    const double bow = 4 * slice->powers[0] - 2;
    const double guess =
        2 * wanted / (1 + bow + std::sqrt(max((1 + bow) * (1 + bow) - 4 * bow * wanted, 0.0)));
    const double x =
        solve_increasing(-1, min(max(2 * guess - 1, -1.0), 1.0), 1, 1e-7, [&](double y) {
          return Tangent{slice->cdf(y) - wanted, polynomial(y, slice->density)};
        });
    return slice->from + (slice->to - slice->from) * (x + 1) / 2;
  }

private:
  static constexpr std::size_t terms = 12;
  /// A leaf's density varies by at most this in the log, and its series ends below this share of
  /// it.
  static constexpr double most_leaf_rise = 2.5, series_tolerance = 1e-10;
  static constexpr double shortest = 1e-12;

  struct Slice {
    double from, to;
    bool is_leaf = false;
    std::size_t halves = 0; ///< the index of its first half, once it is split
    std::array<double, 2> shares{};
    /// A leaf's density and distribution function, in powers of a place x in [-1, 1].
    std::array<double, terms> density{};
    std::array<double, terms + 2> powers{};

    [[nodiscard]] double cdf(double x) const { return polynomial(x, powers); }
  };

  const Slice& grown(const Flux& flux, const Span& span, std::size_t i) {
    if (slices_.empty()) slices_.push_back({0, 1});
    if (!slices_[i].is_leaf && slices_[i].halves == 0) fit_or_split(flux, span, i);
    return slices_[i];
  }

  WOMS_NOINLINE void fit_or_split(const Flux& flux, const Span& span, std::size_t i) {
    const auto& rule = Gauss<terms>::get();
    Slice& slice = slices_[i];
    const double from = slice.from, to = slice.to, middle = (from + to) / 2;
    std::array<double, terms> logs, values;
    for (std::size_t k = 0; k < terms; ++k)
      flux.mass(span, from + (to - from) * rule.nodes[k], logs[k], values[k]);
    const auto [least, most] = std::minmax_element(logs.begin(), logs.end());
    const double rise = *most - *least;
    const bool is_last = !(to - from > shortest && rise < infinity);
    if (rise < most_leaf_rise || is_last) {
      for (std::size_t k = 0; k < terms; ++k)
        values[k] = is_last ? 1 : values[k] * exponential(logs[k] - *most);
      const auto series = rule.series(values);
      const double noise = 1e-14 * max(std::abs(*most), std::abs(flux.series.powers[0]));
      if (is_last || std::abs(series[terms - 1]) + 0.1 * std::abs(series[terms - 2]) <=
                         (series_tolerance + noise) * series[0]) {
        slice.is_leaf = true;
        slice.density = legendre_to_powers(series);
        for (std::size_t k = 0; k < terms; ++k) {
          slice.density[k] /= 2 * series[0];
          slice.powers[k + 1] = slice.density[k] / static_cast<double>(k + 1);
        }
        slice.powers[0] = -slice.cdf(-1);
        return;
      }
    }
    const double log_odds = flux.log_mass(span, middle, to) - flux.log_mass(span, from, middle);
    const double odds = is_nan(log_odds) ? 1 : std::exp(-std::abs(log_odds));
    slice.shares = {1 / (1 + odds), odds / (1 + odds)};
    if (log_odds > 0) std::swap(slice.shares[0], slice.shares[1]);
    slice.halves = slices_.size();
    slices_.push_back({from, middle});
    slices_.push_back({middle, to});
  }

  std::vector<Slice> slices_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
