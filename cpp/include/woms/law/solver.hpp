// SPDX-License-Identifier: MIT
// The only door to a problem's law. Its public functions deal with the edges of each question's
// domain, so a method supplies only what lies between: times after t0, and finite. The logs and
// masses that others go on to combine are checked here too, and a failure throws Unsolved.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "../base/config/require.hpp"
#include "../base/simd/dispatch.hpp"
#include "answers.hpp"
#include "causes.hpp"
#include "estimate.hpp"
#include "tolerances.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// What a question takes of a solver.
struct Effort {
  double work;             ///< in usual panels of time, of which a second solves about 40,000
  double end;              ///< the time that the solver marches to, if it says
  bool is_limited = false; ///< whether the solver stopped there for want of a higher limit
};

/// Sides are 0 for the lower and 1 for the upper. A log below `floor` need only be a bound.
class Solver {
public:
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  virtual ~Solver() = default;

  /// Any quantity at any time. The survival has no side.
  Estimate log_of(Quantity quantity, double t, std::size_t side, double floor) {
    if (is_within(t)) {
      if (quantity == Quantity::density) return log_density(t, side, floor).or_throw();
      if (quantity == Quantity::survival) return log_survival(t, floor).or_throw();
      return log_mass(quantity, t, side, floor).or_throw();
    }
    if (quantity == Quantity::density) return {-infinity, 0};
    if (quantity != Quantity::survival) return Estimate::of(mass(quantity, t, side));
    return t == infinity ? log_never() : Estimate{0, 0};
  }

  /// The log of the chance that a jump at t overtakes the path.
  Estimate log_at_jump(double t, std::size_t side) {
    return is_within(t) ? log_atom(t, side).or_throw() : Estimate{-infinity, 0};
  }

  /// The log of the exits at a jump, if there are any at t, and otherwise the log density.
  Estimate log_likelihood(double t, std::size_t side, double floor) {
    const Estimate atom = log_at_jump(t, side);
    return atom.log != -infinity ? atom : log_of(Quantity::density, t, side, floor);
  }

  /// The cdf or the sf, at any time.
  Answer mass(Quantity quantity, double t, std::size_t side) {
    const bool is_cdf = quantity == Quantity::cdf;
    const Answer found = is_within(t)                ? (is_cdf ? cdf(t, side) : sf(t, side))
                         : is_cdf == (t == infinity) ? probability(side)
                                                     : Answer{0};
    if (is_nan(found.value)) throw Unsolved();
    return found;
  }

  /// The log of the mass that leaves after `first` and by `last`. It may decline.
  virtual Estimate log_between(double first, double last, std::size_t side, double floor) {
    const Estimate by_last = log_of(Quantity::cdf, last, side, floor);
    if (by_last.log <= floor) return by_last;
    const Estimate early = difference(by_last, log_of(Quantity::cdf, first, side, floor));
    if (!early.is_declined()) return early;
    const Estimate after_first = log_of(Quantity::sf, first, side, floor);
    return after_first.log <= floor
               ? after_first
               : difference(after_first, log_of(Quantity::sf, last, side, floor));
  }

  /// The log of the chance of never leaving.
  Estimate log_never() { return is_sure_ ? Estimate{-infinity, 0} : log_escape().or_throw(); }
  double never() { return std::exp(log_never().log); }
  [[nodiscard]] bool is_sure() const { return is_sure_; }

  /// The error that its log-likelihoods may have with no warning.
  [[nodiscard]] virtual double log_accuracy() const { return stated::log_likelihood; }

  /// The log of an error in a density that is nothing beside its stated accuracy.
  virtual double log_negligible_density(double /*t*/, std::size_t /*side*/) { return log_floor; }

  /// An error that every answer may have, beside its own. Infinite if it is unknown.
  [[nodiscard]] double doubt() const { return doubt_; }

  /// What has gone wrong so far, if the solver knows.
  [[nodiscard]] virtual Cause trouble() const { return nullptr; }

  /// The spikes of a side's density between two times, in order, if the solver can see them.
  virtual std::vector<Spike> spikes(double /*first*/, double /*last*/, std::size_t /*side*/) {
    return {};
  }

  /// The effort of the quantity at any time up to t, whatever has been solved already.
  virtual Effort effort(Quantity /*quantity*/, double /*t*/, std::size_t /*side*/) {
    return {0, infinity};
  }

