// One side's distribution function and quantiles, from piecewise fits of its log density.
//
// Masses are sums of positive terms, kept from both ends. So the distribution function never
// decreases, and each tail is accurate relative to its own size.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

#include "../../base/isa.hpp"
#include "../../base/quadrature.hpp"
#include "../../base/roots.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

/// A stretch of time, mapped from v in [0, 1] so that log t is linear in v.
struct Stretch {
  double start, end;

  [[nodiscard]] double time(double v) const { return start + start * std::expm1(v * log_span()); }
  [[nodiscard]] double place(double t) const {
    return std::log1p((t - start) / start) / log_span();
  }
  [[nodiscard]] double log_span() const { return std::log1p((end - start) / start); }
};

/// The log density over a panel, as a Legendre series.
struct Fit {
  static constexpr std::size_t order = 16;
  Stretch panel;
  std::array<double, order> series;
  double error; ///< in the log

  /// By Clenshaw's recurrence.
  template <std::size_t N>
  [[nodiscard]] std::array<double, N> log_densities(const std::array<double, N>& v) const {
    std::array<double, N> sum{};
    std::array<double, N> before{};
    WOMS_UNROLL
    for (std::size_t step = 0; step < order; ++step) {
      const auto k = static_cast<double>(order - 1 - step);
      for (std::size_t i = 0; i < N; ++i) {
        const double rest = series[order - 1 - step] - (k + 1) / (k + 2) * before[i];
        before[i] = sum[i];
        sum[i] = (2 * k + 1) / (k + 1) * (2 * v[i] - 1) * sum[i] + rest;
      }
    }
    return sum;
  }

  [[nodiscard]] double log_density(double v) const { return log_densities<1>({v})[0]; }
};

class Table {
public:
  /// What lies beyond the last fit: a mass that decays exponentially.
  struct Tail {
    double mass, rate;
  };

  Table() = default;

  /// The fits are in order and leave no gaps.
  Table(std::vector<Fit> fits, const Tail& tail) : fits_(std::move(fits)), tail_(tail) {
    for (std::size_t i = 0; i < fits_.size(); ++i) {
      cut(i, 0, 0.5, 0);
      cut(i, 0.5, 1, 0);
      slices_.back().end = fits_[i].panel.end;
    }
    for (Slice& s : slices_) {
      s.before = body_;
      body_ += s.mass;
    }
    double after = tail_.mass;
    for (auto s = slices_.rbegin(); s != slices_.rend(); ++s) {
      s->after = after;
      after += s->mass;
    }
  }

  [[nodiscard]] double mass() const { return body_ + tail_.mass; }
  [[nodiscard]] double start() const {
    return fits_.empty() ? infinity : fits_.front().panel.start;
  }
  [[nodiscard]] double end() const { return fits_.back().panel.end; }

  /// The fit that holds t, or the nearest.
  [[nodiscard]] const Fit& fit_at(double t) const { return fits_[slice_at(t).fit]; }

  [[nodiscard]] double log_density(double t) const {
    if (t <= start()) return -infinity;
    if (t > end()) return std::log(tail_.mass) + std::log(tail_.rate) - tail_.rate * (t - end());
    const Fit& fit = fit_at(t);
    return fit.log_density(fit.panel.place(t));
  }

  [[nodiscard]] double below(double t) const {
    if (t <= start()) return 0;
    if (t >= end()) return body_ - tail_.mass * std::expm1(-tail_.rate * (t - end()));
    const Slice& s = slice_at(t);
    return s.before + part(s, s.from, fits_[s.fit].panel.place(t));
  }

  [[nodiscard]] double above(double t) const {
    if (t <= start()) return slices_.empty() ? 0 : slices_[0].after + slices_[0].mass;
    if (t >= end()) return tail_.mass * std::exp(-tail_.rate * (t - end()));
    const Slice& s = slice_at(t);
    return s.after + part(s, fits_[s.fit].panel.place(t), s.to);
  }

