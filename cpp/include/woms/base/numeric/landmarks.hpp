// SPDX-License-Identifier: MIT
// Finds where a function switches or may hide a bump, from the signals that it computes on its way.
//
// A signal is an intermediate quantity with levels that matter, such as the difference of the two
// sides of a comparison, or the argument of an exponential. Signals are broad even where the
// function is narrow, so a few nodes bracket their crossings, as in the event location of ODE
// solvers. Each round adds nodes at those crossings, and at every extremum that could hide one.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "../config/ieee.hpp"
#include "../simd/math.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

struct Signal {
  std::vector<double> values; ///< one or more rows, each with a value for every place of a call
  std::vector<double> levels; ///< rising
  double period = 0;          ///< if it is positive, the levels are all its multiples instead
  /// The function may jump or bend where a switch meets a level. Any other signal only needs a node
  /// between each level and the next.
  bool is_switch = false;

  /// The rank of a value is 2 k + 1 on level k, and even between two levels.
  [[nodiscard]] double rank(double value) const {
    if (period > 0) return std::floor(value / period) + std::ceil(value / period) + 1;
    const auto above = std::upper_bound(levels.begin(), levels.end(), value);
    const bool is_on_level = above != levels.begin() && above[-1] == value;
    return 2 * static_cast<double>(above - levels.begin()) - (is_on_level ? 1 : 0);
  }

  [[nodiscard]] double level(double k) const {
    if (period > 0) return k * period;
    if (k < 0) return -infinity;
    return k < static_cast<double>(levels.size()) ? levels[static_cast<std::size_t>(k)] : infinity;
  }
};

using Signals = std::vector<Signal>;

/// A place where a function may jump. The places `before` and `after` are surely on its two sides.
struct Edge {
  double before, at, after;
};

class Landmarks {
public:
  std::vector<double> nodes; ///< rising
  std::vector<Edge> edges;   ///< rising
  /// The extrema of the signals, and nodes inside the smooth steps that are narrow beside the whole
  /// stretch.
  std::vector<double> peaks;

  /// The search covers the stretch between the outermost of these nodes. If the signals cross more
  /// than `most_crossings` levels there, it covers only the first part of that stretch.
  Landmarks(std::vector<double> first_nodes, double most_crossings)
      : nodes(std::move(first_nodes)), most_crossings_(most_crossings) {
    const auto [from, to] = std::minmax_element(nodes.begin(), nodes.end());
    spread(*from, *to);
    merge_added();
  }

  /// Whether the search has given up the last part of its stretch.
  [[nodiscard]] bool is_cut_short() const { return is_cut_short_; }

  /// Takes the signals at the nodes, which are the places from `first` on in a call with `count`
  /// places. Returns whether the search is over. If it is not, the nodes have changed.
  bool take(const Signals& signals, std::size_t first, std::size_t count) {
    edges.clear();
    peaks.clear();
    crossings_.assign(nodes.size(), 0);
    ranks_.resize(nodes.size());
    for (const Signal& signal : signals) {
      for (std::size_t row = 0; row < signal.values.size(); row += count)
        follow(signal, &signal.values[row + first]);
    }
    if (++rounds_ < most_rounds && nodes.size() < most_nodes_per_crossing * most_crossings()) {
      cut_if_crowded();
      if (merge_added()) return false;
    }
    merge_edges();
    std::sort(peaks.begin(), peaks.end());
    peaks.erase(std::unique(peaks.begin(), peaks.end()), peaks.end());
    return true;
  }

private:
  static constexpr int most_rounds = 48, even_nodes = 12;
  /// An affine signal needs only the secant. A crossing that is open after this many rounds also
  /// gets a ladder of nodes.
  static constexpr int secant_rounds = 3;
  static constexpr std::size_t most_nodes_per_crossing = 64;
  /// A ladder's distances from its centre, as shares of the gap between two nodes.
  static constexpr std::array<double, 9> ladder{0.75,   0.5,     0.25,    0.125,  0x1p-6,
                                                0x1p-9, 0x1p-14, 0x1p-22, 0x1p-36};
  /// A gap below this share of the stretch belongs to a narrow feature.
  static constexpr double narrow_share = 1.0 / 256;

  [[nodiscard]] std::size_t most_crossings() const {
    return static_cast<std::size_t>(most_crossings_);
  }

  /// A few units in the last place of y, with a floor for a switch at 0.
  [[nodiscard]] double resolution(double y) const { return 0x1p-50 * max(std::abs(y), scale_); }
  [[nodiscard]] double gap(std::size_t i) const { return nodes[i + 1] - nodes[i]; }
  [[nodiscard]] bool is_closed(std::size_t i) const { return gap(i) < 2.5 * resolution(nodes[i]); }
  [[nodiscard]] bool is_narrow(std::size_t i) const {
    return gap(i) < narrow_share * (nodes.back() - nodes.front());
  }

  /// Adds even nodes, and one beside each end, so that an extremum near an end shows.
  void spread(double from, double to) {
    const double length = to - from;
    scale_ = min(length, 1.0) / 4;
    added_ = {from + 0x1p-20 * length, to - 0x1p-20 * length, to};
    for (int i = 1; i < even_nodes; ++i) added_.push_back(from + length * i / even_nodes);
  }

  void add(std::size_t i, double y) {
    if (nodes[i] < y && y < nodes[i + 1]) added_.push_back(y);
  }

  void add_ladder(std::size_t i, double centre) {
    for (const double share : ladder) {
      const double distance = max(share * gap(i), resolution(centre));
      add(i, centre - distance);
      add(i, centre + distance);
    }
  }

