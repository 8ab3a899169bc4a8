// What a Distribution asks of a solver. Times are after t0 and finite, unless stated.
#pragma once

#include <functional>
#include <utility>

#include "estimate.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// Called now and then during long work. It may throw to stop it.
using Poll = std::function<void()>;

class Solver {
public:
  Solver() = default;
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  virtual ~Solver() = default;

  virtual double probability(std::size_t side) = 0;
  /// The log of the chance of never leaving.
  virtual double log_never() = 0;
  double never() { return std::exp(log_never()); }
  /// Given that the path leaves by this side, which it can. The mean is counted from t0.
  virtual Moments moments(std::size_t side) = 0;
  /// The log of E[exp(-rate (T - t0)); side], for a finite rate. It may be infinite.
  virtual double log_laplace(double rate, std::size_t side) = 0;

  /// Here and in log_survival, a log below `floor` need only be a bound.
  virtual Estimate log_density(double t, std::size_t side, double floor) = 0;
  /// The log of the probability of leaving at exactly t.
  virtual Estimate log_atom(double /*t*/, std::size_t /*side*/) { return {-infinity, 0}; }
  virtual Estimate log_survival(double t, double floor) = 0;
  virtual double cdf(double t, std::size_t side) = 0;
  /// The probability of leaving by this side after t.
  virtual double sf(double t, std::size_t side) = 0;

  /// The time at which cdf reaches q > 0, for one side or either_side; infinite if it never does.
  virtual double ppf(double q, std::size_t side) = 0;
  /// The time with this share of a side's exits before it, or after it if `from_above`.
  virtual double quantile(std::size_t side, double share, bool from_above) = 0;

  /// The greatest error beyond the stated accuracy since the last call, or 0. Infinite if unknown.
  double take_error() { return std::exchange(error_, lasting_error_); }

protected:
  void report_error(double error) {
    error_ = error <= error_ ? error_ : error < infinity ? error : infinity;
  }
  /// Reports this error with every answer from now on, unless this holds.
  void expect(bool holds, double error = infinity) {
    if (holds) return;
    report_error(error);
    lasting_error_ = error_;
  }

private:
  double error_ = 0, lasting_error_ = 0;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
