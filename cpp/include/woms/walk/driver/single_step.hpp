// SPDX-License-Identifier: MIT
// The crossing of one shape by one walker, with words from any source.
#pragma once

#include "../shape/step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A step as it is recorded. A flight to the deadline has no shape, and a reach of 0.
struct StepRecord {
  Plan<double> plan;
  bool is_wedge;
  double time, position;
};

/// Where a wedge is left: by rough chances, or by exact ones if those cannot tell.
template <class Source>
WOMS_INLINE Outcome<double> cross(const Lines<double>& lines, const Noise<double>& noise,
                                  double held, Source& words) {
  bool unsure = false;
  const auto outcome = leave_wedge<FastChances<double>>(lines, noise, held, unsure);
  return unsure ? decide_exactly(lines, noise, held, words) : outcome;
}

template <class Source>
WOMS_NOINLINE Increment<double> cross_wedge(const Plan<double>& plan, double held, Source& words) {
  const Noise<double> noise = draw_noise<double>(words, true);
  return increment_of(plan, cross(plan.lines, noise, held, words));
}

template <class Source> Increment<double> cross_line(const LineStep<double>& plan, Source& words) {
  const Noise<double> noise = draw_noise<double>(words, false);
  bool unsure = false;
  const auto outcome = leave_line<FastChances<double>>(plan.line, noise, unsure);
  return increment_of(plan, unsure ? decide_exactly(plan.line, noise, words) : outcome);
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
