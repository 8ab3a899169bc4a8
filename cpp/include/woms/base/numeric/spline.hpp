// SPDX-License-Identifier: MIT
// The slopes at the knots of a cubic spline, with the end conditions of SciPy's CubicSpline.
#pragma once

#include <cstddef>
#include <vector>

#include "../config/enter.hpp"

namespace woms::detail {

/// Keeps its work space from one row of knots to the next.
class Spline {
public:
  /// Fits a cubic spline. Its ends are not-a-knot, or periodic if the first and last values are one
  /// knot.
  void fit(const double* t, const double* v, std::size_t count, bool periodic, double* slopes) {
    const std::size_t last = count - 1;
    const auto span = [&](std::size_t k) { return t[k + 1] - t[k]; };
    const auto chord = [&](std::size_t k) { return (v[k + 1] - v[k]) / span(k); };
    // The second derivative is continuous where piece j meets piece k.
    const auto joint = [&](std::size_t j, std::size_t k) {
      const double early = span(k) / (span(j) + span(k));
      const double late = span(j) / (span(j) + span(k));
      return Row{early, 2, late, 3 * (early * chord(j) + late * chord(k)), 0};
    };
    // The third derivative is also continuous, between the end piece j and its neighbour k.
    const auto not_a_knot = [&](std::size_t j, std::size_t k) {
      const Row r = joint(j, k);
      if (count == 3) return Row{1, 1, 1, 2 * chord(j), 0}; // a parabola
      return Row{1, r.before, 1, (2 + r.after) * r.before * chord(j) + r.after * r.after * chord(k),
                 0};
    };
    if (count < 3) {
      slopes[0] = slopes[last] = count == 2 ? chord(0) : 0;
      return;
    }

    rows_.clear();
    if (!periodic) rows_.push_back(not_a_knot(0, 1));
    for (std::size_t k = 1; k < last; ++k) rows_.push_back(joint(k - 1, k));
    if (periodic) {
      // The inner slopes are solved as sum + closing s, and the joint at the ends then fixes s.
      rows_.front().closing -= rows_.front().before;
      rows_.back().closing -= rows_.back().after;
      solve();
      const Row r = joint(last - 1, 0);
      const double s = (r.sum - r.before * rows_.back().sum - r.after * rows_.front().sum) /
                       (2 + r.before * rows_.back().closing + r.after * rows_.front().closing);
      slopes[0] = slopes[last] = s;
      for (std::size_t k = 1; k < last; ++k)
        slopes[k] = rows_[k - 1].sum + rows_[k - 1].closing * s;
    } else {
      rows_.push_back(not_a_knot(last - 1, last - 2));
      solve();
      for (std::size_t k = 0; k <= last; ++k) slopes[k] = rows_[k].sum;
    }
  }

private:
  /// One equation of a tridiagonal system, with two right-hand sides.
  struct Row {
    double before, own, after, sum, closing;
  };

  /// Replaces the right-hand sides by the solutions.
  void solve() {
    for (std::size_t k = 1; k < rows_.size(); ++k) {
      const Row& above = rows_[k - 1];
      const double factor = rows_[k].before / above.own;
      rows_[k].own -= factor * above.after;
      rows_[k].sum -= factor * above.sum;
      rows_[k].closing -= factor * above.closing;
    }
    Row below{};
    for (auto r = rows_.rbegin(); r != rows_.rend(); below = *r++) {
      r->sum = (r->sum - r->after * below.sum) / r->own;
      r->closing = (r->closing - r->after * below.closing) / r->own;
    }
  }

  std::vector<Row> rows_;
};

} // namespace woms::detail

#include "../config/leave.hpp"
