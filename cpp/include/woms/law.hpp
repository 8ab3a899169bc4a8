// SPDX-License-Identifier: MIT
// The exact law of the exit: probabilities, moments, densities and quantiles, with no random walk.
// docs/method.md states the methods and their accuracy.
#pragma once

#include <memory>
#include <optional>

#include "base/random/random_bits.hpp"
#include "curve_table.hpp"
#include "diffusion.hpp"
#include "exit.hpp"
#include "law/answers.hpp"
#include "options.hpp"
#include "simd.hpp"

#ifdef WOMS_DEFINES_HEAVY
#include "law/invertible.hpp"
#include "law/linear/paper_bound.hpp"
#endif

#include "base/config/enter.hpp"

namespace woms {

namespace detail {
class Invertible;

/// Matches a Side and then a real number, which is a call with its arguments swapped.
template <class First, class Second>
using IfSwapped =
    std::enable_if_t<std::is_same_v<First, std::int8_t> && std::is_floating_point_v<Second>>;
} // namespace detail

/// Solves as much as each question needs and keeps the work, so one thread at a time may use it.
/// Given a side, the law is defective: its total is probability(side).
class Law {
public:
  WOMS_HEAVY explicit Law(const Problem& problem);

  /// A copy solves for itself.
  Law(const Law& other) : Law(other.problem_) {
    doubts_ = other.doubts_;
    last_doubt_ = other.last_doubt_;
  }
  Law& operator=(const Law& other) { return *this = Law(other); }
  Law(Law&&) = default;
  Law& operator=(Law&&) = default;
  ~Law() = default;

  /// A count that rises whenever an answer may have missed the stated accuracy.
  [[nodiscard]] std::size_t doubts() const { return doubts_; }
  /// About how far the last such answer may be out. Infinite if that is unknown.
  [[nodiscard]] double last_doubt() const { return last_doubt_; }

  /// Side::none is never leaving.
  double probability(int side) { return ask(Question::probability, 0, checked(side)); }

  /// Given a side, the moments are conditional on leaving by it.
  double mean() { return ask(Question::mean, 0); }
  double mean(int side) { return ask(Question::mean, 0, checked(side)); }
  double variance() { return ask(Question::variance, 0); }
  double variance(int side) { return ask(Question::variance, 0, checked(side)); }
  double deviation() { return ask(Question::deviation, 0); }
  double deviation(int side) { return ask(Question::deviation, 0, checked(side)); }

  /// E[exp(-rate T); side]. It is infinite where a negative rate makes it diverge.
  double laplace(double rate) { return ask(Question::laplace, checked_rate(rate)); }
  double laplace(double rate, int side) {
    return ask(Question::laplace, checked_rate(rate), checked(side));
  }

  /// The same for the exits up to `t_max` alone. With no side, either counts.
  WOMS_HEAVY double laplace(double rate, std::optional<int> side, double t_max);

  double pdf(double t) { return ask(Question::pdf, checked_time(t)); }
  double pdf(double t, int side) { return ask(Question::pdf, checked_time(t), checked(side)); }
  double cdf(double t) { return ask(Question::cdf, checked_time(t)); }
  double cdf(double t, int side) { return ask(Question::cdf, checked_time(t), checked(side)); }

  /// The probability of still being inside at t, and of then leaving by `side` if one is given.
  double sf(double t) { return ask(Question::sf, checked_time(t)); }
  double sf(double t, int side) { return ask(Question::sf, checked_time(t), checked(side)); }

  /// The time at which cdf reaches q; infinite if it never does.
  double ppf(double q) { return ask(Question::ppf, checked_level(q)); }
  double ppf(double q, int side) { return ask(Question::ppf, checked_level(q), checked(side)); }

  /// The log density of an exit by that side, or the log of its probability at a jump that
  /// overtakes paths. For Side::none, the log of sf(t).
  double log_likelihood(double t, int side) {
    return ask(Question::log_likelihood, checked_time(t), checked(side));
  }

  /// The defective law of the position at a finite t, of the paths still inside.
  double position_pdf(double x, double t) { return locate(Question::position_pdf, x, t); }
  double position_cdf(double x, double t) { return locate(Question::position_cdf, x, t); }

  /// E[f(X at t); still inside at t], for a finite t. The function may have kinks and jumps.
  template <class F> double position_expect(const F& f, double t) {
    return expect({[&f](std::size_t count, const double* x, const double*, double* out, double*) {
                    for (std::size_t i = 0; i < count; ++i) out[i] = f(x[i]);
                  }},
                  t);
  }

  /// The log-likelihood with its derivatives by every number, for a linear problem with no curves.
  WOMS_HEAVY Gradient log_likelihood_gradient(double t, int side);

  /// One exit by inversion, at a cost that does not depend on how rare it is. `steps` is 0, and
  /// `position` is NaN for a linear path that is censored or overtaken by a jump.
  template <class Generator> Exit sample(Generator& generator, double t_max = infinity) {
    detail::check_deadline(problem_.view(), t_max);
    detail::WordSource<Generator> words{generator};
    const std::uint64_t side_word = words();
    return invert(side_word, words(), t_max);
  }

