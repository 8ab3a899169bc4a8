// SPDX-License-Identifier: MIT
// The mean over trials with no leak between straight lines, as in Ratcliff's diffusion model. The
// density's mean over the drift is closed-form, and the series gives the nodes in the start and the
// time. A cdf or an sf is an integral of that density.
#pragma once

#include <cmath>

#include "../law/family/girsanov.hpp"
#include "../law/linear/wiener/line_problem.hpp"
#include "trial.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class SeriesMixture {
public:
  /// The mean declines where the series does not serve. The walls meet at `closing`, which may be
  /// infinite.
  static Estimate of(const ProblemView& problem, const MixtureQuestion& question,
                     const Variability& spread, double closing, double floor, Budget& budget) {
    const auto& [quantity, side, window, time] = question;
    if (quantity == Quantity::survival) {
      const Estimate lower =
          of(problem, {Quantity::sf, -1, window, time}, spread, closing, floor, budget);
      if (lower.is_declined()) return Estimate::declined();
      return add(lower, of(problem, {Quantity::sf, 1, window, time}, spread, closing,
                           max(floor, lower.log + log_mixture_tolerance), budget));
    }
    // The problem must be of this kind for as long as the question looks ahead.
    constexpr double latest = 1e90, inside = 1 - 1e-12;
    const double end = closing - problem.t0;
    const double needed =
        min(quantity == Quantity::sf ? latest : min(window.last, latest), end * inside);
    const LineTrial<double> trial = line_trial(problem, problem.t0 + needed, side);
    const Corridor<double> middle = trial.corridor();
    const double plain = trial.log_density<false>(middle)[By::value];
    if (is_nan(plain) && !(needed == latest && trial.is_served(middle)))
      return Estimate::declined();
    const double scale = 1 / trial.numbers.sigma;
    const SeriesMixture mixture{middle,
                                question,
                                spread.x0_range * scale,
                                spread.drift_sd * scale * spread.drift_sd * scale,
                                end,
                                budget};
    if (mixture.range_ > 0)
      return integrate_log<mixture_nodes>(mixture, {-0.5, 0.5, -0.5, 0.5}, floor, budget);
    if (quantity != Quantity::density || window.range > 0) return mixture.over_time(0, floor);
    return {window.last > needed ? -infinity : mixture.with_drift(plain, middle, window.last), 0};
  }

  /// The integrand over the start. One panel in time usually does, and is tried for all starts at
  /// once.
  void operator()(const MixtureNodes& starts, double floor, MixtureLogs& found) const {
    if (quantity_ != Quantity::density || window_.delay != nullptr) {
      for (std::size_t k = 0; k < starts.size(); ++k) found[k] = over_time(starts[k], floor);
      return;
    }
    MixtureNodes logs, errors{};
    if (window_.range == 0) {
      Points points;
      for (std::size_t k = 0; k < starts.size(); ++k) points.set(k, starts[k], 0);
      evaluate(points, starts.size());
      std::copy_n(points.logs.begin(), logs.size(), logs.begin());
    } else if (log_first_ > -0.5) {
      first_panel<8>(starts, logs, errors);
    } else {
      first_panel<most_times>(starts, logs, errors);
    }
    for (std::size_t k = 0; k < starts.size(); ++k) {
      const bool is_enough = errors[k] < tolerance || window_.range == 0;
      found[k] = is_enough ? Estimate{logs[k], errors[k]} : over_window(starts[k], floor);
    }
  }

