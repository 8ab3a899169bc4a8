// SPDX-License-Identifier: MIT
// Global adaptive refinement, as in QUADPACK: the part of a sum with the greatest error is split
// until the total is accurate. The quadratures split panels, and the inversions split shells.
#pragma once

#include <array>
#include <vector>

#include "../simd/math.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// `log_error(part)` ranks the parts. `is_done(worst)` judges the sum, given the index of the worst
/// part. `split(worst)` replaces that part, and returns whether it could.
template <class Part, class LogError, class IsDone, class Split>
void refine_worst(const std::vector<Part>& parts, const LogError& log_error, const IsDone& is_done,
                  const Split& split) {
  for (;;) {
    std::size_t worst = 0;
    double greatest = -infinity;
    for (std::size_t i = 0; i < parts.size(); ++i) {
      if (const double log = log_error(parts[i]); log > greatest) {
        greatest = log;
        worst = i;
      }
    }
    if (is_done(worst) || !split(worst)) return;
  }
}

/// Raises the log of a sum's scale to that of a new term, if that is higher. Returns the factors
/// that bring the sum and the term to the new scale.
inline std::array<double, 2> to_common_scale(double& log_scale, double log_term) {
  const double before = log_scale;
  log_scale = max(before, log_term);
  return {log_scale == before ? 1 : std::exp(before - log_scale),
          log_scale == log_term ? 1 : std::exp(log_term - log_scale)};
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
