// How far a time-varying drift carries the process: the integral of drift(u) exp(-theta (t - u)).
#pragma once

#include <cmath>
#include <vector>

#include "knots.hpp"
#include "math.hpp"

#include "enter.hpp"

namespace woms::detail {

/// The map x -> decay x + push.
template <class V> struct Affine {
  V decay, push;

  [[nodiscard]] V after(const V& x) const { return decay * x + push; }
};

/// What the leak and a drift of value + slope u do over u from 0 to `span`.
template <class V>
WOMS_INLINE Affine<V> ramp_effect(const V& theta, const V& value, const V& slope, const V& span) {
  // first = (e^x - 1) / x and second = (first - 1) / x, without cancellation at small x.
  const V x = -theta * span;
  const Mask<V> small = magnitude(x) < 0.3;
  V second = fma(x, polynomial(x, inverse_factorials<3>), 0.5);
  V first = fma(x, second, 1.0);
  V decay = fma(x, first, 1.0);
  if (pack(0.29 < magnitude(x)) != 0) {
    const V inverse = 1.0 / x;
    decay = select(small, decay, exponential(min(x, 700.0)));
    first = select(small, first, (decay - 1.0) * inverse);
    second = select(small, second, (first - 1.0) * inverse);
  }
  return {decay, span * fma(slope * span, second, value * first)};
}

class Response {
public:
  Response(const Knots* drift, double theta) : drift_(drift), theta_(theta) {}

  /// Stores the effect of each aligned block of 2^l segments, so that crossing n knots costs log n.
  /// The results keep the same bits.
  void tabulate() {
    const std::size_t count = drift_->segments().size() - 1;
    for (std::size_t level = 0; (count >> level) > 0; ++level) {
      std::vector<Effect> row(count >> level);
      for (std::size_t k = 0; k < row.size(); ++k) row[k] = block(level, k);
      blocks_.push_back(std::move(row));
    }
  }

  /// The displacement at `to` caused by the drift since `from`, which lies in segment k.
  [[nodiscard]] WOMS_NOINLINE double between(std::size_t k, double from, double to) const {
    const Knots& drift = *drift_;
    if (to <= drift[k].end) return within(drift[k], from, to).push;
    double push = within(drift[k], from, drift[k].end).push;
    const std::size_t last = drift.find(to);
    for (++k; k < last;) {
      std::size_t level = 0;
      while (((k >> level) & 1U) == 0 && k + (std::size_t{2} << level) <= last) ++level;
      push = block(level, k >> level).after(push);
      k += std::size_t{1} << level;
    }
    return within(drift[last], drift[last].start, to).after(push);
  }

private:
  using Effect = Affine<double>;

  [[nodiscard]] Effect within(const Knots::Segment& segment, double from, double to) const {
    return ramp_effect(theta_, segment.at(from), segment.slope, to - from);
  }

  [[nodiscard]] WOMS_NOINLINE Effect block(std::size_t level, std::size_t k) const {
    if (level < blocks_.size()) return blocks_[level][k];
    if (level == 0) return within((*drift_)[k], (*drift_)[k].start, (*drift_)[k].end);
    const Effect early = block(level - 1, 2 * k);
    const Effect late = block(level - 1, 2 * k + 1);
    return {early.decay * late.decay, late.after(early.push)};
  }

  const Knots* drift_;
  double theta_;
  std::vector<std::vector<Effect>> blocks_;
};

} // namespace woms::detail

#include "leave.hpp"
