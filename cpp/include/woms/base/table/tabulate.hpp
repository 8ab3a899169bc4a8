// SPDX-License-Identifier: MIT
// Chooses knots that follow a function, or several at once.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <vector>

#include "../numeric/landmarks.hpp"
#include "curve_view.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

class Tabulation {
public:
  /// Writes the value of each of several functions at a time.
  using Functions = std::function<void(double, std::vector<double>&)>;
  /// Returns the functions' signals at these times, and says whether those show all of their work.
  using Watch = std::function<Signals(const std::vector<double>& times, bool& is_opaque)>;

  std::vector<double> times;
  std::vector<double> values;      ///< a row for each function that differs from those before it
  std::vector<std::size_t> row_of; ///< each function
  bool is_cut_short = false;       ///< a function was still changing at its end

  /// Halves every piece that misses a function by more than `tol`, or by the local default if that
  /// is 0. Functions that cannot be watched are scanned.
  Tabulation(const Functions& f, double t_end, double tol, Interpolation kind, bool periodic,
             const Watch& watch = {})
      : f_(f), t_end_(t_end), tol_(tol), kind_(kind), periodic_(periodic) {
    for (std::size_t i = 0; i <= probes; ++i) look_at(probe_time(i));
    bool is_opaque = !watch;
    if (watch) look_at_landmarks(watch, is_opaque);
    for (std::size_t i = 0; i < scan_places && is_opaque; ++i)
      look_at(t_end * (static_cast<double>(i) / scan_places));
    for (Row& row : rows_) survey(row);
    for (std::size_t i = 0; i <= probes; i += probes / 8) times.push_back(probe_time(i));
    while (refine()) {
      if (times.size() > most_knots || times.size() * rows_.size() > most_values) {
        throw std::invalid_argument(
            "tol is too small for " +
            std::to_string(std::min(most_knots, most_values / rows_.size())) +
            " knots, got tol=" + (tol > 0 ? to_text(tol) : "the default"));
      }
    }
    if (kind != Interpolation::cubic) drop_flat_knots();
    for (const Row& row : rows_) {
      for (const double t : times) values.push_back(row.seen[seen_[t]]);
    }
  }

private:
  static constexpr std::size_t probes = 512;
  static constexpr std::size_t most_knots = 1'000'000, most_values = 50'000'000;
  static constexpr double most_crossings = 200'000;
  static constexpr double precision = 1e-6;

  /// How far below f's range so far the tolerance follows |f|. Less would spend knots on zeros.
  static constexpr double least_share = 1e-3;

  /// The functions that have been equal at every time so far.
  struct Row {
    std::vector<double> seen; ///< in the order of the calls
    std::array<double, probes + 1> ranges{};
  };

  [[nodiscard]] double probe_time(std::size_t i) const {
    return t_end_ * (static_cast<double>(i) / probes);
  }

  void look_at_landmarks(const Watch& watch, bool& is_opaque) {
    Landmarks search({0, t_end_}, most_crossings);
    while (!search.take(watch(search.nodes, is_opaque), 0, search.nodes.size())) {
    }
    if (search.is_cut_short())
      throw std::invalid_argument("f changes too often to tabulate up to t_end=" + to_text(t_end_));
    auto edge = search.edges.begin();
    for (const double t : search.nodes) {
      while (edge != search.edges.end() && edge->after <= t) ++edge;
      // An edge itself is left out, since f may be 0 / 0 there.
      if (edge == search.edges.end() || t <= edge->before) look_at(t);
    }
  }

  /// Calls the functions at a time that is new, and parts the functions of a row that now differ.
  void look_at(double t) {
    const std::size_t call = seen_.size();
    if (!seen_.try_emplace(t, call).second) return;
    f_(t, found_);
    row_of.resize(found_.size());
    rows_.resize(std::max<std::size_t>(rows_.size(), found_.empty() ? 0 : 1));
    std::map<std::pair<std::size_t, double>, std::size_t> parted;
    for (std::size_t j = 0; j < found_.size(); ++j) {
      const double value = found_[j];
      if (!is_finite(value) && (kind_ != Interpolation::step || is_nan(value)))
        throw std::invalid_argument("f must be finite, got t=" + to_text(t) +
                                    ", f=" + to_text(value));
      std::vector<double>& seen = rows_[row_of[j]].seen;
      if (seen.size() == call) seen.push_back(value);
      if (seen.back() == value) continue;
      const auto [entry, is_new] = parted.try_emplace({row_of[j], value}, rows_.size());
      if (is_new) {
        if (rows_.size() * probes > most_values)
          throw std::invalid_argument("f must not return over " +
                                      std::to_string(most_values / probes) + " distinct curves");
        rows_.push_back(rows_[row_of[j]]);
        rows_.back().seen.back() = value;
      }
      row_of[j] = entry->second;
    }
  }

