// SPDX-License-Identifier: MIT
// The law of the survivors' position at one time, as polynomials fitted to its density. Their total
// is known beforehand, which shows whether a narrow peak has been missed.
#pragma once

#include <functional>
#include <vector>

#include "../../base/numeric/roots.hpp"
#include "../../base/numeric/spectral.hpp"
#include "../estimate.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class PositionTable {
public:
  /// The log of the density over the survivors' total, at a share of the way between two edges.
  using Density = std::function<double(std::size_t stretch, double share)>;

  /// The density is smooth between `edges`, and is sought outwards from the stretch `first`.
  /// `beyond` holds the shares outside the first and last edges. A tail with none is followed until
  /// it is thin, since a payoff may grow there.
  PositionTable(const Density& density, std::vector<double> edges, std::size_t first,
                std::array<double, 2> beyond)
      : edges_(std::move(edges)) {
    std::size_t low = first, high = first + 1;
    panels_.push_back(fit(density, first, 0, 1));
    while (panels_.size() < most_panels) {
      double total = beyond[0] + beyond[1];
      for (const Panel& panel : panels_) total += panel.mass;
      error = std::abs(total - 1);
      const auto worst = std::max_element(panels_.begin(), panels_.end(),
                                          [](auto& a, auto& b) { return a.error < b.error; });
      auto chosen = worst;
      if (!(worst->error > tolerance)) {
        const bool falls = low > 0 && beyond[0] == 0 && panels_.front().mass > thin,
                   rises = high + 1 < edges_.size() && beyond[1] == 0 && panels_.back().mass > thin;
        if (falls) panels_.insert(panels_.begin(), fit(density, --low, 0, 1));
        if (rises) panels_.push_back(fit(density, high++, 0, 1));
        if (falls || rises) continue;
        if (error < 10 * tolerance) break;
        // Mass is missing: where the logs point to a peak between two nodes, or else further out.
        chosen = std::max_element(panels_.begin(), panels_.end(),
                                  [](auto& a, auto& b) { return a.hidden < b.hidden; });
        const bool can_fall = low > 0, can_rise = high + 1 < edges_.size();
        if (!(chosen->hidden > std::log(error)) && !can_fall && !can_rise) break;
        if (!(chosen->hidden > std::log(error))) {
          if (can_fall) panels_.insert(panels_.begin(), fit(density, --low, 0, 1));
          if (can_rise) panels_.push_back(fit(density, high++, 0, 1));
          continue;
        }
      }
      const Panel whole = *chosen;
      const double middle = (whole.from + whole.to) / 2;
      *chosen = fit(density, whole.stretch, middle, whole.to);
      panels_.insert(chosen, fit(density, whole.stretch, whole.from, middle));
    }
    totals_.push_back(beyond[0]);
    for (const Panel& panel : panels_) totals_.push_back(totals_.back() + panel.mass);
    whole_ = totals_.back() + beyond[1];
  }

  /// The likely error of the shares.
  double error = 0;

  /// The share at or below x, which must not be outside the edges.
  [[nodiscard]] double cdf(double x) const {
    const auto i = static_cast<std::size_t>(
        std::partition_point(panels_.begin(), panels_.end(),
                             [&](const Panel& p) { return place(p, 1) <= x; }) -
        panels_.begin());
    if (i == panels_.size() || x <= place(panels_[i], 0)) return totals_[i] / whole_;
    const Panel& p = panels_[i];
    const double share = (x - edges_[p.stretch]) / (edges_[p.stretch + 1] - edges_[p.stretch]);
    const double own = Spectral::Rule::at(p.cdf, (share - p.from) / (p.to - p.from));
    return (totals_[i] + min(max(own, 0.0), p.mass)) / whole_;
  }

  /// A share that lies beyond the edges gives the edge.
  [[nodiscard]] double quantile(double share) const {
    const auto i = static_cast<std::size_t>(
        std::lower_bound(totals_.begin() + 1, totals_.end() - 1, share * whole_) - totals_.begin() -
        1);
    const Panel& p = panels_[i];
    const double wanted = min(max(share * whole_ - totals_[i], 0.0), p.mass);
    return place(p, solve_increasing(0, p.mass > 0 ? wanted / p.mass : 0, 1, 1e-7, [&](double u) {
                   return Tangent{Spectral::Rule::at(p.cdf, u) - wanted,
                                  Spectral::Rule::at(p.density, u)};
                 }));
  }

private:
  static constexpr double tolerance = 2e-9, thin = 1e-12;
  /// A panel's error counts for more if its mass is below the first, down to the second.
  static constexpr double light = 1e-3, lightest = 1e-9;
  static constexpr std::size_t most_panels = 600;

  struct Panel {
    std::size_t stretch;
    double from, to;
    Spectral::Values density{}, cdf{}; ///< series, in a place from 0 to 1
    double mass = 0, error = 0;
    double hidden = -infinity; ///< the log of the mass that could lie between its nodes
  };

  [[nodiscard]] double place(const Panel& p, double u) const {
    return edges_[p.stretch] +
           (p.from + u * (p.to - p.from)) * (edges_[p.stretch + 1] - edges_[p.stretch]);
  }

  [[nodiscard]] Panel fit(const Density& density, std::size_t stretch, double from,
                          double to) const {
    const double log_length = std::log((to - from) * (edges_[stretch + 1] - edges_[stretch]));
    const Spectral::Values shares = Spectral::Rule::get().nodes_on(from, to),
                           &u = Spectral::Rule::get().nodes;
    Spectral::Values logs, values;
    for (std::size_t k = 0; k < Spectral::size; ++k) {
      logs[k] = density(stretch, shares[k]) + log_length;
      values[k] = std::exp(logs[k]);
    }
    const Spectral& all = Spectral::get();
    const Spectral::Values masses = Spectral::times(all.integral, values);
    Panel panel{stretch,
                from,
                to,
                Spectral::times(all.to_series, values),
                Spectral::times(all.to_series, masses),
                masses.back()};
    if (!(to - from > 0x1p-45)) return panel;
    panel.error = Spectral::Rule::misfit(panel.density) / 4 *
                  (light / std::clamp(panel.mass, lightest, light));
    for (std::size_t k = 1; k + 1 < Spectral::size; ++k) {
      const double ratio = (u[k + 1] - u[k]) / (u[k] - u[k - 1]);
      for (const double peak :
           {logs[k] + (logs[k] - logs[k - 1]) * ratio, logs[k] + (logs[k] - logs[k + 1]) / ratio}) {
        if (peak < infinity && peak > span_of(logs)[1] + 3) panel.hidden = max(peak, panel.hidden);
      }
    }
    return panel;
  }

  std::vector<double> edges_;
  std::vector<Panel> panels_;
  std::vector<double> totals_; ///< before each panel, and after the last
  double whole_ = 1;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
