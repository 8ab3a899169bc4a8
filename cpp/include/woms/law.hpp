// The exact law of the exit: probabilities, moments, densities and quantiles, with no random walk.
// docs/method.md states the methods and their accuracy.
#pragma once

#include "base/words.hpp"
#include "law/distribution.hpp"
#include "law/error_bound.hpp"
#include "simd.hpp"

#include "base/enter.hpp"

namespace woms {

/// Solves as much as each question needs and keeps the work, so one thread at a time may use it.
/// Given a side, the law is defective: its total is probability(side).
class Law {
public:
  explicit Law(const Problem& problem)
      : problem_(problem),
        law_(detail::task_of(problem_), detail::curves_of(problem_), active_simd()) {}

  /// A count that rises whenever an answer may have missed the stated accuracy.
  [[nodiscard]] std::size_t doubts() const { return law_.doubts(); }

  /// Side::none is never leaving.
  double probability(int side) { return law_.probability(side); }

  double mean() { return law_.mean(); }
  double variance() { return law_.variance(); }
  double deviation() { return law_.deviation(); }

  double pdf(double t) { return law_.pdf(t); }
  double pdf(double t, int side) { return law_.pdf(t, side); }
  double cdf(double t) { return law_.cdf(t); }
  double cdf(double t, int side) { return law_.cdf(t, side); }

  /// The probability of still being inside at t, and of then leaving by `side` if one is given.
  double sf(double t) { return law_.sf(t); }
  double sf(double t, int side) { return law_.sf(t, side); }

  /// The time at which cdf reaches q; infinite if it never does.
  double ppf(double q) { return law_.ppf(q); }
  double ppf(double q, int side) { return law_.ppf(q, side); }

  /// The log density of an exit by that side, or for Side::none the log of sf(t).
  double log_likelihood(double t, int side) { return law_.log_likelihood(t, side); }

  /// One exit by inversion, at a cost that does not depend on how rare it is. `steps` is 0, and a
  /// censored `position` is NaN.
  template <class Generator> Exit sample(Generator& generator, double t_max = infinity) {
    detail::WordSource<Generator> words{generator};
    std::array<detail::Inverter::Draw, 1> draws{{{words(), words(), 0, 0}}};
    Exit exit{};
    law_.invert(draws, 1, t_max, [&exit](std::size_t, const Exit& result) { exit = result; });
    return exit;
  }

private:
  Problem problem_; ///< keeps the curves alive
  detail::Distribution law_;
};

/// The paper's bound on a walk stopped at `eps`, for a problem with no curves: see docs/method.md.
inline ErrorBound error_bound(const Problem& problem, double eps, double exponent = 1) {
  using detail::require;
  if (detail::curves_of(problem).any()) throw std::invalid_argument("error_bound takes no Curve");
  require(eps > 0 && eps < infinity, "eps must be positive and finite", eps);
  require(exponent > 0 && exponent < 2, "exponent must lie between 0 and 2", exponent);
  return detail::error_bound(detail::task_of(problem), eps, exponent);
}

} // namespace woms

#include "base/leave.hpp"
