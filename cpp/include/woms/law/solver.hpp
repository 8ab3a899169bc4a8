// The only door to a problem's law. Its public functions deal with the edges of each question's
// domain, so a method supplies only what lies between: times after t0, and finite.
#pragma once

#include <functional>
#include <optional>

#include "../base/config/require.hpp"
#include "../base/simd/dispatch.hpp"
#include "answers.hpp"
#include "causes.hpp"
#include "estimate.hpp"
#include "tolerances.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// What a question takes of a solver that marches: the work, in usual panels of time, of which a
/// second solves about 40,000; and the time that it marches to.
struct Effort {
  double work, end;
  bool is_limited = false; ///< whether it stopped there for want of a higher limit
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
      if (quantity == Quantity::density) return log_density(t, side, floor);
      return quantity == Quantity::survival ? log_survival(t, floor)
                                            : log_mass(quantity, t, side, floor);
    }
    if (quantity == Quantity::density) return {-infinity, 0};
    if (quantity != Quantity::survival) return Estimate::of(mass(quantity, t, side));
    return t == infinity ? log_never() : Estimate{0, 0};
  }

  /// The log of the chance that a jump at t overtakes the path.
  Estimate log_at_jump(double t, std::size_t side) {
    return is_within(t) ? log_atom(t, side) : Estimate{-infinity, 0};
  }

  /// That, if there is any chance of it, and otherwise the log density.
  Estimate log_likelihood(double t, std::size_t side, double floor) {
    const Estimate atom = log_at_jump(t, side);
    return atom.log != -infinity ? atom : log_of(Quantity::density, t, side, floor);
  }

  /// The cdf or the sf, at any time.
  Answer mass(Quantity quantity, double t, std::size_t side) {
    if (is_within(t)) return quantity == Quantity::cdf ? cdf(t, side) : sf(t, side);
    return (quantity == Quantity::cdf) == (t == infinity) ? probability(side) : Answer{0};
  }

  /// The log of the mass that leaves after `first` and by `last`. It may decline.
  virtual Estimate log_between(double first, double last, std::size_t side, double floor) {
    const Estimate by_last = log_of(Quantity::cdf, last, side, floor);
    if (by_last.log <= floor) return by_last;
    const Estimate early = difference(by_last, log_of(Quantity::cdf, first, side, floor));
    return !early.is_declined() ? early
                                : difference(log_of(Quantity::sf, first, side, floor),
                                             log_of(Quantity::sf, last, side, floor));
  }

  /// The log of the chance of never leaving.
  Estimate log_never() { return is_sure_ ? Estimate{-infinity, 0} : log_escape(); }
  double never() { return std::exp(log_never().log); }
  [[nodiscard]] bool is_sure() const { return is_sure_; }

  /// The error that its log-likelihoods may have with no warning.
  [[nodiscard]] virtual double log_accuracy() const { return stated::log_likelihood; }

  /// An error that every answer may have, beside its own. Infinite if it is unknown.
  [[nodiscard]] double doubt() const { return doubt_; }

  /// What has gone wrong so far, if the solver knows.
  [[nodiscard]] virtual Cause trouble() const { return nullptr; }

  /// Where a side's exits between two times are densest, if they are so brief that a search through
  /// the solver's rough tails could miss them. Otherwise NaN.
  virtual double spike(double /*first*/, double /*last*/, std::size_t /*side*/) {
    return not_a_number;
  }

  /// That of the quantity at any time up to t, whatever has been solved already.
  virtual Effort effort(Quantity /*quantity*/, double /*t*/, std::size_t /*side*/) {
    return {0, infinity};
  }

  virtual Answer probability(std::size_t side) = 0;
  /// Given that the path leaves by this side, which it can. The mean is counted from t0.
  virtual Moments moments(std::size_t side) = 0;
  /// Those of both sides together, if a solver has a better way to them than mixing.
  virtual std::optional<Moments> moments_of_all() { return {}; }
  /// The log of E[exp(-rate (T - t0)); side], for a finite rate. It may be infinite.
  virtual Answer log_laplace(double rate, std::size_t side) = 0;
  /// The time at which cdf reaches q > 0, for one side or either_side; infinite if it never does.
  virtual Answer ppf(double q, std::size_t side) = 0;
  /// The time with this share of a side's exits before it, or after it if `from_above`.
  virtual Answer quantile(std::size_t side, double share, bool from_above) {
    constexpr double last_level = 1 - 1e-14;
    const Answer whole = probability(side);
    if (whole.status() == Status::failed) return whole;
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

  /// The log of the chance of never leaving, where that is not sure to be 0.
  virtual Estimate log_escape() = 0;
  virtual Estimate log_density(double t, std::size_t side, double floor) = 0;
  virtual Estimate log_atom(double /*t*/, std::size_t /*side*/) { return {-infinity, 0}; }
  virtual Estimate log_survival(double t, double floor) = 0;
  virtual Answer cdf(double t, std::size_t side) = 0;
  virtual Answer sf(double t, std::size_t side) = 0;
  /// The log of either.
  virtual Estimate log_mass(Quantity quantity, double t, std::size_t side, double floor) {
    const Estimate found = Estimate::of(mass(quantity, t, side));
    if (!(found.log <= log_least_mass)) return found;
    // Where it underflows, the density shows which way the mass lies.
    return {min(log_density(t, side, floor).log, log_least_mass), -log_floor};
  }

  /// Gives every answer from now on this error, unless this holds.
  void expect(bool holds, double error = infinity) {
    if (!holds) doubt_ = error <= doubt_ ? doubt_ : error < infinity ? error : infinity;
  }

  double t0_;
  bool is_sure_;

private:
  double doubt_ = 0;
};

/// The law of a start on a wall.
class ImmediateExit final : public Solver {
public:
  ImmediateExit(double t0, std::size_t side) : Solver(t0, true), side_(side) {}

  Answer probability(std::size_t side) override { return {side == side_ ? 1.0 : 0.0}; }
  Moments moments(std::size_t /*side*/) override { return {0, 0}; }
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