  /// The side comes last.
  template <class S, class T> detail::IfSwapped<S, T> laplace(S side, T rate) = delete;
  template <class S, class T> detail::IfSwapped<S, T> pdf(S side, T t) = delete;
  template <class S, class T> detail::IfSwapped<S, T> cdf(S side, T t) = delete;
  template <class S, class T> detail::IfSwapped<S, T> sf(S side, T t) = delete;
  template <class S, class T> detail::IfSwapped<S, T> ppf(S side, T q) = delete;
  template <class S, class T> detail::IfSwapped<S, T> log_likelihood(S side, T t) = delete;
  template <class S, class T> detail::IfSwapped<S, T> log_likelihood_gradient(S side, T t) = delete;

private:
  using Question = detail::Question;

  WOMS_HEAVY double ask(Question question, double x, int side = detail::any_side);
  WOMS_HEAVY double locate(Question question, double x, double t);
  WOMS_HEAVY double expect(const detail::Functions& f, double t);
  WOMS_HEAVY Exit invert(std::uint64_t side_word, std::uint64_t level_word, double t_max);

  static int checked(int side) {
    detail::require(side >= -1 && side <= 1, "side must be -1, 0 or 1", side);
    return side;
  }
  static double checked_time(double t) {
    detail::require(!detail::is_nan(t), "t must not be NaN", t);
    return t;
  }
  static double checked_level(double q) {
    detail::require(q >= 0 && q <= 1, "q must be in [0, 1]", q);
    return q;
  }
  static double checked_rate(double rate) {
    detail::require(!detail::is_nan(rate), "rate must not be NaN", rate);
    return rate;
  }

  WOMS_HEAVY void note_doubt();

  Problem problem_; ///< keeps the curves alive
  /// Its deleter is a function, so that only a file that makes a Law compiles any of the solvers.
  std::unique_ptr<detail::Invertible, void (*)(detail::Invertible*)> law_;
  std::size_t doubts_ = 0;
  double last_doubt_ = 0;
};

/// The paper's bound on a walk stopped at `eps`, for a problem with no curves: see docs/method.md.
WOMS_HEAVY ErrorBound error_bound(const Problem& problem, double eps, double exponent = 1);

#ifdef WOMS_DEFINES_HEAVY
// NOLINTBEGIN(misc-definitions-in-headers): inline, or else in one file alone

WOMS_HEAVY Law::Law(const Problem& problem)
    : problem_(problem), law_(new detail::Invertible(problem_.view(), {active_simd(), [] {}}),
                              [](detail::Invertible* own) { delete own; }) {}

WOMS_HEAVY double Law::ask(Question question, double x, int side) {
  const double answer = law_->answer(question, detail::Router::alone(problem_.view()), x, side);
  note_doubt();
  return answer;
}

WOMS_HEAVY double Law::locate(Question question, double x, double t) {
  detail::require(!detail::is_nan(x), "x must not be NaN", x);
  detail::require(detail::is_finite(t), "t must be finite", t);
  const double answer = law_->position(question, x, t);
  note_doubt();
  return answer;
}

WOMS_HEAVY double Law::expect(const detail::Functions& f, double t) {
  detail::require(detail::is_finite(t), "t must be finite", t);
  const double answer = law_->expect(detail::Payoff(f), t);
  note_doubt();
  return answer;
}

WOMS_HEAVY double Law::laplace(double rate, std::optional<int> side, double t_max) {
  detail::require(!detail::is_nan(t_max), "t_max must not be NaN", t_max);
  const double answer =
      law_->laplace_until(detail::Router::alone(problem_.view()), checked_rate(rate),
                          side ? checked(*side) : detail::any_side, t_max);
  note_doubt();
  return answer;
}

WOMS_HEAVY Gradient Law::log_likelihood_gradient(double t, int side) {
  if (problem_.view().is_general())
    throw std::invalid_argument("log_likelihood_gradient takes no Diffusion or Reflecting: take "
                                "differences of log_likelihood");
  if (problem_.view().form().has_curves())
    throw std::invalid_argument("log_likelihood_gradient takes no Curve");
  const Gradient gradient = law_->gradient({}, checked_time(t), checked(side));
  note_doubt();
  return gradient;
}

WOMS_HEAVY Exit Law::invert(std::uint64_t side_word, std::uint64_t level_word, double t_max) {
  detail::Draws<1> draw{{side_word}, {level_word}, {}, {}, {}};
  law_->invert(draw, 1, t_max);
  note_doubt();
  return {draw.times[0], static_cast<std::int8_t>(draw.sides[0]), draw.positions[0], 0};
}

WOMS_HEAVY void Law::note_doubt() {
  if (const double error = law_->take_error(); error > 0) {
    ++doubts_;
    last_doubt_ = error;
  }
}

WOMS_HEAVY ErrorBound error_bound(const Problem& problem, double eps, double exponent) {
  using detail::require;
  const detail::ProblemView view = problem.view();
  if (view.form().has_curves()) throw std::invalid_argument("error_bound takes no Curve");
  if (view.is_general())
    throw std::invalid_argument(
        "error_bound takes no Diffusion or Reflecting: compare with the Law");
  require(eps > 0 && eps < infinity, "eps must be positive and finite", eps);
  require(exponent > 0 && exponent < 2, "exponent must lie between 0 and 2", exponent);
  return detail::error_bound(detail::constant_problem_at(view, 0), eps, exponent);
}

// NOLINTEND(misc-definitions-in-headers)
#endif

} // namespace woms

#include "base/config/leave.hpp"
