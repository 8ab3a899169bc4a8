// SPDX-License-Identifier: MIT
// The errors of one step of the forward equation, in time and in each element, against those that
// are allowed.
#pragma once

#include "mesh/domain.hpp"
#include "radau_step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The mass of an element at each stage, whatever its sign.
inline AtStages sizes(const ElementStages& values) {
  const ElementValues& weights = ElementRule::get().weights;
  AtStages sum{};
  for (std::size_t j = 0; j < element_nodes; ++j) {
    for (std::size_t k = 0; k < Radau::stages; ++k) sum[k] += weights[j] * std::abs(values[j][k]);
  }
  return sum;
}

class StepErrors {
public:
  explicit StepErrors(const RadauStep& step) : step_(step) {}

  /// Errors over those allowed.
  double time_excess = 0, space_excess = 0;
  bool blames_functions = false; ///< for an error in space

  /// Sets the excesses, and each element's.
  void judge(Domain& domain, const LocalTolerance& tolerance, bool is_retry = true) {
    time_excess = space_excess = 0;
    blames_functions = false;
    errors_.resize(step_.cells.size());
    grains_.resize(step_.cells.size());
    is_lost_.resize(step_.cells.size());
    for (std::size_t i = 0; i < step_.cells.size(); ++i) judge(domain, i, tolerance, is_retry);
    for (const std::size_t side : {0U, 1U}) {
      is_blind_[side] = has_lost_tail(side, tolerance.floor);
      const double at_end = span_of(sizes(step_.cells[side * (step_.cells.size() - 1)].values))[1];
      if (domain.borders[side].reach != Domain::Reach::open) continue;
      errors_[side * (errors_.size() - 1)] += at_end * open_share;
      const Element& outer = domain.outermost(side);
      overruns_[side] = at_end > tolerance.floor + 10 * outer.roughness * outer.length();
    }
  }

  /// After steps that were not judged, a tail that is still changing may be smooth and yet wrong.
  void doubt_tails(double floor) {
    for (std::size_t i = 0; i < errors_.size(); ++i) {
      const AtStages mass = sizes(step_.cells[i].values);
      if (std::abs(mass.back() - mass.front()) > 0.02 * mass.back())
        errors_[i] += min(mass.back(), floor);
    }
  }

  /// Whether the paths have come too near an open end.
  [[nodiscard]] bool overruns(const Domain& domain, std::size_t side) const {
    return domain.borders[side].reach == Domain::Reach::open && overruns_[side];
  }

  /// An error this many times that allowed does not undo a step.
  static constexpr double most_accepted = 3;

  /// What each element adds to the noise, and to its grain; and whether the flux through a side has
  /// lost its digits.
  [[nodiscard]] double noise(std::size_t i) const { return errors_[i]; }
  [[nodiscard]] double grain(std::size_t i) const { return grains_[i]; }
  [[nodiscard]] bool is_blind(std::size_t side) const { return is_blind_[side]; }

  /// Clears the errors, for a step that is not to be judged.
  void waive() {
    errors_.assign(step_.cells.size(), 0);
    grains_ = errors_;
    is_blind_ = {};
  }

private:
  /// Below the floor an error is only noise, which is kept track of.
  static constexpr double leniency = 4;
  /// A step's last values are far better than its polynomial, which this allows for.
  static constexpr double time_share = 5;
  /// The functions' part of an error counts this much, beyond so many times the density's own.
  static constexpr double function_weight = 20, function_slack = 3;
  /// The share of the outermost element's mass that an open end may have turned back.
  static constexpr double open_share = 1e-3;
  /// An element settles within a step that is this many times as long as paths take to cross it.
  static constexpr double settling_rate = 30;

  static AtStages weighted(const ElementValues& weights, const ElementStages& values) {
    AtStages sum{};
    for (std::size_t j = 0; j < element_nodes; ++j) {
      for (std::size_t k = 0; k < Radau::stages; ++k) sum[k] += weights[j] * values[j][k];
    }
    return sum;
  }
  static AtStages tails(const ElementStages& values) {
    const auto& tail = ElementCalculus::get().tail;
    AtStages found = weighted(tail[0], values);
    const AtStages last = weighted(tail[1], values);
    for (std::size_t k = 0; k < Radau::stages; ++k) found[k] = tail_size(found[k], last[k]);
    return found;
  }
  static double time_tail(const ElementStages& values) {
    const AtStages& tail = Radau::get().tail[1];
    ElementValues last{};
    for (std::size_t j = 0; j < element_nodes; ++j) {
      for (std::size_t k = 0; k < Radau::stages; ++k) last[j] += tail[k] * values[j][k];
    }
    return Element::size(last);
  }