  /// The time with this share of the mass below it, or above it if `from_above`.
  [[nodiscard]] double quantile(double share, bool from_above) const {
    const double target = share * mass();
    if (from_above ? target <= tail_.mass : target >= body_) {
      const double log_left = from_above
                                  ? std::log(target / tail_.mass)
                                  : std::log1p(-std::min((target - body_) / tail_.mass, 1.0));
      return end() - (tail_.mass > 0 ? log_left / tail_.rate : 0);
    }
    const Slice& s = *std::partition_point(slices_.begin(), slices_.end() - 1, [&](const Slice& x) {
      return from_above ? x.after > target : x.before + x.mass < target;
    });
    const Fit& fit = fits_[s.fit];
    // The first guess takes the density for an exponential.
    const double part_below =
        from_above ? 1 - (target - s.after) / s.mass : (target - s.before) / s.mass;
    const double guess = std::log1p(part_below * std::expm1(s.rise)) / s.rise;
    const double first = s.from + (s.to - s.from) * (guess > 0 && guess < 1 ? guess : 0.5);
    return fit.panel.time(
        solve_increasing(s.from, first, s.to, 1e-9 * (s.to - s.from), [&](double v) {
          return Tangent{from_above ? target - s.after - part(s, v, s.to)
                                    : part(s, s.from, v) - (target - s.before),
                         weights<1>(fit, {v})[0]};
        }));
  }

private:
  /// A part of a fit short enough for one Gauss rule.
  struct Slice {
    std::size_t fit;
    double from, to; ///< in v
    double end;      ///< in time
    double rise;     ///< of the log weight across it
    double mass, before, after;
  };

  /// The density in v. Several at once overlap in the CPU.
  template <std::size_t N>
  static std::array<double, N> weights(const Fit& fit, const std::array<double, N>& v) {
    const double span = fit.panel.log_span(); // the density alone may underflow where time is huge
    const double log_start = std::log(fit.panel.start);
    std::array<double, N> values = fit.log_densities(v);
    for (std::size_t i = 0; i < N; ++i)
      values[i] = std::exp(values[i] + v[i] * span + log_start) * span;
    return values;
  }

  [[nodiscard]] double part(const Slice& s, double from, double to) const {
    const Fit& fit = fits_[s.fit];
    const auto& rule = Gauss<12>::get();
    Gauss<12>::Values v{};
    for (std::size_t i = 0; i < v.size(); ++i) v[i] = from + (to - from) * rule.nodes[i];
    const auto values = weights(fit, v);
    const double sum = std::inner_product(values.begin(), values.end(), rule.weights.begin(), 0.0);
    return std::clamp(sum * (to - from), 0.0, s.mass);
  }

  void cut(std::size_t index, double from, double to, int depth) {
    const Fit& fit = fits_[index];
    const double span = fit.panel.log_span();
    const auto height = [&](double v) { return fit.log_density(v) + v * span; };
    const double middle = (from + to) / 2;
    const double a = height(from);
    const double b = height(middle);
    const double c = height(to);
    const bool counts = std::max({a, b, c}) + std::log(fit.panel.end) > -760;
    if (counts && depth < 12 && (std::abs(a - c) > 8 || std::abs(a + c - 2 * b) > 1.5)) {
      cut(index, from, middle, depth + 1);
      cut(index, middle, to, depth + 1);
      return;
    }
    Slice slice{index, from, to, fit.panel.time(to), c - a, infinity, 0, 0};
    slice.mass = part(slice, from, to);
    slices_.push_back(slice);
  }

  [[nodiscard]] const Slice& slice_at(double t) const {
    return *std::partition_point(slices_.begin(), slices_.end() - 1,
                                 [t](const Slice& s) { return s.end < t; });
  }

  std::vector<Fit> fits_;
  std::vector<Slice> slices_;
  double body_ = 0;
  Tail tail_{0, 1};
};

} // namespace woms::detail

#include "../../base/leave.hpp"
