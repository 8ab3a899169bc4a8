// The Laplace transform of the exit time through one side, and its first pole.
//
// E[exp(-lambda T); target] = u(start) / u(target), where u''/2 + m u' = lambda u and u vanishes at
// the other boundary. The equation is integrated by Taylor steps, and by WKB steps where it is
// stiff, so the cost stays bounded however low the noise. T is Complex, or Jet for derivatives.
#pragma once

#include "../../base/quadrature.hpp"
#include "passage.hpp"
#include "wkb.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

template <class T> class Shooter {
public:
  /// Integrates from the other boundary, through the start, to the target.
  Shooter(const Passage& p, const T& lambda) : theta_(p.theta), lambda_(lambda) {
    cross(-reach_behind(p), 0, p.drift);
    start_ = u_;
    start_scale_ = scale_;
    slope_ = slope_ / u_;
    u_ = 1.0;
    scale_ = 0.0;
    // Positions are finest near their origin, so it goes where the drift is weakest.
    const bool one_step = std::abs(p.drift) < std::abs(p.pull) ? cross(0, p.ahead, p.drift)
                                                               : cross(-p.ahead, 0, p.pull);
    using std::log;
    log_growth_ = one_step ? log_one_plus(last_change_) : scale_ + log(u_);
  }

  /// Accurate relative to its own size when the start is close to the target.
  [[nodiscard]] T log_transform() const { return log_growth_ * -1.0; }

  /// log u(target). The zeros of u(target) in lambda are the transform's poles.
  [[nodiscard]] T log_denominator() const { return start_scale_ + log(start_) + log_growth_; }

private:
  /// How far back to begin: what lies beyond is damped by exp(-50) on its way to the start, and by
  /// enough more to outweigh a well, which can amplify it by 1 / lambda.
  [[nodiscard]] double reach_behind(const Passage& p) const {
    const Complex lambda = value_of(lambda_);
    const double strongest = std::max(std::abs(p.drift), std::abs(p.drift_at(-p.behind)));
    if (p.behind * (strongest + std::sqrt(2 * bulk(lambda))) < 25) return p.behind;
    const double scale = p.drift * p.drift + p.pull * p.pull + std::abs(theta_);
    const double needed = std::fmin(50 + std::log1p(scale / bulk(lambda)), 800.0);
    double near = 0;
    double far = 2 / (bulk(Wkb::root(p.drift, lambda)) + std::sqrt(std::abs(theta_)));
    double damping = 0;
    while (far < p.behind) {
      const double weakest = least_drift(p.drift_at(-near), p.drift_at(-far));
      damping += 2 * (far - near) * Wkb::root(weakest, lambda).real();
      if (damping > needed) return far;
      if (!(far > 0)) break;
      near = far;
      far *= 1.5;
    }
    return p.behind;
  }

  /// Moves from x to `end` under the drift m0 - theta x. True if one plain Taylor step did it.
  bool cross(double x, double end, double m0) {
    const Complex lambda = value_of(lambda_);
    for (int steps = 0; x < end; ++steps) {
      const double m = m0 - theta_ * x;
      const double left = end - x;
      // Near a turning point the solution is slow but for a factor exp(-m x): take that out.
      const bool turning = bulk(2.0 * lambda + m * m) < m * m / 2 && std::abs(m) * left > 1;
      const double gauge = turning ? m : 0;
      const double frequency = std::sqrt(bulk(2.0 * lambda + gauge * m));
      const double rate = std::abs(m - gauge) + frequency / 4 + 2 * std::sqrt(std::abs(theta_)) +
                          (turning ? std::cbrt(2 * std::abs(m * theta_)) : 0);
      double h = wkb_reach(m, left, rate);
      if (h > 0) {
        wkb_step(m, h);
      } else {
        h = std::min(left, 1.5 / rate);
        taylor_step(m, gauge, h,
                    static_cast<int>(13 + 4.3 * std::fmin(h * (2 * rate + frequency / 2), 6.0)));
        if (steps == 0 && h == left && !turning) return true;
      }
      if (!(x + h > x) || steps > 20000) { // beyond the resolution of doubles
        u_ = not_a_number;
        return false;
      }
      x = h < left ? x + h : end;
      if (const double size = bulk(value_of(u_)); size > 1e20 || (size < 1e-20 && size > 0)) {
        u_ = u_ * (1 / size);
        slope_ = slope_ * (1 / size);
        scale_ = scale_ + std::log(size);
      }
    }
    return false;
  }

  /// The length of a WKB step that is both accurate and worth its cost, or 0.
  [[nodiscard]] double wkb_reach(double m, double left, double rate) const {
    const Complex lambda = value_of(lambda_);
    const double shortest = (theta_ == 0 ? 1.5 : 12) / rate;
    if (!(left > shortest && Wkb::parameter(theta_, m, lambda) < Wkb::limit)) return 0;
    if (theta_ == 0) return left;
    const double to_turning_point = std::abs(std::abs(m) - std::sqrt(-2.0 * lambda));
    double h = std::min(left, to_turning_point / (2 * std::abs(theta_)));
    while (h > shortest && !(Wkb::parameter(theta_, m - theta_ * h, lambda) < Wkb::limit)) h /= 2;
    return h > shortest ? h : 0;
  }

  /// Sums the series of y = u exp(gauge s). Its terms a_k include the factor h^k.
  void taylor_step(double m, double gauge, double h, int terms) {
    const T stiffness = (lambda_ * 2.0 + gauge * m) * (h * h);
    const double friction = -2 * (m - gauge) * h;
    const double bend = 2 * theta_ * h * h;
    T older = 0.0;
    T old = u_;
    T term = (slope_ + u_ * gauge) * h;
    T change = term;
    T slope = term;
    double k = 0;
    for (int i = 0; i < terms; ++i, ++k) {
      T early = times(stiffness + bend * k, old);
      if (gauge != 0) early = early - older * (bend * gauge * h);
      const double inverse = 1 / ((k + 1) * (k + 2));
      const T next = early * inverse + term * (friction * (k + 1) * inverse);
      older = old;
      old = term;
      term = next;
      change = change + term;
      slope = slope + term * (k + 2);
    }
    last_change_ = change;
    u_ = u_ + change;
    slope_ = slope * (1 / h) - u_ * gauge;
    scale_ = scale_ - gauge * h;
  }

  void wkb_step(double m, double h) {
    using std::exp;
    const auto from = Wkb::slopes(theta_, m, lambda_);
    auto to = from;
    auto mean = from;
    if (theta_ != 0) {
      to = Wkb::slopes(theta_, m - theta_ * h, lambda_);
      mean = {0.0, 0.0};
      const auto& rule = Gauss<10>::get();
      for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        const auto at = Wkb::slopes(theta_, m - theta_ * h * rule.nodes[i], lambda_);
        mean.growing = mean.growing + at.growing * rule.weights[i];
        mean.decaying = mean.decaying + at.decaying * rule.weights[i];
      }
    }
    const T spread = from.growing - from.decaying;
    const T growing = (slope_ - from.decaying * u_) / spread;
    const T loss = (mean.decaying - mean.growing) * h;
    const T decaying =
        value_of(loss).real() > -745 ? (from.growing * u_ - slope_) / spread * exp(loss) : T(0.0);
    u_ = growing + decaying;
    slope_ = growing * to.growing + decaying * to.decaying;
    scale_ = scale_ + mean.growing * h;
  }

  double theta_;
  T lambda_;
  T u_ = 0.0, slope_ = 1.0, scale_ = 0.0; ///< the solution is u_ exp(scale_)
  T last_change_ = 0.0, start_ = 0.0, start_scale_ = 0.0, log_growth_ = 0.0;
};