  void judge(Domain& domain, std::size_t i, const LocalTolerance& tolerance, bool is_retry) {
    const RadauStep::Cell& c = step_.cells[i];
    Element& e = domain.elements[i];
    const AtStages mass = sizes(c.values);
    const double most = span_of(mass)[1], relative = tolerance.relative(most);
    const std::array<bool, 2> is_at_wall{i == 0 && step_.ends[0].absorbs,
                                         i + 1 == step_.cells.size() && step_.ends[1].absorbs};
    // The functions show in w, and in the flux that the drift carries.
    ElementStages w, carried;
    for (std::size_t j = 0; j < element_nodes; ++j) {
      for (std::size_t k = 0; k < Radau::stages; ++k) {
        w[j][k] = c.values[j][k] * c.rate[j][k];
        carried[j][k] = w[j][k] * c.peclet[j][k];
      }
    }
    const AtStages own = tails(c.values), of_w = tails(w), of_carried = tails(carried),
                   w_size = sizes(w), carried_size = sizes(carried);
    // A step like the last leaves alone the roughness that it inherits, unless that is all there
    // is.
    const double roughness = 2 * e.roughness * e.length();
    const double inherited = roughness * (is_retry || roughness > most / 100 ? 1 : 0.1);
    const double patience = most < tolerance.floor ? leniency : 1;
    // The error in time must also be small beside the least of the values.
    double error = time_tail(c.values), excess = 0;
    const double in_time = tolerance.allowed(
        relative, most, {time_share * mass.front(), time_share * mass.back()}, {});
    time_excess = max((error - inherited) / in_time / patience, time_excess);
    for (std::size_t k = 0; k < Radau::stages; ++k) {
      const double share = max(of_w[k] / (w_size[k] + 1e-300),
                               of_carried[k] / (w_size[k] + carried_size[k] + 1e-300));
      // An error in the functions is not squared.
      const double of_functions =
          function_weight * max(share * mass[k] - function_slack * own[k], 0.0);
      const double allowed = tolerance.allowed(
          relative, mass[k], {c.values.front()[k], c.values.back()[k]}, is_at_wall);
      excess = max((own[k] + of_functions - inherited) / allowed, excess);
      error = max(own[k], error);
      if (k + 1 < Radau::stages) continue;
      // By the step's end, what was inherited has all but gone.
      e.excess = max(excess, min((own[k] + of_functions - inherited / 30) / allowed, 1.0));
      blames_functions = blames_functions || (e.excess > 0.9 && of_functions > 4 * own[k]);
      grains_[i] = min(own[k], max(most_accepted * patience * allowed,
                                   e.grain * e.length() * min(mass[k] / most, 0.5)));
      error += of_functions / function_weight;
    }
    if (e.can_split()) space_excess = max(excess / patience, space_excess);
    // An error that is a small share of the density stays so. Any other is noise.
    const double harmless =
        min(most_accepted * tolerance.rare * most + min(inherited, most / 10), mass.back() / 5);
    errors_[i] = error > harmless ? max(error - Element::size(e.noise), 0.0) : 0;
    constexpr std::size_t middle = element_nodes / 2;
    is_lost_[i] = error > harmless &&
                  c.rate[middle].back() * (1 + std::abs(c.peclet[middle].back())) > settling_rate;
  }

  /// In a step so long that a faint tail settles, its noise washes out and its errors do not. The
  /// flux through that tail then has no digits.
  [[nodiscard]] bool has_lost_tail(std::size_t side, double floor) const {
    for (std::size_t k = 0; k < step_.cells.size(); ++k) {
      const std::size_t i = side == 0 ? k : step_.cells.size() - 1 - k;
      if (sizes(step_.cells[i].values).back() > floor) break;
      if (is_lost_[i]) return true;
    }
    return false;
  }

  const RadauStep& step_;
  std::array<bool, 2> overruns_{}, is_blind_{};
  std::vector<bool> is_lost_;
  std::vector<double> errors_, grains_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
