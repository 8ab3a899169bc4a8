// A curve's table, indexed so that its value, and its extremes over any window, take constant time.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "constants.hpp"
#include "isa.hpp"

#include "enter.hpp"

namespace woms::detail {

class Knots {
public:
  /// The piece of the curve from one knot to the next. The last is flat and never ends.
  struct Segment {
    double start, end, value, slope;

    [[nodiscard]] double at(double t) const {
      return slope == 0 ? value : value + slope * (t - start);
    }
  };

  struct Range {
    double low, high;
  };

  struct Extremes {
    Range value, slope;
  };

  Knots(std::vector<double> times, std::vector<double> values, bool is_step) : is_step_(is_step) {
    const std::size_t last = times.size() - 1;
    std::vector<Extremes> level;
    for (std::size_t k = 0; k <= last; ++k) {
      const double end = k < last ? times[k + 1] : infinity;
      const double next = k < last && !is_step ? values[k + 1] : values[k];
      const double slope = (next - values[k]) / (end - times[k]);
      segments_.push_back({times[k], end, values[k], slope});
      level.push_back({{std::min(values[k], next), std::max(values[k], next)}, {slope, slope}});
    }
    for (pyramid_.push_back(level); level.size() > 1; pyramid_.push_back(level)) {
      for (std::size_t k = 0; k < level.size(); k += 2) {
        level[k / 2] = join(level[k], level[std::min(k + 1, level.size() - 1)]);
      }
      level.resize((level.size() + 1) / 2);
    }

    buckets_per_time_ = last > 0 ? std::min(static_cast<double>(last) / times[last], 1e300) : 0;
    first_in_bucket_.assign(last + 2, 0);
    for (std::size_t k = 0; k <= last; ++k) ++first_in_bucket_[bucket(times[k]) + 1];
    for (std::size_t b = 0; b <= last; ++b) first_in_bucket_[b + 1] += first_in_bucket_[b];
    for (std::size_t k = 0; k < last; ++k) {
      evenly_spaced_ = evenly_spaced_ && bucket((times[k] + times[k + 1]) / 2) == k;
    }
  }

  [[nodiscard]] bool is_step() const { return is_step_; }
  [[nodiscard]] const std::vector<Segment>& segments() const { return segments_; }
  [[nodiscard]] const Segment& operator[](std::size_t k) const { return segments_[k]; }
  [[nodiscard]] double value(double t) const { return segments_[find(t)].at(t); }

  /// The segment that holds t >= 0.
  [[nodiscard]] std::size_t find(double t) const {
    const std::size_t b = bucket(t);
    if (evenly_spaced_ && segments_[b].start <= t && t < segments_[b].end) return b;
    // Most buckets hold a knot or two, and those are passed without a branch.
    std::size_t k = std::max<std::size_t>(first_in_bucket_[b], 1) - 1;
    for (int i = 0; i < 2; ++i) k += static_cast<std::size_t>(segments_[k].end < t);
    if (t < segments_[k].end) return k;
    const Segment* first = segments_.data();
    const Segment* after =
        std::upper_bound(first + k, first + first_in_bucket_[b + 1], t,
                         [](double time, const Segment& s) { return time < s.start; });
    return static_cast<std::size_t>(after - first) - 1;
  }

  /// Bounds that hold from t, in segment k, until t + window.
  [[nodiscard]] Extremes extremes(std::size_t k, double t, double window) const {
    const double now = segments_[k].at(t);
    // A long window is rounded up to whole buckets, which saves a cache miss.
    const std::size_t last = window * buckets_per_time_ > 2
                                 ? first_in_bucket_[bucket(t + window) + 1] - 1
                                 : find(t + window);
    // Two neighbouring blocks of the pyramid cover it.
    auto level = static_cast<std::size_t>(highest_bit((last - k) | 1U));
    level += static_cast<std::size_t>((last >> level) - (k >> level) > 1);
    Extremes e = join(pyramid_[level][k >> level], pyramid_[level][last >> level]);
    if (!is_step_) {
      e.value.low = std::max(e.value.low, now + std::min(e.slope.low, 0.0) * window);
      e.value.high = std::min(e.value.high, now + std::max(e.slope.high, 0.0) * window);
    }
    return e;
  }

private:
  static Extremes join(const Extremes& a, const Extremes& b) {
    return {{std::min(a.value.low, b.value.low), std::max(a.value.high, b.value.high)},
            {std::min(a.slope.low, b.slope.low), std::max(a.slope.high, b.slope.high)}};
  }

  [[nodiscard]] std::size_t bucket(double t) const {
    const auto last = static_cast<double>(static_cast<std::int64_t>(segments_.size()) - 1);
    const double scaled = t * buckets_per_time_;
    return static_cast<std::size_t>(static_cast<std::int64_t>(scaled < last ? scaled : last));
  }

  bool is_step_;
  std::vector<Segment> segments_;
  std::vector<std::vector<Extremes>> pyramid_; ///< block k of level l joins 2^l segments
  bool evenly_spaced_ = true;                  ///< a bucket is then a segment
  double buckets_per_time_ = 0;
  std::vector<std::size_t> first_in_bucket_;
};

} // namespace woms::detail

#include "leave.hpp"
