// The question: which process, from where, and between which boundaries.
#pragma once

#include <cmath>
#include <utility>

#include "base/require.hpp"
#include "curve.hpp"

#include "base/enter.hpp"

namespace woms {

/// dX = (drift - theta (X - mu)) dt + sigma dW. theta = 0 is Brownian motion; theta < 0 repels.
class OrnsteinUhlenbeck {
public:
  OrnsteinUhlenbeck(double theta, double sigma, double mu = 0, Curve drift = 0.0)
      : theta_(theta), sigma_(sigma), mu_(mu), drift_(std::move(drift)) {
    detail::require(detail::is_finite(theta), "theta must be finite", theta);
    detail::require(detail::is_finite(sigma) && sigma > 0, "sigma must be positive and finite",
                    sigma);
    detail::require(detail::is_finite(mu), "mu must be finite", mu);
    detail::require(detail::is_finite(drift_.initial()), "drift must be finite", drift_.initial());
  }

  [[nodiscard]] double theta() const { return theta_; }
  [[nodiscard]] double sigma() const { return sigma_; }
  [[nodiscard]] double mu() const { return mu_; }
  [[nodiscard]] const Curve& drift() const { return drift_; }

private:
  double theta_, sigma_, mu_;
  Curve drift_;
};

/// A process started at x0 and stopped when it first meets `lower` or `upper`.
class Problem {
public:
  Problem(OrnsteinUhlenbeck process, double x0, Curve lower = -infinity, Curve upper = infinity)
      : process_(std::move(process)), x0_(x0), lower_(std::move(lower)), upper_(std::move(upper)) {
    using detail::require;
    detail::require_ieee();
    const double a = lower_.initial();
    const double b = upper_.initial();
    if (lower_.kind() == Curve::Kind::step) throw std::invalid_argument("lower is a step curve");
    if (upper_.kind() == Curve::Kind::step) throw std::invalid_argument("upper is a step curve");
    require(!detail::is_nan(b), "upper must not be NaN", b);
    require(a < b, "lower must be below upper", a);
    require(detail::is_finite(x0) && a <= x0 && x0 <= b, "x0 must lie between lower and upper", x0);
  }

  [[nodiscard]] const OrnsteinUhlenbeck& process() const { return process_; }
  [[nodiscard]] double x0() const { return x0_; }
  [[nodiscard]] const Curve& lower() const { return lower_; }
  [[nodiscard]] const Curve& upper() const { return upper_; }

  /// Whether the path leaves with probability 1. If not, sampling needs a deadline.
  [[nodiscard]] bool exits_surely() const;

private:
  OrnsteinUhlenbeck process_;
  double x0_;
  Curve lower_, upper_;
};

namespace detail {

/// A valid problem as plain numbers. Where a curve is set, its number is its value at time 0.
struct Task {
  double theta, sigma, mu, drift, x0, lower, upper;
  double t_max;
  double eps; ///< 0 for the default
};

/// The tables of a problem's curves; null for a constant.
struct Curves {
  const Knots* drift = nullptr;
  const Knots* lower = nullptr;
  const Knots* upper = nullptr;

  [[nodiscard]] bool any() const {
    return drift != nullptr || lower != nullptr || upper != nullptr;
  }
};

[[noreturn]] inline void throw_out_of_range(const Task& task) {
  throw std::invalid_argument(
      "the path or its exit time overflows a double with theta = " + to_text(task.theta) +
      " and sigma = " + to_text(task.sigma) + ": rescale the problem, or set a smaller t_max");
}

inline double value_at(const Knots* curve, double constant, double t) {
  return curve != nullptr ? curve->value(t) : constant;
}

inline Task task_of(const Problem& p, double t_max = infinity, double eps = 0) {
  const OrnsteinUhlenbeck& ou = p.process();
  return {ou.theta(),           ou.sigma(), ou.mu(),
          ou.drift().initial(), p.x0(),     p.lower().initial(),
          p.upper().initial(),  t_max,      eps};
}

inline Curves curves_of(const Problem& p) {
  return {p.process().drift().knots(), p.lower().knots(), p.upper().knots()};
}

inline bool exits_surely(const Task& task, const Curves& curves) {
  const bool has_lower = task.lower > -infinity;
  const bool has_upper = task.upper < infinity;
  if (has_lower == has_upper) return has_lower;
  if (task.x0 == task.lower || task.x0 == task.upper) return true;
  if (task.theta != 0) return task.theta > 0;
  const double final_drift = value_at(curves.drift, task.drift, infinity);
  return has_upper ? final_drift >= 0 : final_drift <= 0;
}

} // namespace detail

inline bool Problem::exits_surely() const {
  return detail::exits_surely(detail::task_of(*this), detail::curves_of(*this));
}

} // namespace woms

#include "base/leave.hpp"
