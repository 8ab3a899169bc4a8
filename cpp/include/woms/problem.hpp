// The question: which process, from where and when, and between which boundaries.
#pragma once

#include <array>
#include <cmath>
#include <string>
#include <utility>

#include "base/config/advice.hpp"
#include "base/parallel/broadcast.hpp"
#include "curve.hpp"

#include "base/config/enter.hpp"

namespace woms {

/// dX = (drift - theta (X - mu)) dt + sigma dW. theta = 0 is Brownian motion; theta < 0 repels.
/// Each coefficient is a number or a Curve.
class OrnsteinUhlenbeck {
public:
  OrnsteinUhlenbeck(Curve theta, Curve sigma, Curve mu = 0.0, Curve drift = 0.0)
      : theta_(std::move(theta)), sigma_(std::move(sigma)), mu_(std::move(mu)),
        drift_(std::move(drift)) {
    const auto require_finite = [](const Curve& curve, const char* rule) {
      for (const double x : {curve.least(), curve.greatest()})
        detail::require(detail::is_finite(x), rule, x);
    };
    require_finite(theta_, "theta must be finite");
    require_finite(sigma_, "sigma must be finite");
    require_finite(mu_, "mu must be finite");
    require_finite(drift_, "drift must be finite");
    detail::require(sigma_.least() > 0, "sigma must be positive", sigma_.least());
  }

  /// These three are the values at time 0.
  [[nodiscard]] double theta() const { return theta_.initial(); }
  [[nodiscard]] double sigma() const { return sigma_.initial(); }
  [[nodiscard]] double mu() const { return mu_.initial(); }

  [[nodiscard]] const Curve& theta_curve() const { return theta_; }
  [[nodiscard]] const Curve& sigma_curve() const { return sigma_; }
  [[nodiscard]] const Curve& mu_curve() const { return mu_; }
  [[nodiscard]] const Curve& drift() const { return drift_; }

private:
  Curve theta_, sigma_, mu_, drift_;
};

namespace detail {

/// The rule that a start breaks, or null. A path that has just left by a curve may start again,
/// though a jump has passed it or the boundaries meet.
inline const char* broken_start_rule(const CurveView& lower, const CurveView& upper, double x0,
                                     double t0) {
  const double low = min(lower.at(t0), lower.before(t0));
  const double high = max(upper.at(t0), upper.before(t0));
  const bool has_curve = lower.table != nullptr || upper.table != nullptr;
  if (has_curve && t0 > 0 && (x0 == low || x0 == high)) return nullptr;
  if (!(low < high)) return "lower must be below upper";
  if (x0 < low) return "x0 must not be below lower";
  return x0 > high ? "x0 must not be above upper" : nullptr;
}

} // namespace detail

/// A process started at x0 at time t0, and stopped when it first meets `lower` or `upper`.
class Problem {
public:
  Problem(OrnsteinUhlenbeck process, double x0, Curve lower = -infinity, Curve upper = infinity,
          double t0 = 0)
      : process_(std::move(process)), x0_(x0), t0_(t0), lower_(std::move(lower)),
        upper_(std::move(upper)) {
    using detail::require;
    detail::require_ieee();
    require(t0 >= 0 && t0 < infinity, "t0 must be finite and not negative", t0);
    require(upper_.least() > -infinity, "upper must not be NaN or -infinity", upper_.least());
    require(lower_.greatest() < infinity, "lower must not be NaN or infinity", lower_.greatest());
    require(detail::is_finite(x0), "x0 must be finite", x0);
    const char* rule = detail::broken_start_rule(curve_view(lower_), curve_view(upper_), x0, t0);
    if (rule == nullptr) return;
    throw std::invalid_argument(std::string(rule) + ", got x0=" + detail::to_text(x0) +
                                ", lower=" + detail::to_text(lower_(t0)) +
                                ", upper=" + detail::to_text(upper_(t0)));
  }

  [[nodiscard]] const OrnsteinUhlenbeck& process() const { return process_; }
  [[nodiscard]] double x0() const { return x0_; }
  [[nodiscard]] double t0() const { return t0_; }
  [[nodiscard]] const Curve& lower() const { return lower_; }
  [[nodiscard]] const Curve& upper() const { return upper_; }

  /// Whether the path leaves with probability 1. If not, sampling needs a deadline.
  [[nodiscard]] bool exits_surely() const;

private:
  OrnsteinUhlenbeck process_;
  double x0_, t0_;
  Curve lower_, upper_;
};

namespace detail {

/// The arrays of a Grid of problems. The first `coefficients` may each be a curve: its number is
/// then an offset, and it has a scale and a row too.
struct Field {
  static constexpr std::size_t theta = 0, sigma = 1, mu = 2, drift = 3, lower = 4, upper = 5;
  static constexpr std::size_t coefficients = 6;
  static constexpr std::size_t x0 = 6, t0 = 7, scales = 8, rows = 14;
  static constexpr std::size_t of_problem = 20;
  static constexpr std::size_t t_max = 20,
                               eps = 21; ///< for sampling; a negative eps is the default
  static constexpr std::size_t argument = 22, side = 23; ///< for the law
};

/// The table of each coefficient; null for a number.
using Tables = std::array<const Knots*, Field::coefficients>;

inline bool any_curve(const Tables& tables) {
  bool found = false;
  for (const Knots* table : tables) found = found || table != nullptr;
  return found;
}

/// One valid problem, as the walk and the law read it. It does not own its tables.
struct ProblemView {
  std::array<CurveView, Field::coefficients> curves;
  double x0, t0;

