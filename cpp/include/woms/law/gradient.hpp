// The log-likelihood of a constant problem, with its derivatives by every number.
#pragma once

#include <cmath>

#include "../exit.hpp"
#include "constant/laplace.hpp"
#include "constant/quick.hpp"

#include "../base/enter.hpp"

namespace woms {

/// Each derivative is 0 for an absent boundary, and where the value is -infinity.
struct Gradient {
  double value, theta, sigma, mu, drift, x0, lower, upper, time;
};

namespace detail {

/// What the quick inversion declines is a far tail, or very low noise. There the general solver's
/// values, which have about twelve digits, are differenced. Sets `doubt` as Distribution does.
WOMS_NOINLINE Slopes differenced_slopes(const Passage& p, double t, bool is_censored,
                                        double& doubt) {
  const auto log_at = [&](const Slopes& x) {
    LaplaceSolver solver({x[By::theta], 1, 0, x[By::drift], -x[By::behind], x[By::ahead], 0, 0},
                         {});
    const Estimate e =
        is_censored ? solver.log_survival(x[By::time]) : solver.log_density(x[By::time], 1);
    doubt = max(doubt, e.error > 1e-7 * (1 + std::abs(e.log)) ? e.error : solver.take_doubt());
    return e.log;
  };
  const Slopes at{0, p.theta, p.drift, p.ahead, p.behind, t};
  // The scale on which each number bends the log.
  const double reach = std::sqrt(min(t, 1 / std::abs(p.theta)));
  const double sharpness = 1 + p.ahead / std::sqrt(t) + std::abs(p.drift) * reach;
  const double length = reach / (1 + std::abs(p.drift) * reach);
  const Slopes scales{0,
                      1 / (t * sharpness),
                      reach / t,
                      min(p.ahead, length),
                      min(p.behind, length),
                      t / sharpness};
  Slopes slopes{log_at(at)};
  for (std::size_t j = 1; j < slopes.size() && is_finite(slopes[0]); ++j) {
    if (!is_finite(at[j])) continue;
    const double step = 0.01 * scales[j];
    for (const auto& [count, weight] : {std::pair{-2, 1}, {-1, -8}, {1, 8}, {2, -1}}) {
      Slopes x = at;
      x[j] += count * step;
      slopes[j] += weight * (log_at(x) - slopes[0]) / (12 * step);
    }
  }
  return slopes;
}

inline Gradient gradient_of(const Task& task, double time, int side, Simd simd, double& doubt) {
  const double t = time - task.t0;
  const bool is_censored = side == Side::none;
  const int sign = !is_censored ? side : nearer_side(task);
  const Passage p = passage_of(task, sign);
  const bool has_left = !(p.ahead > 0 && p.behind > 0);
  if (has_left || !(t > 0 && t < infinity && p.ahead < infinity)) {
    double value = is_censored && (t < 0 || !has_left) ? 0 : -infinity;
    if (value == 0 && t == infinity) value = std::log(LaplaceSolver(task, {}).never());
    return {value, 0, 0, 0, 0, 0, 0, 0, 0};
  }
  const auto quick =
      Quick<3>(p, t, simd, 20000).log_of(is_censored ? Quantity::survival : Quantity::density);
  const Slopes s = quick ? *quick : differenced_slopes(p, t, is_censored, doubt);

  const double by_drift = sign * s[By::drift] / task.sigma;
  const double by_target = sign * s[By::ahead] / task.sigma;
  const double by_other = -sign * s[By::behind] / task.sigma;
  const double stretch = p.drift * s[By::drift] + p.ahead * s[By::ahead] +
                         (p.behind < infinity ? p.behind * s[By::behind] : 0);
  if (is_nan(s[By::value] + s[By::theta] + stretch)) doubt = infinity;
  return {s[By::value],
          s[By::theta] - by_drift * (task.x0 - task.mu),
          -stretch / task.sigma,
          task.theta * by_drift,
          by_drift,
          -task.theta * by_drift - by_target - by_other,
          sign > 0 ? by_other : by_target,
          sign > 0 ? by_target : by_other,
          s[By::time]};
}

} // namespace detail
} // namespace woms

#include "../base/leave.hpp"
