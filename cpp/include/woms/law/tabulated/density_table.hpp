// SPDX-License-Identifier: MIT
// The exits through one wall, as piecewise fits of their log density, and what follows from those.
// Both the Laplace inversion and the integral equation fill it.
#pragma once

#include <algorithm>
#include <vector>

#include "../estimate.hpp"
#include "panel_distribution.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The exits of one panel of time, or those that a jump overtakes at one instant.
struct DensityPanel {
  double start, end;
  bool is_atom;
  Span span;
  Flux flux;
  double log_mass;
  double error; ///< of the log density
};

class DensityTable {
public:
  /// Panels come in order, and leave no gaps.
  void append(const DensityPanel& panel) {
    panels_.push_back(panel);
    ends_.push_back(panel.end);
    distributions_.emplace_back();
    masses_.push_back(std::exp(panel.log_mass));
    totals_.push_back(totals_.back() + masses_.back());
  }

  [[nodiscard]] std::size_t size() const { return panels_.size(); }
  const DensityPanel& operator[](std::size_t i) const { return panels_[i]; }
  [[nodiscard]] double start() const { return panels_.empty() ? infinity : panels_.front().start; }
  [[nodiscard]] double end() const { return panels_.empty() ? infinity : panels_.back().end; }

  /// The mass of all panels, and of those before panel i.
  [[nodiscard]] double mass() const { return totals_.back(); }
  [[nodiscard]] double before(std::size_t i) const { return totals_[i]; }

  /// The first panel that ends after t; or the first that ends at or after it, which a density
  /// uses.
  [[nodiscard]] std::size_t after(double t) const {
    return count_while([t](double end) { return end <= t; });
  }
  [[nodiscard]] std::size_t holding(double t) const {
    return count_while([t](double end) { return end < t; });
  }

  /// t must be within the table.
  [[nodiscard]] Estimate log_density(double t) const {
    const DensityPanel& p = panels_[holding(t)];
    return {p.flux.log_density(p.span, p.span.place(t)), p.error};
  }

  [[nodiscard]] Estimate log_atom(double t) const {
    std::size_t i = after(t);
    // A panel may be too short for its two ends to differ.
    while (i > 0 && !panels_[i - 1].is_atom && panels_[i - 1].start == t) --i;
    const bool is_atom = i > 0 && panels_[i - 1].is_atom && panels_[i - 1].end == t;
    return is_atom ? Estimate{panels_[i - 1].log_mass, panels_[i - 1].error}
                   : Estimate{-infinity, 0};
  }

  double cdf(double t) {
    const std::size_t i = after(t);
    return i == size() ? mass() : totals_[i] + masses_[i] * share(i, t, false);
  }

  /// The log of the mass from t to the end of its panel.
  double log_rest(double t) {
    const std::size_t i = after(t);
    return panels_[i].log_mass + std::log(share(i, t, true));
  }

  /// The log of the mass after t, in the first `count` panels. That is one of few values.
  double log_later(double t, std::size_t count) {
    const std::size_t i = after(t);
    return i < count ? log_sum(log_rest(t), log_totals_from_end(count)[i + 1]) : -infinity;
  }
  double log_later(double t) { return log_later(t, size()); }

  /// The log of the mass after `first` and by `last`.
  Estimate log_between(double first, double last) {
    const std::size_t begin = after(first), end = after(last);
    double top = -infinity;
    for (std::size_t i = begin; i <= end && i < size(); ++i) top = max(panels_[i].log_mass, top);
    double sum = 0, error = 0;
    for (std::size_t i = begin; i <= end && i < size() && top > -infinity; ++i) {
      double part = i == begin ? share(i, first, true) : 1;
      if (i == end)
        part = part < 0.5 ? part - share(i, last, true)
                          : share(i, last, false) - share(i, first, false);
      const double mass =
          part * (panels_[i].log_mass == top ? 1 : std::exp(panels_[i].log_mass - top));
      sum += mass;
      error += mass * panels_[i].error;
    }
    return sum > 0 ? Estimate{top + std::log(sum), error / sum} : Estimate{-infinity, 0};
  }

