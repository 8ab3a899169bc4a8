// Chooses knots that follow a function.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <vector>

#include "curve_view.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

class Tabulation {
public:
  std::vector<double> times, values;
  bool is_cut_short = false; ///< the function was still changing at its end

  /// Halves every piece that misses f by more than `tol`, or by the local default if that is 0.
  Tabulation(const std::function<double(double)>& f, double t_end, double tol, Interpolation kind,
             bool periodic)
      : f_(f), t_end_(t_end), tol_(tol), kind_(kind), periodic_(periodic) {
    survey();
    if (periodic) close();
    for (std::size_t i = 0; i <= probes; i += probes / 8) times.push_back(probe_time(i));
    while (refine()) {
      if (times.size() > most_knots) {
        throw std::invalid_argument("tol is too small for " + std::to_string(most_knots) +
                                    " knots, got tol=" + (tol > 0 ? to_text(tol) : "the default"));
      }
    }
    if (kind != Interpolation::cubic) drop_flat_knots();
  }

private:
  static constexpr std::size_t probes = 512;
  static constexpr std::size_t most_knots = 1'000'000;
  static constexpr double precision = 1e-6;

  /// How far below f's range so far the tolerance follows |f|. Less would spend knots on zeros.
  static constexpr double least_share = 1e-3;

  [[nodiscard]] double probe_time(std::size_t i) const {
    return t_end_ * (static_cast<double>(i) / probes);
  }

  double at(double t) {
    const auto [entry, is_new] = seen_.try_emplace(t, 0);
    if (is_new) entry->second = f_(t);
    const double value = entry->second;
    if (is_finite(value) || (kind_ == Interpolation::step && !is_nan(value))) return value;
    throw std::invalid_argument("f must be finite, got t=" + to_text(t) + ", f=" + to_text(value));
  }

  /// Looks at f on an even grid, for its range up to each time.
  void survey() {
    Range<double> range{infinity, -infinity};
    double change = 0;
    for (std::size_t i = 0; i <= probes; ++i) {
      const double value = at(probe_time(i));
      if (is_finite(value)) range = join(range, {value, value});
      ranges_[i] = max(range.high - range.low, 0.0);
      if (i >= probes - probes / 16) change = max(miss(value, at(t_end_)), change);
    }
    is_cut_short =
        !periodic_ && change > max(precision * ranges_.back(), 1e-14 * std::abs(at(t_end_)));
  }

  /// Makes the end of the period its start.
  void close() {
    const double first = at(0);
    const bool closes =
        miss(at(t_end_), first) <= max(tol_, precision * ranges_.back()) + 1e-14 * std::abs(first);
    if (!closes && kind_ != Interpolation::step) {
      throw std::invalid_argument("f must end as it starts in a periodic curve, got f(0)=" +
                                  to_text(first) + " and f(t_end)=" + to_text(at(t_end_)));
    }
    seen_[t_end_] = first;
  }

  static double miss(double a, double b) { return a == b ? 0 : std::abs(a - b); }

  /// The default follows the size of f at t, but no more than its range up to t, so that neither a
  /// large offset nor what happens later spoils it.
  [[nodiscard]] double tolerance(double t, double size) const {
    if (tol_ > 0) return tol_;
    const auto i = static_cast<std::size_t>(std::ceil(t / t_end_ * probes));
    const double range = ranges_[periodic_ ? probes : std::clamp(i, probes / 64, probes)];
    const double least = least_share * max(range, min(ranges_.back(), 1.0));
    if (periodic_) return max(precision * range, 1e-14 * size);
    return max(precision * max(min(size, range), least), 1e-14 * size);
  }

  /// Whether any piece was split.
  bool refine() {
    values.clear();
    for (const double t : times) values.push_back(at(t));
    const Knots table(times, values, {times.size()}, kind_, periodic_);
    std::vector<double> finer{0};
    for (std::size_t k = 0; k + 1 < times.size(); ++k) {
      const Piece piece = table.piece(0, k);
      if (strays(piece)) finer.push_back(piece.start + (piece.end - piece.start) / 2);
      finer.push_back(piece.end);
    }
    std::swap(times, finer);
    return times.size() > finer.size();
  }

  bool strays(const Piece& piece) {
    const double span = piece.end - piece.start;
    // A step curve finds a jump exactly. In another kind it ends as a steep ramp.
    const double shortest = kind_ == Interpolation::step ? 0x1p-52 : 1e-12;
    if (span <= shortest * max(piece.start, 1e-6 * t_end_)) return false;
    for (const double share : {0.25, 0.5, 0.75}) at(piece.start + share * span);
    double worst = 0;
    double size = 0;
    for (auto it = seen_.find(piece.start); it != seen_.end() && it->first <= piece.end; ++it) {
      worst = max(worst, miss(it->second, piece.value.at(it->first - piece.start)));
      if (is_finite(it->second)) size = max(size, std::abs(it->second));
    }
    return worst > 0.7 * tolerance(piece.end, size); // the margin covers points between the probes
  }

  void drop_flat_knots() {
    std::size_t kept = 1;
    for (std::size_t k = 1; k < times.size(); ++k) {
      const bool is_flat = k + 1 < times.size() && values[k] == values[kept - 1] &&
                           (kind_ == Interpolation::step || values[k] == values[k + 1]);
      times[kept] = times[k];
      values[kept] = values[k];
      kept += is_flat ? 0 : 1;
    }
    times.resize(kept);
    values.resize(kept);
  }

  const std::function<double(double)>& f_;
  double t_end_, tol_;
  Interpolation kind_;
  bool periodic_;
  std::map<double, double> seen_;
  std::array<double, probes + 1> ranges_{};
};

} // namespace woms::detail

#include "../config/leave.hpp"
