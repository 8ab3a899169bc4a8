// SPDX-License-Identifier: MIT
// Turns what has flowed through a wall in a step into a panel of the table of exits.
#pragma once

#include "../tabulated/solved_exits.hpp"
#include "attempt.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A panel's masses are shares of the mass that was in the mesh.
struct ExitPanel {
  Flux flux{};
  double mass = 0, noise = 0;
  double error = 0;     ///< of its log density
  double excess = 0;    ///< of its fit's error, over that allowed
  double faintness = 0; ///< the error that an element below the floor may have, over `mass`

  /// The `error` of a density that is only a bound.
  static constexpr double unresolved_error = 1;

  /// A panel's variable is the root of the time since this many of its lengths before it.
  static constexpr double lead = 2;
  static Span span_of_step(double start, double length) {
    const double first = std::sqrt(lead * length);
    return {start - lead * length, first, std::sqrt((lead + 1) * length) - first};
  }

  static ExitPanel none() {
    ExitPanel panel;
    panel.flux.series.powers[0] = -infinity;
    return panel;
  }

  /// Fits the panel to the stages of one step.
  static ExitPanel of_step(const Attempt::Outflow& out, double decay, const Span& span,
                           const LocalTolerance& tolerance) {
    const Radau& radau = Radau::get();
    double share = 0;
    AtStages logs;
    for (std::size_t k = 0; k < Radau::stages; ++k) {
      share = out.rate[k] > 0 ? max(std::abs(out.noise[k]) / out.rate[k], share) : infinity;
      logs[k] = std::log(out.rate[k] / span.length()) - decay * radau.nodes[k];
    }
    if (!(share < most_noise && out.mass > 0)) return unresolved(out, span, tolerance);
    std::array<double, 2> terms{};
    for (const std::size_t n : {0U, 1U}) {
      for (std::size_t k = 0; k < Radau::stages; ++k)
        terms[n] += radau.tail[n][k] * (logs[k] - logs[0]);
    }
    const double misfit = NodalPolynomial::misfit_of(terms[1], terms[0]);
    Nodes values;
    for (std::size_t i = 0; i < order; ++i) {
      const double v = Gauss<order>::get().nodes[i];
      const AtStages basis = lagrange(radau.nodes, span.share(v, v));
      values[i] = logs[0];
      for (std::size_t k = 0; k < Radau::stages; ++k) values[i] += basis[k] * (logs[k] - logs[0]);
    }
    const double allowed = min(tolerance.bulk / 5 / std::cbrt(out.mass), most_misfit) + share;
    ExitPanel panel{{{}, NodalPolynomial(values), true},
                    out.mass,
                    out.noise_mass,
                    share + misfit,
                    misfit / allowed};
    if (panel.excess > StepErrors::most_accepted) panel.error += error_after_kink * misfit;
    panel.faintness = tolerance.rare * tolerance.last_floor / out.mass;
    panel.excess /= max(panel.faintness, 1.0);
    panel.match_mass(span);
    return panel;
  }

  /// Fits the panel to the mass of a whole opening and the rate at its end, in units of its length.
  /// The log density is a line in the root of the time, after a cliff's own power of that root.
  static ExitPanel of_opening(const Attempt::Outflow& out, bool is_cliff, const Span& span,
                              const LocalTolerance& tolerance) {
    const double power = is_cliff ? 1 : 0, rate = out.rate.back();
    const double slope = (3 - power) * (1 - (2 - power) * out.mass / (2 * rate));
    const double share = out.noise_mass / out.mass;
    if (!(rate > 0 && out.mass > 0 && std::abs(slope) < most_slope && share < most_noise))
      return unresolved(out, span, tolerance);
    ExitPanel panel{{is_cliff ? Onset::from_cliff() : Onset{}, {}, true},
                    out.mass,
                    out.noise_mass,
                    share + slope * slope,
                    0};
    panel.flux.series.powers[1] = slope / 2;
    panel.match_mass(span);
    return panel;
  }

  void scale(double log_factor) { flux.series.powers[0] += log_factor; }

private:
  /// A density whose noise is more than this share of it is only bounded.
  static constexpr double most_noise = 0.1;
  /// After a kink, the error at a panel's start is about `error_after_kink` times its misfit.
  static constexpr double most_misfit = 2e-5, error_after_kink = 30;
  /// What an opening's line leaves out is about the square of its slope.
  static constexpr double most_slope = 0.02;

  /// A panel whose density is only a bound. It holds no mass, so its excess demands that little has
  /// flowed out.
  static ExitPanel unresolved(const Attempt::Outflow& out, const Span& span,
                              const LocalTolerance& tolerance) {
    ExitPanel panel = none();
    if (!out.is_possible) return panel;
    double size = std::abs(out.mass);
    for (std::size_t k = 0; k < Radau::stages; ++k)
      size = max(Radau::get().weights[k] * std::abs(out.rate[k]), size);
    panel.noise = size + out.noise_mass + tolerance.rare * tolerance.last_floor;
    panel.flux.series.powers[0] = std::log(panel.noise / span.length());
    panel.error = unresolved_error;
    panel.excess = size / (10 * tolerance.floor + 1e3 * out.noise_mass);
    return panel;
  }

  void match_mass(const Span& span) { scale(std::log(mass) - flux.log_mass(span, 0, 1)); }
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
