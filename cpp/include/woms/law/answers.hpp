// SPDX-License-Identifier: MIT
// What the law can be asked, and its answers that are more than a number.
#pragma once

#include <array>
#include <cstdint>

#include "../base/config/enter.hpp"

namespace woms {

/// Each derivative is 0 for an absent boundary, and where the value is -infinity.
struct Gradient {
  double value, theta, sigma, mu, drift, x0, lower, upper, time;
};

/// The walk's CDF G and the true F obey (1 - rho xi) G(t - delay) <= F(t) <= G(t), for rho > 2.
struct ErrorBound {
  double delay, xi;
};

namespace detail {

enum class Question : std::uint8_t {
  probability,
  mean,
  variance,
  deviation,
  laplace,
  pdf,
  cdf,
  sf,
  ppf,
  log_likelihood,
  gradient,
  position_pdf,
  position_cdf,
  sample
};

inline constexpr std::array<const char*, 13> question_names{"probability",
                                                            "mean",
                                                            "var",
                                                            "std",
                                                            "laplace",
                                                            "pdf",
                                                            "cdf",
                                                            "sf",
                                                            "ppf",
                                                            "log_likelihood",
                                                            "log_likelihood_gradient",
                                                            "position_pdf",
                                                            "position_cdf"};

/// Whether a question's argument is a time at which paths leave.
constexpr bool is_at_a_time(Question q) {
  return q == Question::pdf || q == Question::cdf || q == Question::sf ||
         q == Question::log_likelihood;
}

constexpr bool is_position(Question q) {
  return q == Question::position_pdf || q == Question::position_cdf;
}

/// This stands in place of a Side, for a question about both sides together.
inline constexpr int any_side = 2;

} // namespace detail
} // namespace woms

#include "../base/config/leave.hpp"
