// SPDX-License-Identifier: MIT
// Adaptive refinement of the Bromwich integral at time 1.
//
// One contour nearly always does. But late exits may come from rare paths that went back, towards
// the equilibrium or away from a wall next to the start. Quick exits swamp them in the transform,
// and no contour recovers them. So paths are sorted into shells by how far back they go, each with
// its own contour, and the shell with the greatest error is split until the total is accurate.
#pragma once

#include <cmath>
#include <vector>

#include "../../budget.hpp"
#include "bromwich.hpp"
#include "late_arrival.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// What an inversion is asked for.
struct Accuracy {
  double tolerance; ///< relative
  double log_floor; ///< a bound below this will do for an answer
  Simd simd;
  Budget* budget = nullptr; ///< of the mean over trials that the inversion serves, if any
};

/// How far back a path can go and still be at the target by time 1, but for a share exp(-rarity). A
/// Brownian bridge across a gap goes back by d with the chance exp(-2 d (d + gap)).
inline double furthest_retreat(const NormalizedProblem& p, double rarity) {
  const double gap = max(p.ahead - bridge_curvature(p) / 2, 0.0);
  return 1.00001 * likeliest_retreat(p) + rarity / (gap + std::sqrt(gap * gap + 2 * rarity));
}

/// How far back it must go, but for that share. The other wall may stop it short.
inline double least_retreat(const NormalizedProblem& p, double rarity) {
  const double margin = bridge_deviation(p.theta, 1) * (std::sqrt(2 * rarity) + 2);
  return max(0.99999 * min(likeliest_retreat(p), p.behind) - margin, 0.0);
}

