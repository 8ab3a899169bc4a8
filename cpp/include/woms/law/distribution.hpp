// One problem's exact law, for every question: it picks a solver, and judges its answers.
#pragma once

#include <memory>
#include <optional>

#include "../exit.hpp"
#include "../options.hpp"
#include "constant/laplace.hpp"
#include "inverse.hpp"
#include "moving/volterra.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

class Distribution {
public:
  /// The curves must outlive it.
  Distribution(const Task& task, const Curves& curves, Simd simd, const Poll& poll = {})
      : task_(task), curves_(curves), sure_(exits_surely(task, curves)) {
    if (task.x0 == task.lower || task.x0 == task.upper) {
      at_once_ = task.x0 == task.lower ? Side::lower : Side::upper;
    } else if (curves.any()) {
      solver_ = std::make_unique<VolterraSolver>(task, curves, simd, poll);
    } else {
      solver_ = std::make_unique<LaplaceSolver>(task, poll);
    }
  }

  /// A count that rises whenever an answer may have missed the stated accuracy.
  [[nodiscard]] std::size_t doubts() const { return doubts_; }

  /// Side::none is never leaving.
  double probability(int side) {
    check_side(side);
    if (!solver_) return side == at_once_ ? 1 : 0;
    if (side == Side::none) return sure_ ? 0 : checked(solver_->never());
    return checked(solver_->probability(index(side)));
  }

  double mean() { return moments().mean; }
  double deviation() { return moments().deviation; }
  double variance() { return deviation() * deviation(); }

  double pdf(double t, int side) {
    const Estimate e = log_density(t, side);
    const double density = std::exp(e.log);
    // A density that is tiny on the scale of t needs no relative accuracy.
    if (e.error > 1e-4 && density * t * std::min(e.error, 1.0) > 1e-5) ++doubts_;
    return checked(density);
  }
  double pdf(double t) { return pdf(t, Side::lower) + pdf(t, Side::upper); }

  double cdf(double t, int side) {
    check_time(t);
    const double p = probability(side);
    if (t < 0 || p == 0 || (side == Side::none && t < infinity)) return 0;
    if (!solver_ || t >= solver_->latest()) return p;
    const Table& table = solver_->table(index(side));
    return checked(table.mass() == 0 ? 0 : p * std::min(table.below(t) / table.mass(), 1.0));
  }
  double cdf(double t) { return std::min(cdf(t, Side::lower) + cdf(t, Side::upper), 1.0); }

  /// The probability of leaving by this side after t.
  double sf(double t, int side) {
    check_time(t);
    const double p = probability(side);
    if (t < 0 || p == 0 || side == Side::none) return p;
    if (!solver_ || t >= solver_->latest()) return 0;
    const Table& table = solver_->table(index(side));
    return checked(table.mass() == 0 ? p : p * (table.above(t) / table.above(0)));
  }
  /// The probability of still being inside at t.
  double sf(double t) {
    return std::min(sf(t, Side::lower) + sf(t, Side::upper) + sf(t, Side::none), 1.0);
  }

  /// The time at which cdf(t, side) reaches q; infinite if it never does.
  double ppf(double q, int side) {
    check_level(q);
    const double p = probability(side);
    if (q == 0 || (!solver_ && q <= p)) return 0;
    if (q > p || side == Side::none) return infinity;
    return q == p ? solver_->latest() : quantile(side, q / p, (p - q) / p);
  }

  double ppf(double q) {
    check_level(q);
    if (q == 0 || !solver_) return 0;
    const double never = probability(Side::none);
    const double rest = 1 - q - never;
    if (rest <= 0) return rest == 0 ? solver_->latest() : infinity;
    // The answer lies between the two sides' own quantiles.
    double low = infinity;
    double high = 0;
    for (const int side : {-1, 1}) {
      if (solver_->table(index(side)).mass() == 0) continue;
      const double t = quantile(side, q / (q + rest), rest / (q + rest));
      low = std::min(low, t);
      high = std::max(high, t);
    }
    if (!(low < high)) return low;
    high = std::min(high, std::numeric_limits<double>::max());
    const double span = std::log(high) - std::log(low);
    return low * std::exp(solve_increasing(0, span, 1e-13 * std::min(span, 1.0), [&](double x) {
             const double t = low * std::exp(x);
             const double miss =
                 q < rest ? cdf(t) - q : rest - sf(t, Side::lower) - sf(t, Side::upper);
             return std::pair{miss, t * (tabulated_pdf(t, 0) + tabulated_pdf(t, 1))};
           }));
  }

