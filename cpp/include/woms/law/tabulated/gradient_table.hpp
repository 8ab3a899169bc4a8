// SPDX-License-Identifier: MIT
// The log-likelihood of one constant problem and its derivatives, at many times. They are
// interpolated in the log of time.
#pragma once

#include <cstring>
#include <map>

#include "../../base/numeric/interpolant.hpp"
#include "../../model/linear.hpp"
#include "../solver.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class GradientTable {
public:
  /// `solver` must outlive the table.
  GradientTable(Solver& solver, const ConstantProblem& problem)
      : solver_(solver), problem_(problem) {}

  /// Answers as Solver::differentiate does, but declines where no cell fits.
  Estimate differentiate(double t, int side, Gradient& out) {
    const double u = std::log(t - problem_.t0), from = std::floor(u);
    if (!(std::abs(u) < furthest_log_time)) return Estimate::declined();
    Sampler sampler{solver_, problem_, side};
    const std::optional<Members> found = cells_[{side, from}].at(u, from, 1, sampler);
    if (!found) return Estimate::declined();
    std::memcpy(&out, found->data(), sizeof out);
    if (side == 0) out.value = min(out.value, 0.0);
    return {out.value, 0};
  }

private:
  static constexpr double furthest_log_time = 200;
  using Members = std::array<double, words_in<Gradient>>;

  /// A cell is judged by its own nodes alone, so no answer depends on which time came first.
  struct Sampler {
    Solver& solver;
    const ConstantProblem& problem;
    int side;
    double time = 0; ///< in the middle of the cell, since t0
    Members means{}; ///< over the cell's nodes

    bool pays_for(double from, double span) {
      constexpr double narrowest_cell = 0.1; // in the log of time
      time = std::exp(from + span / 2);
      means = {};
      return span > narrowest_cell;
    }

    std::optional<Members> at(double log_time) {
      Gradient g{};
      const Estimate e = solver.differentiate(problem.t0 + std::exp(log_time), side, g);
      if (!(e.error < stated::log_likelihood && is_finite(e.log))) return {};
      Members members;
      std::memcpy(members.data(), &g, sizeof g);
      for (std::size_t j = 0; j < means.size(); ++j) means[j] += members[j] / interpolation_nodes;
      return members;
    }

    [[nodiscard]] bool accepts(const Members& /*values*/, const Members& misfits) const {
      constexpr double tolerance = 2e-8, share_of_log = 0.02;
      // Below the size that a member usually has, it needs no relative accuracy.
      const double by_place = 1 / (problem.sigma * std::sqrt(time)), by_drift = time * by_place;
      const Members usual{1,        time,     1 / problem.sigma, std::abs(problem.theta) * by_drift,
                          by_drift, by_place, by_place,          by_place,
                          1 / time};
      for (std::size_t j = 0; j < usual.size(); ++j) {
        const double size = std::abs(means[j]) * (j == 0 ? share_of_log : 1) + usual[j];
        if (!(misfits[j] <= tolerance * size)) return false;
      }
      return true;
    }
  };

  Solver& solver_;
  ConstantProblem problem_;
  std::map<std::pair<int, double>, Interpolant<words_in<Gradient>>> cells_; ///< by side and start
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
