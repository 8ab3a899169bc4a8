// SPDX-License-Identifier: MIT
// The laws of a non-decision time that has a mean and a deviation: normal, gamma and lognormal.
#pragma once

#include <array>
#include <cmath>

#include "../base/simd/math.hpp"
#include "../law/estimate.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// A delay that is positive. The normal is conditioned to be so, after its mean and deviation.
class Delay {
public:
  enum class Law : std::uint8_t { normal, gamma, lognormal };
  static constexpr std::array<const char*, 3> law_names{"normal", "gamma", "lognormal"};

  /// The deviation must be positive, and so must the mean, unless it is a normal's.
  Delay(Law law, double mean, double deviation) : law_(law), mean_(mean), scale_(deviation) {
    if (law == Law::normal) {
      log_positive_ = log_normal_sf(-mean / deviation);
      log_peak_ = -std::log(std::sqrt(2 * pi) * deviation) - log_positive_;
      return;
    }
    log_mean_ = std::log(mean);
    const double ratio = min(deviation / mean, 1e100);
    scale_ = law == Law::gamma ? ratio : std::sqrt(std::log1p(ratio * ratio));
    shape_ = 1 / (ratio * ratio);
    log_peak_ = -std::log(std::sqrt(2 * pi) * scale_) - (law == Law::gamma ? stirling_error() : 0);
  }

  /// The log of its density, cdf or sf at d, whose log is given too since d may underflow.
  [[nodiscard]] double log_of(Quantity quantity, double d, double log_d) const {
    if (law_ == Law::gamma) return log_of_gamma(quantity, d, log_d);
    const double z =
        law_ == Law::normal ? (d - mean_) / scale_ : (log_d - log_mean_) / scale_ + scale_ / 2;
    if (quantity == Quantity::density)
      return log_peak_ - z * z / 2 - (law_ == Law::lognormal ? log_d : 0);
    if (quantity != Quantity::cdf) return log_normal_sf(z) - log_positive_;
    if (law_ == Law::lognormal) return log_normal_sf(-z);
    constexpr double shortest_difference = 1e-3; // in the log of the normal's cdf
    if (d * (mean_ + scale_) < shortest_difference * scale_ * scale_)
      return log_of(Quantity::density, d / 2, log_d) + log_d;
    const double below = log_normal_sf(-z);
    return below + std::log(-std::expm1(log_normal_sf(mean_ / scale_) - below)) - log_positive_;
  }
  [[nodiscard]] double log_of(Quantity quantity, double d) const {
    return log_of(quantity, d, std::log(d));
  }

  /// About the log of its greatest density, apart from a gamma's pole at 0.
  [[nodiscard]] double log_highest() const {
    return log_peak_ - log_mean_ + (law_ == Law::lognormal ? scale_ * scale_ : 0);
  }

  /// About the delay with this normal score. The gamma's is by Wilson and Hilferty's cube, or if
  /// that fails for its skew, by Bernstein's bound.
  [[nodiscard]] double at_score(double z) const {
    if (law_ == Law::normal) return mean_ + z * scale_;
    if (law_ == Law::lognormal) return mean_ * std::exp((z - scale_ / 2) * scale_);
    if (z > 0 && scale_ > 3) return mean_ * (1 + z * scale_ * (1 + z * scale_ / 2));
    const double root = 1 + (z - scale_ / 3) * scale_ / 3;
    return mean_ * root * root * root;
  }

private:
  /// The log of the gamma function of the shape, less Stirling's formula for that.
  [[nodiscard]] double stirling_error() const {
    const double k = shape_;
    if (k > 100) return (1 - 1 / (30 * k * k)) / (12 * k);
    return std::log(std::tgamma(k) * std::sqrt(k / (2 * pi))) - k * (std::log(k) - 1);
  }

  /// The incomplete gamma function is by its series below the mean and its continued fraction above
  /// it. Where those are slow, it is by Temme's uniform expansion.
  [[nodiscard]] double log_of_gamma(Quantity quantity, double d, double log_d) const {
    constexpr double least_uniform_shape = 1e3, widest_uniform = 0.3, precision = 1e-12;
    const double k = shape_, x = k * (d / mean_), excess = (d - mean_) / mean_;
    const bool is_near = std::abs(excess) < 1e-3;
    const double deviance = is_near ? excess * excess * (0.5 - excess * (1.0 / 3 - excess / 4))
                                    : excess - (log_d - log_mean_);
    const double log_front = log_peak_ - k * deviance; // of the density times d
    if (quantity == Quantity::density || log_front == -infinity)
      return quantity == Quantity::density                 ? log_front - log_d
             : (quantity == Quantity::cdf) == (excess > 0) ? 0
                                                           : -infinity;
    double factor = 1;
    bool is_upper = x > k + 1;
    if (k > least_uniform_shape && std::abs(excess) < widest_uniform) {
      is_upper = excess > 0;
      const double eta = std::sqrt(2 * deviance);
      const double first = is_near ? (is_upper ? -1.0 : 1.0) * (1.0 / 3 - excess / 12)
                                   : 1 / std::abs(excess) - 1 / eta;
      factor = (mills_ratio(eta / scale_) + first * scale_) * scale_ * (1 + 1 / (12 * k));
    } else if (is_upper) { // by Lentz's method
      double b = x + 1 - k, c = infinity, inverse = factor = 1 / b;
      for (double n = 1, change = 0; std::abs(change - 1) > precision; ++n) {
        b += 2;
        inverse = 1 / (b - n * (n - k) * inverse);
        c = b - n * (n - k) / c;
        factor *= change = inverse * c;
      }
    } else {
      for (double n = k + 1, term = 1; term > precision * factor; ++n) factor += term *= x / n;
      factor /= k;
    }
    const double log_tail = min(log_front + std::log(factor), 0.0);
    return is_upper == (quantity == Quantity::cdf) ? std::log(-std::expm1(log_tail)) : log_tail;
  }

  Law law_;
  double mean_;
  double
      scale_; ///< the normal's deviation, that of the lognormal's log, or the gamma's over its mean
  double shape_ = 0, log_mean_ = 0, log_peak_ = 0;
  double log_positive_ = 0; ///< the chance of the normal's condition
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
