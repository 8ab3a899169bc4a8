// The exact law of the exit: probabilities, moments, densities and quantiles, with no random walk.
// docs/method.md states the methods and their accuracy.
#pragma once

#include <memory>
#include <optional>

#include "base/words.hpp"
#include "exit.hpp"
#include "law/constant/laplace.hpp"
#include "law/inverse.hpp"
#include "law/moving/volterra.hpp"
#include "options.hpp"
#include "simd.hpp"

namespace woms {

/// Solves as much as each question needs and keeps the work, so one thread at a time may use it.
/// Given a side, the law is defective: its total is probability(side).
class Law {
public:
  explicit Law(const Problem& problem) : Law(detail::task_of(problem), detail::curves_of(problem)) {
    owner_ = problem;
  }

  /// For the library's own use. The curves must outlive the law.
  Law(const detail::Task& task, const detail::Curves& curves, const detail::Poll& poll = {})
      : task_(task), curves_(curves), sure_(detail::exits_surely(task, curves)) {
    if (task.x0 == task.lower || task.x0 == task.upper) {
      at_once_ = task.x0 == task.lower ? Side::lower : Side::upper;
    } else if (curves.any()) {
      solver_ = std::make_unique<detail::VolterraSolver>(task, curves, active_simd(), poll);
    } else {
      solver_ = std::make_unique<detail::LaplaceSolver>(task, poll);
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
    const detail::Estimate e = log_density(t, side);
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
    const detail::Table& table = solver_->table(index(side));
    return checked(table.mass() == 0 ? 0 : p * std::min(table.below(t) / table.mass(), 1.0));
  }
  double cdf(double t) { return std::min(cdf(t, Side::lower) + cdf(t, Side::upper), 1.0); }

  /// The probability of leaving by this side after t.
  double sf(double t, int side) {
    check_time(t);
    const double p = probability(side);
    if (t < 0 || p == 0 || side == Side::none) return p;
    if (!solver_ || t >= solver_->latest()) return 0;
    const detail::Table& table = solver_->table(index(side));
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
    return low *
           std::exp(detail::solve_increasing(0, span, 1e-13 * std::min(span, 1.0), [&](double x) {
             const double t = low * std::exp(x);
             const double miss =
                 q < rest ? cdf(t) - q : rest - sf(t, Side::lower) - sf(t, Side::upper);
             return std::pair{miss, t * (tabulated_pdf(t, 0) + tabulated_pdf(t, 1))};
           }));
  }

  /// The log density of an exit by that side, or for Side::none the log of sf(t).
  double log_likelihood(double t, int side) {
    const detail::Estimate e = side == Side::none ? log_survival(t) : log_density(t, side);
    if (e.error > 1e-4 + 1e-9 * std::abs(e.log)) ++doubts_;
    return checked(e.log);
  }

  /// One exit by inversion, at a cost that does not depend on how rare it is. `steps` is 0, and a
  /// censored `position` is NaN.
  template <class Generator> Exit sample(Generator& generator, double t_max = infinity) {
    detail::WordSource<Generator> words{generator};
    std::array<detail::Inverter::Draw, 1> draws{{{words(), words(), 0, 0}}};
    Exit exit{};
    invert(draws, 1, t_max, [&exit](std::size_t, const Exit& result) { exit = result; });
    return exit;
  }

  /// For the library's own use: `sample` for several draws at once, each handed to `emit`.
  template <std::size_t N, class Emit>
  void invert(std::array<detail::Inverter::Draw, N>& draws, std::size_t count, double t_max,
              const Emit& emit) {
    detail::check_deadline(t_max, sure_);
    if (!solver_) {
      for (std::size_t i = 0; i < count; ++i) emit(i, Exit{0, at_once_, task_.x0, 0});
      return;
    }
    if (!inverter_) make_inverter();
    if (!solver_->accurate()) doubts_ += count;
    inverter_->invert(draws, count);
    const std::array<double, 2> fixed{task_.lower, task_.upper};
    const std::array<const detail::Knots*, 2> moving{curves_.lower, curves_.upper};
    const double latest = solver_->latest();
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t side = draws[i].side;
      const double t = std::min(draws[i].time, latest);
      if (t < t_max) {
        const double position = detail::value_at(moving[side], fixed[side], t);
        emit(i, Exit{t, static_cast<std::int8_t>(2 * side - 1), position, 0});
      } else {
        if (t_max == infinity) detail::throw_out_of_range(task_);
        emit(i, Exit{t_max, Side::none, detail::not_a_number, 0});
      }
    }
  }

private:
  static std::size_t index(int side) { return side == Side::upper ? 1 : 0; }
  static void check_side(int side) {
    detail::require(side >= -1 && side <= 1, "side must be -1, 0 or 1", side);
  }
  static void check_time(double t) { detail::require(!std::isnan(t), "t must not be NaN", t); }
  static void check_level(double q) { detail::require(q >= 0 && q <= 1, "q must be in [0, 1]", q); }