/// The slowest rate of decay: the transform is analytic to the right of -rate.
struct Decay {
  double rate;
  bool exact; ///< if not, a lower bound
};

inline Decay slowest_decay(const Passage& p) {
  const double width = p.ahead + p.behind;
  if (p.theta == 0) return {(p.drift * p.drift + pi * pi / width / width) / 2, true};
  // Start below the spectrum, at the floor of the equivalent Schroedinger potential.
  const double weakest = least_drift(p.drift_at(-p.behind), p.pull);
  double rate = std::max((weakest * weakest - p.theta) / 2, 0.0);
  double last_step = 0;
  for (int iteration = 0; iteration < 100; ++iteration) {
    // The log's derivatives are the sums of 1 / distance and -1 / distance^2 over the zeros, so
    // neither step can pass the nearest one. The second converges cubically.
    const Jet k = Shooter<Jet>(p, Jet(-rate, 1, 0)).log_denominator();
    const double curvature = -2 * k.second.real();
    const double step =
        curvature > 0 && curvature < infinity ? 1 / std::sqrt(curvature) : 1 / k.first.real();
    // On the zero, rounding can give either sign, or no number at all.
    if (!(k.first.real() > 0 && step > 0)) return {rate, iteration > 0};
    rate += step;
    if (step < 1e-9 * rate && step < 1e-3 * last_step) return {rate, true};
    last_step = step;
  }
  return {rate, false};
}

} // namespace woms::detail

#include "../../base/leave.hpp"