template <bool Differentiates> class ShellSum {
public:
  ShellSum(const NormalizedProblem& p, Quantity quantity, const Accuracy& accuracy)
      : p_(p), quantity_(quantity), accuracy_(accuracy) {}

  LogPartials evaluate() {
    const bool ends_by_then = quantity_ == Quantity::density || quantity_ == Quantity::cdf;
    const double rarity = 4 - guess_log(accuracy_.tolerance);
    const double limit = ends_by_then ? min(furthest_retreat(p_, rarity), p_.behind) : p_.behind;
    const double precision = max(accuracy_.tolerance / usual_cancellation, finest);
    const double edge = quantity_ == Quantity::density ? least_retreat(p_, rarity) : 0;
    const Shell shell{p_.cut(limit), edge, quantity_, precision, node_spacing(precision)};
    const Integral whole = integrate(shell, false);
    return is_accurate(whole) ? log_of(whole) : refined({shell, false, whole});
  }

private:
  /// The first try leaves room for so much cancellation, and any other has the finest precision.
  static constexpr double usual_cancellation = 150, finest = 1e-15;
  /// A shell that cancels less than this has nothing to gain from a split.
  static constexpr double least_cancellation = 300;
  static constexpr int most_integrals = 600, most_beyond_digits = 1;

  struct Part {
    Shell shell;
    bool is_mirrored;
    Integral integral;
  };

  WOMS_NOINLINE LogPartials refined(const Part& whole) {
    parts_.push_back(whole);
    Integral total;
    const auto log_error = [](const Part& each) {
      return can_gain(each) ? each.integral.log_scale + std::log(each.integral.error()) : -infinity;
    };
    const auto is_done = [&](std::size_t worst) {
      constexpr double least_share = 0.1; // of the mean part's error, for a split to be of use
      total = {};
      for (const Part& each : parts_) total.add(each.integral);
      const double mean_error = total.error() / static_cast<double>(parts_.size());
      return is_accurate(total) || is_given_up(total.log_scale) || !can_gain(parts_[worst]) ||
             !(log_error(parts_[worst]) >= total.log_scale + std::log(least_share * mean_error));
    };
    refine_worst(parts_, log_error, is_done,
                 [this](std::size_t worst) { return split(&parts_[worst]); });
    return log_of(total);
  }

  Part part(const Shell& shell, bool is_mirrored) {
    return {shell, is_mirrored, integrate(shell, is_mirrored)};
  }

  Integral integrate(const Shell& shell, bool is_mirrored) {
    ++integrals_;
    BromwichIntegral<Differentiates> bromwich(shell, accuracy_.simd);
    Integral integral = bromwich.evaluate();
    if (accuracy_.budget != nullptr) accuracy_.budget->used += bromwich.steps();
    if (shell.problem.behind < (is_mirrored ? p_.ahead : p_.behind)) { // the shell ends at no wall
      integral.sum[By::ahead] -= integral.sum[By::behind];
      integral.sum[By::behind] = 0;
    }
    if (is_mirrored) integral.sum = mirrored(integral.sum);
    return integral;
  }

  /// A far tail needs digits in its log, and fewer in itself.
  [[nodiscard]] bool is_accurate(const Integral& total) const {
    const double depth = max(-total.log_scale, 0.0);
    if (total.error() <= min(accuracy_.tolerance * (1 + depth / 50), 0.1) * total.sum[By::value])
      return true;
    return total.log_excess < accuracy_.tolerance * depth / 50 ||
           total.log_scale + std::log(total.gross + total.error()) < accuracy_.log_floor;
  }

  static bool can_gain(const Part& part) {
    const Integral& own = part.integral;
    return part.shell.precision > finest || own.quadrature > own.rounding ||
           own.gross > least_cancellation * own.sum[By::value] || own.rounding > 0.1 * own.gross;
  }

  [[nodiscard]] bool is_given_up(double log) const {
    return integrals_ > (log < log_beyond_digits ? most_beyond_digits : most_integrals) ||
           (log < Budget::log_hopeless && accuracy_.budget != nullptr &&
            accuracy_.budget->is_spent(log));
  }

  /// Replaces a part by a more precise one, or by two. Returns whether it could.
  bool split(Part* worst) {
    Shell first = worst->shell;
    const Integral& own = worst->integral;
    const bool is_mirrored = worst->is_mirrored;
    const bool cancels = own.gross > least_cancellation * own.sum[By::value];
    const bool was_rough = first.precision > finest;
    first.precision = finest;
    if (was_rough) first.spacing = node_spacing(finest);
    Shell second = first;
    if (first.quantity == Quantity::survival && first.problem.behind < infinity) {
      first.quantity = second.quantity = Quantity::sf;
      second.problem = first.problem.mirrored();
      *worst = part(first, false);
      parts_.push_back(part(second, true));
    } else if (!cancels && own.quadrature > own.rounding && !was_rough &&
               first.spacing > node_spacing(finest) / 3) {
      first.spacing /= 2;
      *worst = part(first, is_mirrored);
    } else if (!cancels && was_rough) {
      *worst = part(first, is_mirrored);
    } else {
      second.edge = split_point(first);
      if (!(first.edge < second.edge && second.edge < first.problem.behind)) return false;
      first.problem = first.problem.cut(second.edge);
      if (first.quantity == Quantity::survival) first.quantity = Quantity::sf;
      first.spacing = second.spacing = node_spacing(finest);
      *worst = part(first, is_mirrored);
      parts_.push_back(part(second, is_mirrored));
    }
    return true;
  }

  /// Shells are graded geometrically away from the likeliest retreat.
  static double split_point(const Shell& shell) {
    const NormalizedProblem& p = shell.problem;
    const double middle = min(likeliest_retreat(p), p.behind);
    // Across this, the potential changes too little to cause much cancellation.
    const double leak = std::abs(p.theta);
    const double thin =
        min(std::cbrt(30 / (leak * (std::abs(p.drift_at(-middle)) + std::sqrt(leak)))), 0.25);
    const double low = shell.edge - middle;
    const double high = min(max(8 * low, 0.0) + 16 * thin, p.behind - middle);
    if (low < -thin && high > thin) return middle;
    if (low < 0 && high > 0) return middle + (low + high) / 2;
    const double distance = std::sqrt((std::abs(low) + thin) * (std::abs(high) + thin)) - thin;
    return middle + (low < 0 ? -distance : distance);
  }

  /// Where the sum is lost in its error, this is an upper bound.
  static LogPartials log_of(const Integral& total) {
    const double value = total.sum[By::value];
    if (total.log_scale == -infinity) return {};
    if (!(value > 2 * total.error())) {
      const double bound = min(std::abs(value) + total.error(), total.gross);
      LogPartials unresolved{{}, total.log_excess};
      unresolved.log.fill(not_a_number);
      unresolved.log[By::value] = total.log_scale + std::log(bound);
      return unresolved;
    }
    LogPartials result{total.sum, total.error() / value};
    for (double& term : result.log) term *= 1 / value;
    result.log[By::value] = total.log_scale + std::log(value);
    return result;
  }

  NormalizedProblem p_;
  Quantity quantity_;
  Accuracy accuracy_;
  std::vector<Part> parts_;
  int integrals_ = 0;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