  /// Notes a row's range up to each probe, and makes the end of a period its start.
  void survey(Row& row) {
    Range<double> range{infinity, -infinity};
    const double first = row.seen[seen_[0]], last = row.seen[seen_[t_end_]];
    double change = 0;
    std::size_t i = 0;
    for (const auto& [t, call] : seen_) {
      const double value = row.seen[call];
      if (is_finite(value)) range = join(range, {value, value});
      if (t == probe_time(i)) row.ranges[i++] = max(range.high - range.low, 0.0);
      if (t >= probe_time(probes - probes / 16)) change = max(miss(value, last), change);
    }
    const double least = precision * row.ranges.back();
    is_cut_short |= !periodic_ && change > max(least, 1e-14 * std::abs(last));
    if (!periodic_) return;
    if (!(miss(last, first) <= max(tol_, least) + 1e-14 * std::abs(first)) &&
        kind_ != Interpolation::step) {
      throw std::invalid_argument("f must end as it starts in a periodic curve, got f(0)=" +
                                  to_text(first) + " and f(t_end)=" + to_text(last));
    }
    row.seen[seen_[t_end_]] = first;
  }

  static double miss(double a, double b) { return a == b ? 0 : std::abs(a - b); }

  /// The default follows the size of f at t, but no more than its range up to t, so that neither a
  /// large offset nor what happens later spoils it.
  [[nodiscard]] double tolerance(const Row& row, double t, double size) const {
    if (tol_ > 0) return tol_;
    const auto i = static_cast<std::size_t>(std::ceil(t / t_end_ * probes));
    const double range = row.ranges[periodic_ ? probes : std::clamp(i, probes / 64, probes)];
    const double least = least_share * max(range, min(row.ranges.back(), 1.0));
    if (periodic_) return max(precision * range, 1e-14 * size);
    return max(precision * max(min(size, range), least), 1e-14 * size);
  }

  /// Splits the pieces that do not fit. Returns whether there were any.
  bool refine() {
    // A step curve finds a jump exactly. In another kind it ends as a steep ramp.
    const double shortest = kind_ == Interpolation::step ? 0x1p-52 : 1e-12;
    const auto can_split = [&](std::size_t k) {
      return times[k + 1] - times[k] > shortest * max(times[k], 1e-6 * t_end_);
    };
    for (std::size_t k = 0; k + 1 < times.size(); ++k) {
      for (const double share : {0.25, 0.5, 0.75}) {
        if (can_split(k)) look_at(times[k] + share * (times[k + 1] - times[k]));
      }
    }
    const std::vector<std::pair<double, std::size_t>> calls(seen_.begin(), seen_.end());
    std::vector<std::size_t> knots; // among the calls
    for (std::size_t i = 0; knots.size() < times.size(); ++i) {
      while (knots.size() < times.size() && calls[i].first == times[knots.size()])
        knots.push_back(i);
    }
    std::vector<bool> strays(times.size());
    std::vector<double> own(times.size());
    for (const Row& row : rows_) {
      for (std::size_t k = 0; k < own.size(); ++k) own[k] = row.seen[calls[knots[k]].second];
      const Knots table(times, own, {times.size()}, kind_, periodic_);
      for (std::size_t k = 0; k + 1 < times.size(); ++k) {
        if (strays[k] || !can_split(k)) continue;
        const Piece piece = table.piece(0, k);
        double worst = 0, size = 0;
        for (std::size_t i = knots[k]; i <= knots[k + 1]; ++i) {
          const double value = row.seen[calls[i].second];
          worst = max(worst, miss(value, piece.value.at(calls[i].first - piece.start)));
          if (is_finite(value)) size = max(size, std::abs(value));
        }
        strays[k] = worst > 0.7 * tolerance(row, piece.end, size); // a margin for what lies between
      }
    }
    std::vector<double> finer{0};
    for (std::size_t k = 0; k + 1 < times.size(); ++k) {
      if (strays[k]) finer.push_back(times[k] + (times[k + 1] - times[k]) / 2);
      finer.push_back(times[k + 1]);
    }
    std::swap(times, finer);
    return times.size() > finer.size();
  }

  void drop_flat_knots() {
    const auto are_equal = [this](double s, double t) {
      return std::all_of(rows_.begin(), rows_.end(), [a = seen_[s], b = seen_[t]](const Row& row) {
        return row.seen[a] == row.seen[b];
      });
    };
    std::size_t kept = 1;
    for (std::size_t k = 1; k < times.size(); ++k) {
      const bool is_flat = k + 1 < times.size() && are_equal(times[k], times[kept - 1]) &&
                           (kind_ == Interpolation::step || are_equal(times[k], times[k + 1]));
      times[kept] = times[k];
      kept += is_flat ? 0 : 1;
    }
    times.resize(kept);
  }

  const Functions& f_;
  double t_end_, tol_;
  Interpolation kind_;
  bool periodic_;
  std::map<double, std::size_t> seen_; ///< the number of the call at each time
  std::vector<Row> rows_;
  std::vector<double> found_;
};

} // namespace woms::detail

#include "../config/leave.hpp"