  const CurveView& operator[](std::size_t field) const { return curves[field]; }
  /// Side 0 is the lower.
  [[nodiscard]] const CurveView& wall(std::size_t side) const {
    return curves[Field::lower + side];
  }

  [[nodiscard]] Tables tables() const {
    Tables tables{};
    for (std::size_t j = 0; j < tables.size(); ++j) tables[j] = curves[j].table;
    return tables;
  }
};

/// A problem's numbers at one time, for one lane or many.
template <class V> struct Numbers {
  V theta, sigma, mu, drift, lower, upper, x0, t0;
};
using ConstantProblem = Numbers<double>;

inline ConstantProblem constant_problem_at(const ProblemView& c, double t) {
  return {c[0].at(t), c[1].at(t), c[2].at(t), c[3].at(t), c[4].at(t), c[5].at(t), c.x0, c.t0};
}

inline ProblemView view_of(const Problem& p) {
  const OrnsteinUhlenbeck& ou = p.process();
  return {{curve_view(ou.theta_curve()), curve_view(ou.sigma_curve()), curve_view(ou.mu_curve()),
           curve_view(ou.drift()), curve_view(p.lower()), curve_view(p.upper())},
          p.x0(),
          p.t0()};
}

WOMS_INLINE CurveView curve_view(const Tables& tables, const ParameterColumns& columns,
                                 std::size_t field, std::size_t i) {
  const auto row = static_cast<std::int64_t>(columns[Field::rows + field][i]);
  return {tables[field], static_cast<std::size_t>(row), columns[Field::scales + field][i],
          columns[field][i]};
}

inline ProblemView view_of(const Tables& tables, const ParameterColumns& columns, std::size_t i) {
  ProblemView problem; // NOLINT: every member is set below
  problem.x0 = columns[Field::x0][i];
  problem.t0 = columns[Field::t0][i];
  for (std::size_t j = 0; j < tables.size(); ++j)
    problem.curves[j] = curve_view(tables, columns, j, i);
  return problem;
}

/// That of a grid's first element.
inline ProblemView first_problem(const Tables& tables, const Grid& grid) {
  ParameterColumns columns(grid, 1);
  columns.load(0, 1);
  return view_of(tables, columns, 0);
}

/// `size` elements with one problem.
inline Grid grid_of(const ProblemView& problem, std::size_t size) {
  Grid grid({size});
  for (std::size_t j = 0; j < Field::coefficients; ++j) {
    grid.set(j, problem[j].offset);
    grid.set(Field::scales + j, problem[j].scale);
  }
  grid.set(Field::x0, problem.x0);
  grid.set(Field::t0, problem.t0);
  return grid;
}

[[noreturn]] WOMS_NOINLINE void throw_out_of_range(const ConstantProblem& problem) {
  throw AdvisedError<std::invalid_argument>(
      {"the path or its exit time overflows a double with theta = " + to_text(problem.theta) +
           " and sigma = " + to_text(problem.sigma),
       {Remedy::rescaling, Remedy::deadline}});
}

/// The log of the time, in units of 1 / theta, to climb out of the well between the boundaries.
/// 0 if there is none.
inline double well_depth(const ConstantProblem& problem) {
  const auto drift_at = [&](double x) {
    return (problem.drift - problem.theta * (x - problem.mu)) / problem.sigma;
  };
  const double pull = min(drift_at(problem.lower), -drift_at(problem.upper));
  return problem.theta > 0 && pull > 0 ? pull / problem.theta * pull : 0;
}

/// The time of a wall's jump that is within `tolerance` of t, or else t.
inline double nearest_jump(const ProblemView& problem, double t, double tolerance) {
  for (std::size_t side = 0; side < 2 && t > 0 && t < infinity; ++side) {
    const CurveView& wall = problem.wall(side);
    if (!wall.is_step()) continue;
    const double knot = wall.from(max(just_before(t) - tolerance, 0.0)).end;
    if (knot <= t + tolerance && wall.before(knot) != wall.at(knot)) return knot;
  }
  return t;
}

/// Only the long run counts: which boundaries are there, and the mean leak and drift.
inline bool exits_surely(const ProblemView& c) {
  if (c.x0 <= c.wall(0).at(c.t0) || c.x0 >= c.wall(1).at(c.t0)) return true;
  const bool has_lower = c.wall(0).ending().range.high > -infinity;
  const bool has_upper = c.wall(1).ending().range.low < infinity;
  if (has_lower == has_upper) return has_lower;
  const Knots::Ending theta = c[Field::theta].ending();
  if (theta.range.low != 0 || theta.range.high != 0) return theta.mean > 0;
  const double drift = c[Field::drift].ending().mean;
  return has_upper ? drift >= 0 : drift <= 0;
}

} // namespace detail

inline bool Problem::exits_surely() const { return detail::exits_surely(detail::view_of(*this)); }

} // namespace woms

#include "base/config/leave.hpp"
