// SPDX-License-Identifier: MIT
// Evaluates the drift and the noise of many problems, at many places, in one call of their
// functions.
#pragma once

#include "../base/numeric/landmarks.hpp"
#include "../base/numeric/spectral.hpp"
#include "problem_view.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// Whether a solver can square and multiply these values of the functions.
inline bool is_usable(double drift, double sigma) {
  constexpr double least_sigma = 1e-140, largest = 1e280;
  return sigma > least_sigma && std::abs(drift) + sigma * sigma < largest;
}

/// What is wrong with functions that give these values at x.
inline std::string fault_at(double x, double drift, double sigma) {
  const std::string rule = !(sigma > 0 && sigma < infinity)
                               ? "sigma must be positive and finite inside, got " + to_text(sigma)
                           : !is_finite(drift)
                               ? "drift must be finite inside, got " + to_text(drift)
                               : "drift / sigma^2 is out of range, with drift=" + to_text(drift) +
                                     " and sigma=" + to_text(sigma);
  return rule + " at x=" + to_text(x);
}

class Probe {
public:
  using Values = Spectral::Values;

  /// The problem must outlive the evaluation. Returns the number of the request.
  std::size_t ask(const ProblemView& problem, double t, const Values& x) {
    requests_.push_back({&problem, t});
    x_.push_back(x);
    return x_.size() - 1;
  }

  [[nodiscard]] std::size_t size() const { return x_.size(); }
  void clear() {
    requests_.clear();
    x_.clear();
  }

  /// All the problems must have the same functions.
  void evaluate() {
    if (x_.empty()) return;
    Values ones;
    ones.fill(1);
    drift_.assign(size(), {});
    sigma_.assign(size(), ones);
    if (const Functions* functions = requests_[0].problem->functions) {
      lay_parameters(*functions);
      functions->evaluate(size() * Spectral::size, flat(x_), flat(parameters_), flat(drift_),
                          flat(sigma_));
    }
    for (std::size_t i = 0; i < size(); ++i) {
      const auto at = [&](std::size_t field) {
        return (*requests_[i].problem)[field].at(requests_[i].t);
      };
      const double theta = at(Field::theta), sigma = at(Field::sigma), mu = at(Field::mu),
                   drift = at(Field::drift);
      for (std::size_t k = 0; k < Spectral::size; ++k) {
        drift_[i][k] += drift - theta * (x_[i][k] - mu);
        sigma_[i][k] *= sigma;
      }
    }
  }

  /// Finds the functions' signals along an axis, in place of their values.
  void watch(Axis axis) {
    if (x_.empty()) return;
    const Functions& functions = *requests_[0].problem->functions;
    lay_parameters(functions);
    signals_ = functions.watch(size() * Spectral::size, flat(x_), flat(parameters_), axis);
  }

  [[nodiscard]] const Signals& signals() const { return signals_; }
  [[nodiscard]] const Values& places(std::size_t i) const { return x_[i]; }
  [[nodiscard]] const Values& drift(std::size_t i) const { return drift_[i]; }
  [[nodiscard]] const Values& sigma(std::size_t i) const { return sigma_[i]; }

  /// What is wrong with the functions at node k of a request.
  [[nodiscard]] std::string fault(std::size_t i, std::size_t k) const {
    return fault_at(x_[i][k], drift_[i][k], sigma_[i][k]);
  }

  /// The nodes of [from, to]. Those at the ends move just inside, where a function may be singular
  /// or jump.
  static Values nodes_inside(double from, double to) {
    constexpr double share = 0x1p-50;
    Values x = Spectral::Rule::get().nodes_on(from, to);
    const double nudge = share * (to - from), middle = from + (to - from) / 2;
    const double first = min(max(from + nudge, std::nextafter(from, to)), middle);
    const double last = max(min(to - nudge, std::nextafter(to, from)), middle);
    for (double& node : x) node = min(max(node, first), last);
    return x;
  }

private:
  static double* flat(std::vector<Values>& rows) { return reinterpret_cast<double*>(rows.data()); }

  void lay_parameters(const Functions& functions) {
    parameters_.resize(functions.columns() * size());
    for (std::size_t i = 0; i < size(); ++i) {
      std::size_t j = 0;
      functions.for_each_parameter(requests_[i].problem->variant, [&](const CurveView& curve) {
        parameters_[j++ * size() + i].fill(curve.at(requests_[i].t));
      });
      if (functions.takes_time) parameters_[j * size() + i].fill(requests_[i].t);
    }
  }

  struct Request {
    const ProblemView* problem;
    double t;
  };
  std::vector<Request> requests_;
  std::vector<Values> x_, parameters_, drift_, sigma_;
  Signals signals_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