private:
  static constexpr double tolerance = 1e-5;
  static constexpr std::size_t most_times = 12;

  SeriesMixture(const Corridor<double>& middle, const MixtureQuestion& question, double range,
                double variance, double end, Budget& budget)
      : middle_(middle), quantity_(question.quantity), window_(question.window), range_(range),
        variance_(variance), end_(end), log_first_(window_.range > 0 ? window_.log_first() : 0),
        least_(clearance(1e-5, middle.ahead, middle.behind, window_.last)), budget_(budget) {}

  /// A start is a share of the range, from -1/2 to 1/2. One on a wall moves in, to where the series
  /// serves.
  template <class V> [[nodiscard]] WOMS_INLINE Corridor<V> corridor(const V& start) const {
    const V shift = max(min(start * range_, middle_.ahead - least_), least_ - middle_.behind);
    return {middle_.ahead - shift, middle_.behind + shift, middle_.pull, middle_.closing};
  }

  template <class V>
  [[nodiscard]] WOMS_INLINE V with_drift(const V& log, const Corridor<V>& c, const V& t) const {
    return variance_ == 0 ? log
                          : log + log_girsanov_mean(fma(-c.pull, t, c.ahead), t, 0, variance_);
  }

  /// Starts, with the logs of times over the window's last.
  struct Points {
    std::array<double, most_times * mixture_nodes> starts, log_times;
    std::array<double, most_times * mixture_nodes> logs; ///< of the density times that ratio

    void set(std::size_t i, double start, double log_time) {
      starts[i] = start;
      log_times[i] = log_time;
    }

    template <class V>
    static WOMS_INLINE void run(Points& points, const SeriesMixture& self, std::size_t count) {
      for (std::size_t i = 0; i < count; i += width<V>) {
        const Corridor<V> c = self.corridor(load<V>(&points.starts[i]));
        const V u = load<V>(&points.log_times[i]);
        const V t = self.window_.last * exponential(u);
        unload(self.with_drift(log_line_density(c, t), c, t) + u, &points.logs[i]);
      }
    }
  };

  void evaluate(Points& points, std::size_t count) const {
    for (std::size_t i = count; i < ParameterColumns::padded(count); ++i) points.set(i, 0, 0);
    dispatch<Points>(budget_.simd, points, *this, count);
  }

  /// The log density from one start, at any times.
  struct AtTimes {
    template <class V>
    static WOMS_INLINE void run(const SeriesMixture& self, double start, const WideNodes& times,
                                WideNodes& logs) {
      const Corridor<V> c = self.corridor(V(start));
      for (std::size_t i = 0; i < wide_nodes; i += width<V>) {
        const V t = load<V>(&times[i]);
        const V log = self.with_drift(log_line_density(c, t), c, t);
        unload(select(t < earliest * c.ahead * c.ahead, -1 / (2 * earliest), log), &logs[i]);
      }
    }
    /// The earliest time, in squared gaps. Before it the series would overflow, so the log is held.
    static constexpr double earliest = 1e-60;
  };

  /// The question's answer for one start.
  [[nodiscard]] Estimate over_time(double start, double floor) const {
    if (quantity_ == Quantity::density && window_.delay == nullptr)
      return over_window(start, floor);
    const auto at = [&](const WideNodes& times, const WideNodes&, WideLogs& found) {
      WideNodes logs;
      dispatch<AtTimes>(budget_.simd, *this, start, times, logs);
      for (std::size_t k = 0; k < wide_nodes; ++k) found[k] = {logs[k], 0};
    };
    const double gap = corridor(start).ahead;
    const double fastest = 2 * std::abs(middle_.pull) + 6 * std::sqrt(variance_);
    const double onset = min(usual_onset(gap), gap / fastest);
    if (quantity_ != Quantity::density)
      return mass_from_density(at, quantity_, window_, onset, end_, floor, budget_);
    return convolve(at, window_, quantity_, {0, min(window_.last, end_)}, onset, floor, budget_);
  }

  [[nodiscard]] Estimate over_window(double start, double floor) const {
    const auto at = [&](const MixtureNodes& log_times, double, MixtureLogs& found) {
      Points points;
      for (std::size_t k = 0; k < log_times.size(); ++k) points.set(k, start, log_times[k]);
      evaluate(points, log_times.size());
      for (std::size_t k = 0; k < found.size(); ++k) found[k] = {points.logs[k], 0};
    };
    return mean_in_log_time(at, window_, corridor(start).ahead, floor, budget_);
  }

  /// The first panel of mean_in_log_time, with N times, and a lane for each start.
  template <std::size_t N>
  void first_panel(const MixtureNodes& starts, MixtureNodes& out, MixtureNodes& errors) const {
    Points points;
    for (std::size_t k = 0; k < starts.size(); ++k) {
      const double onset = window_.log_onset(corridor(starts[k]).ahead, log_first_);
      for (std::size_t i = 0; i < N; ++i)
        points.set(i * mixture_nodes + k, starts[k], onset * (1 - Chebyshev<N>::get().nodes[i]));
    }
    evaluate(points, N * mixture_nodes);
    dispatch<FirstPanel<N>, mixture_nodes>(budget_.simd, *this, points, out, errors);
  }

  template <std::size_t N> struct FirstPanel {
    template <class V>
    static WOMS_INLINE void run(const SeriesMixture& self, const Points& points, MixtureNodes& out,
                                MixtureNodes& errors) {
      using Rule = Chebyshev<N>;
      const auto& rule = Gauss<16>::get();
      for (std::size_t k = 0; k < out.size(); k += width<V>) {
        std::array<V, N> logs;
        V top = -infinity, least = infinity;
        for (std::size_t i = 0; i < N; ++i) {
          logs[i] = load<V>(&points.logs[i * mixture_nodes + k]);
          top = max(logs[i], top);
          least = min(logs[i], least);
        }
        const auto series = Rule::get().series(logs);
        V mean = 0.0;
        if (pack(top - least < 1.0) == all_lanes<V>) { // the nodes' own rule is then as good
          for (std::size_t i = 0; i < N; ++i)
            mean = fma(exponential_term(logs[i] - top), Rule::get().weights[i], mean);
        } else {
          for (std::size_t i = 0; i < rule.nodes.size(); ++i)
            mean = fma(exponential_term(Rule::at(series, V(rule.nodes[i])) - top), rule.weights[i],
                       mean);
        }
        const V onset = load<V>(&points.log_times[k]);
        const Mask<V> misses_early =
            both(self.log_first_ < onset, top + (log_mixture_tolerance - 3) < logs[0]);
        const Mask<V> is_resolved =
            both(top - least < most_rise, 2.0 * magnitude(series[2]) < most_bow);
        unload(top + logarithm(mean * onset * (-self.window_.last / self.window_.range)), &out[k]);
        unload(select(unless(is_resolved, misses_early), Rule::misfit(series), infinity),
               &errors[k]);
      }
    }
  };

  Corridor<double> middle_;
  Quantity quantity_;
  TimeWindow window_;
  double range_, variance_; ///< of the start and of the drift, with unit noise
  double end_;              ///< when the walls meet, since t0
  double log_first_;        ///< see TimeWindow
  double least_;            ///< of a start's gaps
  Budget& budget_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