  /// The log density of an exit by that side, or for Side::none the log of sf(t).
  double log_likelihood(double t, int side) {
    const Estimate e = side == Side::none ? log_survival(t) : log_density(t, side);
    if (e.error > 1e-4 + 1e-9 * std::abs(e.log)) ++doubts_;
    return checked(e.log);
  }

  /// Turns each draw into an exit, and hands it to `emit`.
  template <std::size_t N, class Emit>
  void invert(std::array<Inverter::Draw, N>& draws, std::size_t count, double t_max,
              const Emit& emit) {
    check_deadline(t_max, sure_);
    if (!solver_) {
      for (std::size_t i = 0; i < count; ++i) emit(i, Exit{0, at_once_, task_.x0, 0});
      return;
    }
    if (!inverter_) make_inverter();
    if (!solver_->accurate()) doubts_ += count;
    inverter_->invert(draws, count);
    const std::array<double, 2> fixed{task_.lower, task_.upper};
    const std::array<const Knots*, 2> moving{curves_.lower, curves_.upper};
    const double latest = solver_->latest();
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t side = draws[i].side;
      const double t = std::min(draws[i].time, latest);
      if (t < t_max) {
        const double position = value_at(moving[side], fixed[side], t);
        emit(i, Exit{t, static_cast<std::int8_t>(2 * side - 1), position, 0});
      } else {
        if (t_max == infinity) throw_out_of_range(task_);
        emit(i, Exit{t_max, Side::none, not_a_number, 0});
      }
    }
  }

private:
  static std::size_t index(int side) { return side == Side::upper ? 1 : 0; }
  static void check_side(int side) {
    require(side >= -1 && side <= 1, "side must be -1, 0 or 1", side);
  }
  static void check_time(double t) { require(!is_nan(t), "t must not be NaN", t); }
  static void check_level(double q) { require(q >= 0 && q <= 1, "q must be in [0, 1]", q); }

  double checked(double x) {
    if (is_nan(x) || (solver_ && !solver_->accurate())) ++doubts_;
    return x;
  }

  Moments moments() {
    if (!solver_) return {0, 0};
    if (!sure_) return {infinity, infinity};
    const Moments m = moments_ ? *moments_ : moments_.emplace(solver_->moments());
    return {checked(m.mean), checked(m.deviation)};
  }

  Estimate log_density(double t, int side) {
    check_time(t);
    check_side(side);
    if (!solver_ || side == Side::none) return {-infinity, 0};
    return solver_->log_density(t, index(side));
  }

  double tabulated_pdf(double t, std::size_t side) {
    return std::exp(solver_->table(side).log_density(t));
  }

  Estimate log_survival(double t) {
    const double survival = sf(t);
    if (survival > 0.5) return {std::log1p(-cdf(t)), 0};
    if (!solver_ || t >= solver_->latest()) return {std::log(survival), 0};
    if (survival > 1e-280) return {std::log(survival), solver_->survival_error(t, survival)};
    return add(solver_->log_far_tail(t, 0), solver_->log_far_tail(t, 1));
  }

  /// `below` and `above` are shares that add up to 1; the smaller is the more precise.
  double quantile(int side, double below, double above) {
    const Table& table = solver_->table(index(side));
    if (!(table.mass() > 0)) return checked(not_a_number);
    return checked(
        std::min(table.quantile(std::min(below, above), above < below), solver_->latest()));
  }

  void make_inverter() {
    const std::array<const Table*, 2> tables{&solver_->table(0), &solver_->table(1)};
    for (const std::size_t side : {0U, 1U}) {
      if (!(solver_->probability(side) < 0x1p-60 || tables[side]->mass() > 0)) {
        throw_out_of_range(task_);
      }
    }
    // A side without a table is too unlikely ever to be drawn.
    const bool has_lower = tables[0]->mass() > 0;
    const bool has_upper = tables[1]->mass() > 0;
    const double exit = has_lower || has_upper ? 1 - probability(Side::none) : 0;
    const double lower = has_upper ? probability(Side::lower) : exit;
    inverter_ = std::make_unique<Inverter>(tables, has_lower ? lower : 0, exit);
  }

  Task task_;
  Curves curves_;
  std::size_t doubts_ = 0;
  bool sure_;
  std::int8_t at_once_ = Side::none; ///< the boundary that the start lies on
  std::unique_ptr<Solver> solver_;   ///< null if it does
  std::optional<Moments> moments_;
  std::unique_ptr<Inverter> inverter_;
};

} // namespace woms::detail

#include "../base/leave.hpp"