  void follow(const Signal& signal, const double* s) {
    for (std::size_t i = 0; i < nodes.size(); ++i)
      ranks_[i] = is_nan(s[i]) ? not_a_number : signal.rank(s[i]);
    for (std::size_t i = 0; i + 1 < nodes.size(); ++i) {
      if (is_finite(ranks_[i + 1] - ranks_[i]) && ranks_[i] != ranks_[i + 1]) cross(signal, s, i);
      if (i > 0 && (s[i - 1] - s[i]) * (s[i + 1] - s[i]) >= 0 && !is_nan(ranks_[i]))
        turn(signal, s, i);
    }
  }

  /// Closes in on the levels that a signal meets from node i to the next.
  void cross(const Signal& signal, const double* s, std::size_t i) {
    const double first = std::ceil((min(ranks_[i], ranks_[i + 1]) - 1) / 2),
                 count = std::floor((max(ranks_[i], ranks_[i + 1]) - 1) / 2) - first + 1;
    const auto secant = [&](double level) {
      const double share = (level - s[i]) / (s[i + 1] - s[i]);
      return nodes[i] + gap(i) * (is_finite(s[i + 1] - s[i]) ? share : 0.5);
    };
    if (is_closed(i)) {
      if (signal.is_switch) edges.push_back({nodes[i], secant(signal.level(first)), nodes[i + 1]});
      crossings_[i] = max(crossings_[i], 1.0);
      return;
    }
    if (!signal.is_switch && signal.period == 0 && is_narrow(i)) peaks.push_back(nodes[i]);
    crossings_[i] = max(crossings_[i], count);
    if (count > most_crossings_) return;
    for (int n = 0; n < static_cast<int>(count) - (signal.is_switch ? 0 : 1); ++n) {
      // The node between two levels is off their middle, where a quotient is often 0 / 0.
      const double level = signal.level(first + n);
      const double y =
          secant(signal.is_switch ? level : 0.4 * level + 0.6 * signal.level(first + n + 1));
      add(i, y);
      if (signal.is_switch) {
        add(i, y - resolution(y));
        add(i, y + resolution(y));
      }
      if (n == 0 && rounds_ >= secant_rounds) add_ladder(i, y);
    }
  }

  /// Refines around an extremum at node i, if the signal could reach another level beside it. A
  /// convex signal stays above the extension of the chord on the other side.
  void turn(const Signal& signal, const double* s, std::size_t i) {
    const double before = s[i - 1] - s[i], after = s[i + 1] - s[i];
    if (before + after == 0) return;
    const double next = (ranks_[i] - 1) / 2; // the number of a level, or halfway between two
    const double level =
        signal.level(before + after > 0 ? std::ceil(next) - 1 : std::floor(next) + 1);
    const double room = signal.is_switch && next == std::floor(next) ? 0 : std::abs(s[i] - level);
    const double fall = before / gap(i - 1), rise = after / gap(i);
    const bool is_open_before = !is_closed(i - 1) && std::abs(rise) * gap(i - 1) > room,
               is_open_after = !is_closed(i) && std::abs(fall) * gap(i) > room;
    const double shift = (fall * gap(i) - rise * gap(i - 1)) / (2 * (fall + rise));
    const double vertex = nodes[i] + shift + resolution(nodes[i] + shift);
    if (signal.period == 0 && !is_closed(i - 1) && !is_closed(i) && is_finite(vertex))
      peaks.push_back(vertex);
    if (is_open_before) add_ladder(i - 1, nodes[i]);
    if (is_open_after) add_ladder(i, nodes[i]);
    if (!is_open_before && !is_open_after) return;
    add(vertex < nodes[i] ? i - 1 : i, vertex);
  }

  /// Moves the stretch's end back to where half of the allowed crossings lie before it.
  void cut_if_crowded() {
    double total = 0, end = not_a_number;
    for (std::size_t i = 0; i + 1 < nodes.size(); ++i) {
      const double share = (most_crossings_ / 2 - total) / crossings_[i];
      if (is_nan(end) && share < 1) end = nodes[i] + max(share, 0.125) * gap(i);
      total += crossings_[i];
    }
    if (total <= most_crossings_ || !(end > nodes.front())) return;
    nodes.erase(std::lower_bound(nodes.begin(), nodes.end(), end), nodes.end());
    spread(nodes.front(), end);
    is_cut_short_ = true;
  }

  /// Returns whether there were any new nodes.
  bool merge_added() {
    if (added_.empty()) return false;
    nodes.insert(nodes.end(), added_.begin(), added_.end());
    added_.clear();
    std::sort(nodes.begin(), nodes.end());
    nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
    return true;
  }

  /// Several signals may show one edge, and rounding may set them slightly apart.
  void merge_edges() {
    std::sort(edges.begin(), edges.end(), [](const Edge& a, const Edge& b) { return a.at < b.at; });
    std::size_t kept = 0;
    for (const Edge& edge : edges) {
      if (kept > 0 && edge.before - edges[kept - 1].after < 4 * resolution(edge.at))
        edges[kept - 1].after = max(edge.after, edges[kept - 1].after);
      else
        edges[kept++] = edge;
    }
    edges.resize(kept);
  }

  double most_crossings_, scale_ = 0;
  int rounds_ = 0;
  bool is_cut_short_ = false;
  std::vector<double> added_, ranks_;
  std::vector<double> crossings_; ///< the most levels that one signal meets after each node
};

/// A scan of a function with no signals has this many places in the range that matters.
inline constexpr std::size_t scan_places = 2048;

} // namespace woms::detail

#include "../config/leave.hpp"
