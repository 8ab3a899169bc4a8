// SPDX-License-Identifier: MIT
// The integral of a positive function over one panel, from its logs at Chebyshev points.
//
// A likelihood's log is nearly a polynomial, even where the likelihood is a narrow spike. So the
// log is interpolated, and the exponential of that is integrated, which needs no more of the
// function.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "../base/numeric/chebyshev.hpp"
#include "../base/numeric/quadrature.hpp"
#include "../base/simd/dispatch.hpp"
#include "../law/estimate.hpp"
#include "../law/tabulated/log_quadrature.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// A normal density that multiplies the function. With an infinite deviation it is 1.
struct NormalWeight {
  double mean = 0, deviation = infinity;

  [[nodiscard]] bool is_flat() const { return deviation == infinity; }
  [[nodiscard]] double score(double x) const { return is_flat() ? 0 : (x - mean) / deviation; }
  [[nodiscard]] double log_peak() const {
    return is_flat() ? 0 : -std::log(std::sqrt(2 * pi) * deviation);
  }
};

/// The change in an exponent that a Gauss rule of 16 nodes follows to 1e-7: in all, and by which
/// its middle stands above its ends.
inline constexpr double most_rise = 30, most_bow = 10;

template <std::size_t N> struct ExponentialFit {
  using Rule = Chebyshev<N>;
  using Values = typename Rule::Values;

  double from, to;
  Values logs; ///< with the weight
  double log_mass = -infinity;
  double log_error = -infinity; ///< of the mass, which a shorter panel would reduce
  /// The log of the mass's error that comes from the function's own errors.
  double log_inherited = -infinity;
  double worst_inherited = 0; ///< the error of the log at the highest node

  ExponentialFit(double low, double high, const std::array<Estimate, N>& found,
                 const NormalWeight& weight, Simd simd)
      : from(low), to(high) {
    const Rule& rule = Rule::get();
    const double first_score = weight.score(from), last_score = weight.score(to);
    const double log_peak = weight.log_peak();
    Values own;
    double top = -infinity, least = infinity, sum = 0;
    for (std::size_t k = 0; k < N; ++k) {
      const double z = first_score + (last_score - first_score) * rule.nodes[k];
      own[k] = found[k].log;
      logs[k] = own[k] + log_peak - z * z / 2;
      top = max(own[k], top);
      least = min(own[k], least);
      sum += own[k];
    }
    if (is_nan(sum)) throw Unsolved();
    if (top == -infinity) return;

    double misfit = infinity;
    const double log_width = std::log(to - from);
    if (least > -1e200) {
      for (double& log : own) log -= top;
      const Exponent exponent{rule.series(own), first_score, last_score};
      // Rounding that all the logs share is no misfit, but that of the lowest spoils the highest.
      misfit =
          max(Rule::misfit(exponent.series) - 1e-14 * std::abs(top), 1e-15 * (1 + top - least));
      if (misfit < 1) {
        log_mass = top + log_peak + log_width + exponent.log_mean(simd);
        log_error = log_mass + guess_log(misfit * (1 + 2 * misfit));
      }
    }
    if (!(misfit < plain_from)) {
      // The weight is below its value nearest the mean.
      const double z = max(max(first_score, -last_score), 0.0);
      for (std::size_t k = 0; k < N; ++k) own[k] = found[k].log;
      const double weights = min(log_peak + log_width, weight.is_flat() ? infinity : 0) - z * z / 2;
      integrate_plainly(log_width,
                        min(concave_bound(logs) + log_width, concave_bound(own) + weights),
                        misfit < 1);
    }
    inherit(found, last_score - first_score > 8);
  }

private:
  /// With a greater misfit in the log, the function itself may be the smoother of the two.
  static constexpr double plain_from = 1e-5;

  /// The fitted log, with the weight's exponent, on [0, 1].
  struct Exponent {
    Values series;
    double first_score, last_score;

    struct Sample {
      double top, least, sum, bow; ///< of the exponent; and the mean of exp(exponent - top)
    };

    template <class V>
    static WOMS_INLINE void run(const Exponent& e, double start, double end, Sample& out) {
      const auto& rule = Gauss<16>::get();
      std::array<double, 16> values;
      for (std::size_t k = 0; k < values.size(); k += width<V>) {
        const V u = fma(load<V>(&rule.nodes[k]), end - start, start);
        const V z = fma(u, e.last_score - e.first_score, e.first_score);
        unload(fma(-0.5 * z, z, Rule::at(e.series, u)), &values[k]);
      }
      out = {values[0], values[0], 0, 0};
      for (const double value : values) out = {max(out.top, value), min(out.least, value), 0, 0};
      // A peak may be far sharper than the whole, so its own curvature counts too.
      const auto peak = static_cast<std::size_t>(
          std::max_element(values.begin() + 1, values.end() - 1) - values.begin());
      const auto slope = [&](std::size_t k) {
        return (values[k + 1] - values[k]) / (rule.nodes[k + 1] - rule.nodes[k]);
      };
      out.bow = max(std::abs(values[7] + values[8] - values[0] - values[15]) / 2,
                    (slope(peak - 1) - slope(peak)) /
                        (4 * (rule.nodes[peak + 1] - rule.nodes[peak - 1])));
      for (std::size_t k = 0; k < values.size(); k += width<V>)
        out.sum += sum_of_lanes(exponential_term(load<V>(&values[k]) - out.top) *
                                load<V>(&rule.weights[k]));
    }

    /// The log of the integral over a part, by Gauss rules on at most so many halvings. It
    /// declines if those are too few.
    [[nodiscard]] Estimate log_part(double start, double end, int halvings, Simd simd) const {
      Sample s{};
      dispatch<Exponent>(simd, *this, start, end, s);
      if (!(s.top - s.least > most_rise || s.bow > most_bow))
        return {s.top + std::log(s.sum * (end - start)), 0};
      if (halvings == 0) return Estimate::declined();
      const double middle = (start + end) / 2;
      const Estimate first = log_part(start, middle, halvings - 1, simd);
      return first.is_declined() ? first : add(first, log_part(middle, end, halvings - 1, simd));
    }

    /// The log of the integral of its exponential. A few Gauss rules nearly always do.
    [[nodiscard]] double log_mean(Simd simd) const {
      constexpr int most_halvings = 3;
      if (const Estimate found = log_part(0, 1, most_halvings, simd); !is_nan(found.log))
        return found.log;
      const auto term = [this](double u) { return Term{at(u), 1}; };
      const double split = peak(), log_tolerance = log_mixture_tolerance - 2;
      return log_sum(log_integral(0, split, term, log_tolerance),
                     log_integral(split, 1, term, log_tolerance));
    }

    [[nodiscard]] double at(double u) const {
      const double z = first_score + (last_score - first_score) * u;
      return Rule::at(series, u) - z * z / 2;
    }

    /// Where it is highest. It need not be concave, so a quadrature could step over that place.
    [[nodiscard]] double peak() const {
      constexpr int probes = 16;
      double best = 0, top = at(0);
      const auto probe = [&](double u) {
        const double value = at(u);
        if (value > top) {
          best = u;
          top = value;
        }
        return value;
      };
      for (int k = 1; k <= probes; ++k) probe(static_cast<double>(k) / probes);
      // The step is halved until the top is nearly flat.
      for (int halvings = 1; halvings < 50; ++halvings) {
        const double middle = best, step = std::ldexp(1.0 / probes, -halvings);
        const double low = probe(max(middle - step, 0.0)), high = probe(min(middle + step, 1.0));
        if (top - min(low, high) < most_bow) break;
      }
      return best;
    }
  };

  /// The highest that a concave function with these values can be between the nodes.
  static double concave_bound(const Values& e) {
    const Values& x = Rule::get().nodes;
    double bound = -infinity;
    for (std::size_t k = 0; k + 1 < N; ++k) {
      const double span = x[k + 1] - x[k], ends = max(e[k], e[k + 1]);
      const double left = k > 0 ? e[k] + (e[k] - e[k - 1]) / (x[k] - x[k - 1]) * span : infinity;
      const double right =
          k + 2 < N ? e[k + 1] + (e[k + 1] - e[k + 2]) / (x[k + 2] - x[k + 1]) * span : infinity;
      const double peak = std::fmin(left, right);
      bound = max(peak < infinity ? max(peak, ends) : ends, bound);
    }
    return bound;
  }

  /// Integrates the function itself by the Clenshaw-Curtis rule, as is needed where it vanishes at
  /// an end. If that rule is rough too, only the bound is known.
  void integrate_plainly(double log_width, double log_bound, bool has_fit) {
    const double top = *std::max_element(logs.begin(), logs.end());
    Values values;
    double mean = 0;
    for (std::size_t k = 0; k < N; ++k) {
      values[k] = exponential_term(logs[k] - top);
      mean += Rule::get().weights[k] * values[k];
    }
    const double misfit = Rule::misfit(Rule::get().series(values)) / mean;
    const double log_plain = top + log_width + std::log(mean);
    const double log_plain_error = misfit < 1e-2 ? log_plain + std::log(misfit) : log_bound;
    if (has_fit && log_error <= log_plain_error) return;
    log_mass = min(log_plain, log_bound);
    log_error = log_plain_error;
  }

  /// A shorter panel would confine a gross error that only some nodes have. It would also keep a
  /// weight that is narrower than the nodes' spacing from drawing on all of them.
  void inherit(const std::array<Estimate, N>& found, bool is_narrow) {
    constexpr double notable = -3, unevenness = 100, gross_error = 0.01, most_hidden = 100;
    const auto highest =
        static_cast<std::size_t>(std::max_element(logs.begin(), logs.end()) - logs.begin());
    worst_inherited = found[highest].error;
    double share = min(worst_inherited, 1.0), least = share;
    for (std::size_t k = 0; k < N; ++k) {
      if (logs[k] > logs[highest] + notable) least = min(found[k].error, least);
      if (!(found[k].error > 2 * share) || logs[k] == -infinity) continue;
      // A log with an error above 1 may be too low by all but that 1.
      const double hidden = found[k].error < most_hidden ? max(found[k].error - 1, 0.0) : 0;
      const double fall =
          is_narrow ? min(found[k].log - found[highest].log, 0.0) : logs[k] - logs[highest];
      const double say = (is_narrow ? 0.1 : 1) * exponential_term(min(fall + hidden, 0.0));
      share = max(min(found[k].error, 1.0) * say, share);
    }
    const bool is_confined = share > max(unevenness * least, gross_error);
    log_inherited = log_mass + guess_log(is_confined ? least : share);
    if (is_confined) log_error = max(log_mass + guess_log(share), log_error);
  }
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