  /// The humps of the density between two times whose exits would all fit, at their highest
  /// density, into a small share of that stretch. A hump ends where the density rises again from a
  /// dip.
  [[nodiscard]] std::vector<Spike> spikes(double first, double last) const {
    constexpr double small_share = 0.05, least_contrast = 2;
    std::vector<Spike> found;
    double mass = 0, highest = 0, lowest = infinity, place = 0;
    const auto close_hump = [&] {
      if (mass < small_share * highest * (last - first)) found.push_back({place, std::log(mass)});
      mass = highest = 0;
    };
    for (std::size_t i = after(first); i < size() && panels_[i].start < last; ++i) {
      const DensityPanel& p = panels_[i];
      if (!(p.start < p.end)) continue;
      const double density = masses_[i] / (p.end - p.start);
      if (least_contrast * lowest < min(density, highest)) close_hump();
      mass += masses_[i];
      lowest = density > highest ? density : min(density, lowest);
      if (!(density > highest)) continue;
      highest = density;
      place = (max(p.start, first) + min(p.end, last)) / 2;
    }
    close_hump();
    return found;
  }

  /// The first time with this mass before it, or after it.
  double quantile(double mass, bool from_above) {
    if (from_above) {
      const std::vector<double>& logs = log_totals_from_end(size());
      const double log = std::log(mass);
      const auto i =
          static_cast<std::size_t>(std::partition_point(logs.begin() + 1, logs.end() - 1,
                                                        [log](double x) { return x > log; }) -
                                   logs.begin() - 1);
      return time_within(i, (mass - std::exp(logs[i + 1])) / masses_[i], true);
    }
    const auto i = static_cast<std::size_t>(
        std::lower_bound(totals_.begin() + 1, totals_.end() - 1, mass) - totals_.begin() - 1);
    if (panels_[i].is_atom || !(mass < totals_[i + 1])) return panels_[i].end;
    return time_within(i, (mass - totals_[i]) / masses_[i], false);
  }

  /// The log of the sum, over panels `first` to `end`, of the mass times a Term of the time.
  template <class F>
  [[nodiscard]] double log_sum_of(std::size_t first, std::size_t end, const F& f) const {
    double total = -infinity;
    for (std::size_t i = first; i < end; ++i) {
      const DensityPanel& p = panels_[i];
      const Term at_end = f(p.end);
      total = log_sum(total, p.is_atom ? p.log_mass + at_end.log + std::log(at_end.weight)
                                       : p.flux.log_integral_of(p.span, 0, 1, [&](double v) {
                                           return f(p.span.time(v));
                                         }));
    }
    return total;
  }

private:
  template <class Holds> [[nodiscard]] std::size_t count_while(const Holds& holds) const {
    return static_cast<std::size_t>(std::partition_point(ends_.begin(), ends_.end(), holds) -
                                    ends_.begin());
  }

  /// The share of panel i before or after t, which is before its end.
  double share(std::size_t i, double t, bool from_above) {
    const DensityPanel& p = panels_[i];
    if (t <= p.start || p.log_mass == -infinity) return from_above ? 1 : 0;
    return distributions_[i].share(p.flux, p.span, p.span.place(t), from_above);
  }

  double time_within(std::size_t i, double share, bool from_above) {
    const DensityPanel& p = panels_[i];
    const double v = distributions_[i].place(p.flux, p.span, min(max(share, 0.0), 1.0), from_above);
    return min(max(p.span.time(v), p.start), p.end);
  }

  const std::vector<double>& log_totals_from_end(std::size_t count) {
    if (log_later_.size() != count + 1) {
      log_later_.assign(count + 1, -infinity);
      for (std::size_t k = count; k-- > 0;)
        log_later_[k] = log_sum(log_later_[k + 1], panels_[k].log_mass);
    }
    return log_later_;
  }

  std::vector<DensityPanel> panels_;
  std::vector<PanelDistribution> distributions_;
  std::vector<double> ends_, masses_, totals_{0}, log_later_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
