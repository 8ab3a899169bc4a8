// SPDX-License-Identifier: MIT
// How to sample.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "problem.hpp"

#include "base/config/enter.hpp"

namespace woms {

enum class Method : std::uint8_t {
  woms,  ///< the tuned walk
  paper, ///< the paper's spheroid sizes to the letter: theta > 0 and no curves
};

struct Options {
  double t_max = infinity;   ///< the deadline at which a path is censored
  std::optional<double> eps; ///< the stopping distance; by default it follows the problem's scale
  Method method = Method::woms;
  std::int64_t max_steps = 10'000'000; ///< per sample

  // The rest apply to sample_exits alone.
  int threads = 0;         ///< 0 for OpenMP's limit
  std::uint64_t start = 0; ///< the index of the first sample
  /// Called on the calling thread about every 20 ms with the number of samples done. An exception
  /// from it stops the call and comes out of it.
  std::function<void(std::size_t)> progress;
};

namespace detail {

[[noreturn]] inline void throw_endless() {
  throw AdvisedError<std::invalid_argument>(
      {"this problem may never exit", {Remedy::any_deadline}});
}

/// Whether a general problem exits surely shows only once its functions have been fitted.
inline void check_deadline(const ProblemView& problem, double t_max) {
  require(t_max >= problem.t0, "t_max must not be negative, before t0 or NaN", t_max);
  require(t_max < infinity || problem.is_general() || exits_surely(problem),
          "this problem may never exit, so t_max must be finite", t_max);
}

inline constexpr double default_eps = -1;

/// Checks that the options suit the problem.
inline ProblemView checked_view(const Problem& problem, const Options& options) {
  const ProblemView view = problem.view();
  const double eps = options.eps.value_or(0);
  check_deadline(view, options.t_max);
  require(eps >= 0 && eps < infinity, "eps must be finite and not negative", eps);
  require(options.max_steps > 0, "max_steps must be positive",
          static_cast<double>(options.max_steps));
  require(options.threads >= 0, "threads must not be negative", options.threads);
  if (options.method == Method::paper) {
    if (view.is_general())
      throw std::invalid_argument("method paper takes no Diffusion or Reflecting: use the default");
    const double theta = problem.process().theta().initial();
    require(theta > 0, "method paper needs theta > 0", theta);
    if (view.form().has_curves()) throw std::invalid_argument("method paper takes no Curve");
  }
  return view;
}

} // namespace detail
} // namespace woms

#include "base/config/leave.hpp"
