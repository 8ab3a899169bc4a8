// Any one-dimensional diffusion, and a wall that reflects.
#pragma once

#include <memory>
#include <type_traits>

#include "curve.hpp"
#include "model/functions.hpp"

#include "base/config/enter.hpp"

namespace woms {

/// dX = drift(X) dt + sigma(X) dW, in Ito's sense.
///
/// Each is a number, a Curve, or a pure function of the position. Several threads may call a
/// function at once.
class Diffusion {
public:
  template <class Drift, class Sigma = double> explicit Diffusion(Drift drift, Sigma sigma = 1.0) {
    if constexpr (!is_function<Drift>) drift_ = drift;
    if constexpr (!is_function<Sigma>) sigma_ = sigma;
    if constexpr (is_function<Drift> || is_function<Sigma>) {
      const auto evaluate = [drift, sigma](std::size_t count, const double* x,
                                           const double* /*parameters*/, double* f, double* g) {
        for (std::size_t i = 0; i < count; ++i) {
          f[i] = call(drift, x[i], 0);
          g[i] = call(sigma, x[i], 1);
        }
      };
      functions_ = std::make_shared<const detail::Functions>(detail::Functions{evaluate});
    }
  }

private:
  friend class Problem;

  template <class F> static constexpr bool is_function = !std::is_convertible_v<F, Curve>;

  template <class F>
  static double call([[maybe_unused]] const F& f, [[maybe_unused]] double x,
                     [[maybe_unused]] double neutral) {
    if constexpr (is_function<F>)
      return f(x);
    else
      return neutral;
  }

  Curve drift_ = 0.0, sigma_ = 1.0; ///< where they are no functions
  std::shared_ptr<const detail::Functions> functions_;
};

/// In place of `lower` or `upper`. A start on it does not exit.
struct Reflecting {
  explicit Reflecting(Curve place) : at(std::move(place)) {}
  Curve at;
};

} // namespace woms

#include "base/config/leave.hpp"
