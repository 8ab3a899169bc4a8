// SPDX-License-Identifier: MIT
// A problem as a list of numbers, and the problem of any such list. Interpolation needs problems
// that no trial has, whose functions take parameters that no variant holds.
#pragma once

#include <vector>

#include "../../model/periodicity.hpp"
#include "family.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

using NumberList = std::vector<double>;

/// The list has an offset, a scale and a row for each curve, with the functions' parameters last.
/// Then come the start, its range and t0, and then the periods of the functions.
class Numbering {
public:
  /// It serves the problems that have the same Form as this one.
  explicit Numbering(const ProblemView& like) : like_(like) {
    if (like.functions == nullptr) return;
    functions_ = *like.functions;
    functions_.numbers = functions_.periods = {};
    curves_ += functions_.tables.size();
  }
  Numbering(const Numbering&) = delete;
  Numbering& operator=(const Numbering&) = delete;
  ~Numbering() = default;

  [[nodiscard]] std::size_t t0() const { return 3 * curves_ + 2; }
  [[nodiscard]] std::size_t size() const { return t0() + 1 + functions_.periods_each; }

  /// Whether number j may lie between two of its values. The time of a wall's jump must reach a
  /// solver exactly, so t0 may not change beside such a wall.
  [[nodiscard]] bool is_continuous(std::size_t j) const {
    if (j == t0()) return !like_.wall(0).is_step() && !like_.wall(1).is_step();
    return j < t0() && (j >= 3 * curves_ || j % 3 != 2);
  }
  /// Whether the coefficients are straight lines in number j.
  [[nodiscard]] bool is_affine(std::size_t j) const {
    return j < 3 * Field::coefficients || (j >= 3 * curves_ && j < t0());
  }

  /// Appends a problem's numbers. Its t0 is the earliest that has the same future.
  void read(const FamilyProblem& own, NumberList& out) const {
    ProblemView problem = own.problem;
    problem.for_each_curve([&out](const CurveView& curve) {
      out.insert(out.end(), {curve.offset, curve.scale, static_cast<double>(curve.row)});
    });
    double start = std::exchange(problem.t0, 0.0);
    if (start > 0 && is_continuous(t0())) {
      const Periodicity repeats(problem);
      if (start > repeats.start && repeats.period < infinity)
        start = repeats.start +
                (repeats.period > 0 ? std::fmod(start - repeats.start, repeats.period) : 0);
    }
    out.insert(out.end(), {problem.x0, own.x0_range, start});
    for (std::size_t j = 0; j < functions_.periods_each; ++j)
      out.push_back(problem.functions->periods[problem.variant * functions_.periods_each + j]);
  }

  /// The problem of these numbers, which is valid for as long as this object lives.
  FamilyProblem make(const NumberList& numbers) {
    FamilyProblem made{like_, numbers[t0() - 1]};
    ProblemView& problem = made.problem;
    for (std::size_t c = 0; c < Field::coefficients; ++c) {
      const double* own = &numbers[3 * c];
      problem.curves[c] = {like_[c].table, static_cast<std::size_t>(own[2]), own[1], own[0]};
    }
    problem.x0 = numbers[t0() - 2];
    problem.t0 = numbers[t0()];
    if (problem.functions == nullptr) return made;
    problem.functions = &functions_;
    problem.variant = variants_++;
    for (std::size_t c = Field::coefficients; c < curves_; ++c) {
      const double* own = &numbers[3 * c];
      const bool is_curve = functions_.tables[c - Field::coefficients] != nullptr;
      functions_.numbers.insert(functions_.numbers.end(), own, own + (is_curve ? 3 : 1));
    }
    functions_.periods.insert(functions_.periods.end(), numbers.data() + t0() + 1,
                              numbers.data() + size());
    return made;
  }

private:
  ProblemView like_;
  Functions functions_; ///< a copy, whose variants are those that have been made
  std::size_t curves_ = Field::coefficients, variants_ = 0;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
