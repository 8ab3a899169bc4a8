// SPDX-License-Identifier: MIT
// The question: which process, from where and when, and between which boundaries.
#pragma once

#include <array>
#include <cmath>
#include <string>
#include <utility>

#include "curve.hpp"
#include "model/linear.hpp"

#include "base/config/enter.hpp"

namespace woms {

class Diffusion;
struct Reflecting;

namespace detail {

/// What a Diffusion or a Reflecting wall brings to its problem, so that no other file compiles it.
struct GeneralParts {
  const WalkKind* walk;
  bool (*exits_surely)(const ProblemView&);
};

} // namespace detail

/// dX = (drift - theta (X - mu)) dt + sigma dW. theta = 0 is Brownian motion; theta < 0 repels.
/// Each coefficient is a number or a Curve.
class OrnsteinUhlenbeck {
public:
  OrnsteinUhlenbeck(Curve theta, Curve sigma, Curve mu = 0.0, Curve drift = 0.0)
      : theta_(std::move(theta)), sigma_(std::move(sigma)), mu_(std::move(mu)),
        drift_(std::move(drift)) {
    std::size_t field = 0;
    for (const Curve* curve : {&theta_, &sigma_, &mu_, &drift_})
      detail::require_valid(detail::parameters[field++], curve->least(), curve->greatest());
  }

  [[nodiscard]] const Curve& theta() const { return theta_; }
  [[nodiscard]] const Curve& sigma() const { return sigma_; }
  [[nodiscard]] const Curve& mu() const { return mu_; }
  [[nodiscard]] const Curve& drift() const { return drift_; }

private:
  Curve theta_, sigma_, mu_, drift_;
};

/// A process started at x0 at time t0, and stopped when it first meets `lower` or `upper`.
class Problem {
public:
  Problem(OrnsteinUhlenbeck process, double x0, Curve lower = -infinity, Curve upper = infinity,
          double t0 = 0)
      : process_(std::move(process)), x0_(x0), t0_(t0), lower_(std::move(lower)),
        upper_(std::move(upper)) {
    using detail::require;
    detail::require_ieee();
    detail::require_valid(detail::parameters[detail::Field::t0], t0, t0);
    require(upper_.least() > -infinity, "upper must not be NaN or -infinity", upper_.least());
    require(lower_.greatest() < infinity, "lower must not be NaN or infinity", lower_.greatest());
    detail::require_valid(detail::parameters[detail::Field::x0], x0, x0);
    const char* rule = detail::broken_start_rule(curve_view(lower_), curve_view(upper_), x0, t0);
    if (rule == nullptr) return;
    throw std::invalid_argument(std::string(rule) + ", got x0=" + detail::to_text(x0) +
                                ", lower=" + detail::to_text(lower_(t0)) +
                                ", upper=" + detail::to_text(upper_(t0)));
  }

  /// This constructor takes a Diffusion, or a Reflecting wall, or both.
  template <
      class Process = OrnsteinUhlenbeck, class Lower = double, class Upper = double,
      std::enable_if_t<std::is_same_v<Process, Diffusion> || std::is_same_v<Lower, Reflecting> ||
                           std::is_same_v<Upper, Reflecting>,
                       int> = 0>
  Problem(const Process& process, double x0, const Lower& lower = -infinity,
          const Upper& upper = infinity, double t0 = 0)
      : Problem(linear_part(process), x0, place_of(lower), place_of(upper), t0) {
    if constexpr (std::is_same_v<Process, Diffusion>) functions_ = process.functions_;
    if constexpr (std::is_same_v<Lower, Reflecting>) walls_[0] = detail::WallKind::reflecting;
    if constexpr (std::is_same_v<Upper, Reflecting>) walls_[1] = detail::WallKind::reflecting;
    using General =
        std::conditional_t<std::is_same_v<Process, Diffusion>, Process,
                           std::conditional_t<std::is_same_v<Lower, Reflecting>, Lower, Upper>>;
    general_ = General::parts();
  }

  /// For a Diffusion, this holds only the coefficients that are no functions.
  [[nodiscard]] const OrnsteinUhlenbeck& process() const { return process_; }
  [[nodiscard]] double x0() const { return x0_; }
  [[nodiscard]] double t0() const { return t0_; }
  [[nodiscard]] const Curve& lower() const { return lower_; }
  [[nodiscard]] const Curve& upper() const { return upper_; }

  /// Whether the path leaves with probability 1. If not, a walk needs a deadline. It is false
  /// where that cannot be known beforehand, since a function takes the time.
  [[nodiscard]] bool exits_surely() const {
    const detail::ProblemView own = view();
    return own.is_general() ? general_.exits_surely(own) : detail::exits_surely(own);
  }

  /// The walk that the problem's parts have brought, or null for the constant walk.
  friend const detail::WalkKind* walk_kind(const Problem& problem) { return problem.kind(); }

  /// How the library reads the problem.
  [[nodiscard]] detail::ProblemView view() const {
    return {{curve_view(process_.theta()), curve_view(process_.sigma()), curve_view(process_.mu()),
             curve_view(process_.drift()), curve_view(lower_), curve_view(upper_)},
            x0_,
            t0_,
            walls_,
            functions_.get()};
  }

private:
  template <class Process> static OrnsteinUhlenbeck linear_part(const Process& process) {
    if constexpr (std::is_same_v<Process, Diffusion>)
      return {0.0, process.sigma_, 0.0, process.drift_};
    else
      return process;
  }
  template <class Wall> static Curve place_of(const Wall& wall) {
    if constexpr (std::is_same_v<Wall, Reflecting>)
      return wall.at;
    else
      return wall;
  }

  [[nodiscard]] const detail::WalkKind* kind() const {
    if (detail::Form{{}, walls_, functions_.get()}.is_general()) return general_.walk;
    for (const Curve* curve : {&process_.theta(), &process_.sigma(), &process_.mu(),
                               &process_.drift(), &lower_, &upper_}) {
      if (curve->walk_ != nullptr) return curve->walk_;
    }
    return nullptr;
  }

  OrnsteinUhlenbeck process_;
  double x0_, t0_;
  Curve lower_, upper_;
  std::array<detail::WallKind, 2> walls_{};
  detail::GeneralParts general_{};
  std::shared_ptr<const detail::Functions> functions_;
};

} // namespace woms

#include "base/config/leave.hpp"