  double checked(double x) {
    if (std::isnan(x) || (solver_ && !solver_->accurate())) ++doubts_;
    return x;
  }

  detail::Moments moments() {
    if (!solver_) return {0, 0};
    if (!sure_) return {infinity, infinity};
    const detail::Moments m = moments_ ? *moments_ : moments_.emplace(solver_->moments());
    return {checked(m.mean), checked(m.deviation)};
  }

  detail::Estimate log_density(double t, int side) {
    check_time(t);
    check_side(side);
    if (!solver_ || side == Side::none) return {-infinity, 0};
    return solver_->log_density(t, index(side));
  }

  double tabulated_pdf(double t, std::size_t side) {
    return std::exp(solver_->table(side).log_density(t));
  }

  detail::Estimate log_survival(double t) {
    const double survival = sf(t);
    if (survival > 0.5) return {std::log1p(-cdf(t)), 0};
    if (!solver_ || t >= solver_->latest()) return {std::log(survival), 0};
    if (survival > 1e-280) return {std::log(survival), solver_->survival_error(t, survival)};
    return add(solver_->log_far_tail(t, 0), solver_->log_far_tail(t, 1));
  }

  /// `below` and `above` are shares that add up to 1; the smaller is the more precise.
  double quantile(int side, double below, double above) {
    const detail::Table& table = solver_->table(index(side));
    if (!(table.mass() > 0)) return checked(detail::not_a_number);
    return checked(
        std::min(table.quantile(std::min(below, above), above < below), solver_->latest()));
  }

  void make_inverter() {
    const std::array<const detail::Table*, 2> tables{&solver_->table(0), &solver_->table(1)};
    for (const std::size_t side : {0U, 1U}) {
      if (!(solver_->probability(side) < 0x1p-60 || tables[side]->mass() > 0)) {
        detail::throw_out_of_range(task_);
      }
    }
    // A side without a table is too unlikely ever to be drawn.
    const bool has_lower = tables[0]->mass() > 0;
    const bool has_upper = tables[1]->mass() > 0;
    const double exit = has_lower || has_upper ? 1 - probability(Side::none) : 0;
    const double lower = has_upper ? probability(Side::lower) : exit;
    inverter_ = std::make_unique<detail::Inverter>(tables, has_lower ? lower : 0, exit);
  }

  detail::Task task_;
  detail::Curves curves_;
  std::optional<Problem> owner_; ///< keeps the curves alive
  std::size_t doubts_ = 0;
  bool sure_;
  std::int8_t at_once_ = Side::none;       ///< the boundary that the start lies on
  std::unique_ptr<detail::Solver> solver_; ///< null if it does
  std::optional<detail::Moments> moments_;
  std::unique_ptr<detail::Inverter> inverter_;
};

} // namespace woms