  virtual Answer probability(std::size_t side) = 0;
  /// The moments of the paths that leave by this side, of which there must be some.
  /// The mean is counted from t0.
  Moments moments(std::size_t side) {
    std::optional<Moments>& known = moments_[side];
    if (!known) known = find_moments(side);
    return *known;
  }
  /// The moments of both sides together, if a solver has a better way to them than mixing.
  virtual std::optional<Moments> moments_of_all() { return {}; }
  /// The log of E[exp(-rate (T - t0)); side], for a finite rate. It may be infinite.
  virtual Answer log_laplace(double rate, std::size_t side) = 0;
  /// The time at which cdf reaches q > 0, for one side or either_side; infinite if it never does.
  virtual Answer ppf(double q, std::size_t side) = 0;
  /// The time with this share of a side's exits before it, or after it if `from_above`.
  virtual Answer quantile(std::size_t side, double share, bool from_above) {
    constexpr double last_level = 1 - 1e-14;
    const Answer whole = probability(side);
    if (is_nan(whole.value)) return whole;
    return ppf(whole.value * (from_above ? min(1 - share, last_level) : share), side);
  }
  /// The log-likelihood of a time after t0 and a Side, with its derivatives.
  virtual Estimate differentiate(double /*t*/, int /*side*/, Gradient& /*out*/) {
    return Estimate::declined();
  }

  /// The survivors' density, the share of them at or below x, and the inverse of that. The time is
  /// finite and after t0, and x is between the walls. Only the general solvers have these.
  virtual Answer position_pdf(double /*x*/, double /*t*/) { return Answer::failed(); }
  virtual Answer position_share(double /*x*/, double /*t*/) { return Answer::failed(); }
  virtual Answer position_quantile(double /*share*/, double /*t*/) { return Answer::failed(); }

protected:
  Solver(double t0, bool is_sure) : t0_(t0), is_sure_(is_sure) {}

  /// Whether a time is the method's to answer for.
  [[nodiscard]] virtual bool is_within(double t) const { return t0_ < t && t < infinity; }

  virtual Moments find_moments(std::size_t side) = 0;
  /// The log of the chance of never leaving, where that is not sure to be 0.
  virtual Estimate log_escape() = 0;
  virtual Estimate log_density(double t, std::size_t side, double floor) = 0;
  virtual Estimate log_atom(double /*t*/, std::size_t /*side*/) { return {-infinity, 0}; }
  virtual Estimate log_survival(double t, double floor) = 0;
  virtual Answer cdf(double t, std::size_t side) = 0;
  virtual Answer sf(double t, std::size_t side) = 0;
  /// The log of the cdf or the sf.
  virtual Estimate log_mass(Quantity quantity, double t, std::size_t side, double floor) {
    const Estimate found = Estimate::of(mass(quantity, t, side));
    if (!(found.log <= log_least_mass)) return found;
    // Where it underflows, the density shows which way the mass lies.
    return {min(log_density(t, side, floor).log, log_least_mass), -log_floor};
  }

  /// Unless the condition holds, every answer from now on may have this error.
  void expect(bool holds, double error = infinity) {
    if (!holds) doubt_ = error <= doubt_ ? doubt_ : error < infinity ? error : infinity;
  }

  double t0_;
  bool is_sure_;

private:
  double doubt_ = 0;
  std::array<std::optional<Moments>, 2> moments_;
};

/// The base of a solver that serves only densities or survivals, and declines the other logs.
class PartialSolver : public Solver {
public:
  Estimate log_between(double, double, std::size_t, double) final { return Estimate::declined(); }

protected:
  explicit PartialSolver(double t0) : Solver(t0, false) {}
  Estimate log_survival(double, double) override { return Estimate::declined(); }

private:
  Estimate log_escape() final { return Estimate::declined(); }
  Answer probability(std::size_t) final { return Answer::failed(); }
  Moments find_moments(std::size_t) final { return {not_a_number, not_a_number, infinity}; }
  Answer log_laplace(double, std::size_t) final { return Answer::failed(); }
  Answer ppf(double, std::size_t) final { return Answer::failed(); }
  Answer cdf(double, std::size_t) final { return Answer::failed(); }
  Answer sf(double, std::size_t) final { return Answer::failed(); }
};

/// The law of a start on a wall.
class ImmediateExit final : public Solver {
public:
  ImmediateExit(double t0, std::size_t side) : Solver(t0, true), side_(side) {}

  Answer probability(std::size_t side) override { return {side == side_ ? 1.0 : 0.0}; }
  Moments find_moments(std::size_t /*side*/) override { return {0, 0}; }
  Answer log_laplace(double /*rate*/, std::size_t side) override {
    return {side == side_ ? 0 : -infinity};
  }
  Answer ppf(double /*q*/, std::size_t side) override {
    return {side + side_ == 1 ? infinity : t0_};
  }

private:
  [[nodiscard]] bool is_within(double t) const override { return t0_ <= t && t < infinity; }
  Estimate log_escape() override { return {-infinity, 0}; }
  Estimate log_density(double /*t*/, std::size_t /*side*/, double /*floor*/) override {
    return log_escape();
  }
  Estimate log_survival(double /*t*/, double /*floor*/) override { return log_escape(); }
  Answer cdf(double /*t*/, std::size_t side) override { return probability(side); }
  Answer sf(double /*t*/, std::size_t /*side*/) override { return {0}; }

  std::size_t side_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
