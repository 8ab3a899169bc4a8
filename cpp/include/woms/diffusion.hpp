// SPDX-License-Identifier: MIT
// Any one-dimensional diffusion, and a wall that reflects. A file that makes a problem of either
// also compiles the general walk.
#pragma once

#include <memory>
#include <type_traits>

#include "problem.hpp"

#ifdef WOMS_DEFINES_HEAVY
#include "model/long_run_profile.hpp"
#include "walk/driver/kinds.hpp"
#include "walk/general/general_kind.hpp"
#endif

#include "base/config/enter.hpp"

namespace woms {

namespace detail {

WOMS_HEAVY GeneralParts general_parts();
WOMS_HEAVY std::shared_ptr<ChartStore> new_chart_store();

#ifdef WOMS_DEFINES_HEAVY
// NOLINTNEXTLINE(misc-definitions-in-headers): inline, or else in one file alone
WOMS_HEAVY GeneralParts general_parts() {
  return {&WalkKind::of<GeneralKind>(), &general_exits_surely};
}
// NOLINTNEXTLINE(misc-definitions-in-headers): likewise
WOMS_HEAVY std::shared_ptr<ChartStore> new_chart_store() {
  return std::make_shared<ChartStore>(true);
}
#endif

} // namespace detail

/// dX = drift(X, t) dt + sigma(X, t) dW, in Ito's sense.
///
/// Each is a number, a Curve, or a pure function of the position, or of the position and the time.
/// Several threads may call a function at once. Copies of a Diffusion share the tiles that walks
/// have fitted to it.
class Diffusion {
public:
  template <class Drift, class Sigma = double> explicit Diffusion(Drift drift, Sigma sigma = 1.0) {
    if constexpr (!is_function<Drift>) drift_ = drift;
    if constexpr (!is_function<Sigma>) sigma_ = sigma;
    if constexpr (is_function<Drift> || is_function<Sigma>) {
      detail::Functions functions{[drift, sigma](std::size_t count, const double* x,
                                                 const double* t, double* f, double* g) {
        call(drift, count, x, t, f, 0);
        call(sigma, count, x, t, g, 1);
      }};
      functions.takes_time = takes_time<Drift> || takes_time<Sigma>;
      functions.charts = detail::new_chart_store();
      functions_ = std::make_shared<const detail::Functions>(std::move(functions));
    }
  }

private:
  friend class Problem;
  static detail::GeneralParts parts() { return detail::general_parts(); }

  template <class F> static constexpr bool is_function = !std::is_convertible_v<F, Curve>;

  template <class F>
  static constexpr bool takes_time = is_function<F> && !std::is_invocable_v<const F&, double>;

  /// Writes a function's values, or else the neutral value.
  template <class F>
  static void call([[maybe_unused]] const F& f, std::size_t count, [[maybe_unused]] const double* x,
                   [[maybe_unused]] const double* t, double* out, [[maybe_unused]] double neutral) {
    for (std::size_t i = 0; i < count; ++i) {
      if constexpr (takes_time<F>)
        out[i] = f(x[i], t[i]);
      else if constexpr (is_function<F>)
        out[i] = f(x[i]);
      else
        out[i] = neutral;
    }
  }

  Curve drift_ = 0.0, sigma_ = 1.0; ///< where they are no functions
  std::shared_ptr<const detail::Functions> functions_;
};

/// A wall that turns paths back, given in place of `lower` or `upper`. A start on it does not exit.
struct Reflecting {
  explicit Reflecting(Curve place) : at(std::move(place)) {}
  Curve at;

private:
  friend class Problem;
  static detail::GeneralParts parts() { return detail::general_parts(); }
};

} // namespace woms

#include "base/config/leave.hpp"
