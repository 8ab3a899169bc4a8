// SPDX-License-Identifier: MIT
// What decides the form of a step with curves. Walkers share a block only if they agree in it, so a
// sample's bits never depend on how many knots another row of its table has.
#pragma once

#include <bitset>

#include "../../problem.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class CurveKinds {
public:
  explicit CurveKinds(const ProblemView& problem) : form_(problem.form()) {
    for (std::size_t j = 0; j < Field::coefficients; ++j) dense_[j] = problem[j].is_dense();
    for (std::size_t j = 0; j < degrees_.size(); ++j) {
      if (form_[j] != nullptr && form_[j]->kind() != Interpolation::step)
        degrees_[j] = form_[j]->kind() == Interpolation::linear ? 1 : 3;
    }
  }

  /// Null for a number.
  const Knots* operator[](std::size_t field) const { return form_[field]; }

  /// Whether a curve has too many knots for a step to end at each.
  [[nodiscard]] bool is_dense(std::size_t field) const { return dense_[field]; }

  /// The degrees of the pieces of theta, sigma, mu and drift.
  [[nodiscard]] const std::array<int, 4>& degrees() const { return degrees_; }

  /// How many of theta, sigma, mu and drift are curves.
  [[nodiscard]] std::size_t curved_coefficients() const {
    std::size_t count = 0;
    for (std::size_t j = 0; j < Field::lower; ++j) count += form_[j] != nullptr ? 1U : 0U;
    return count;
  }

  /// Whether theta or sigma may change within a step, so that the clock has no closed form. A tree
  /// for mu or drift alone also needs one theta throughout.
  [[nodiscard]] bool bends_the_clock() const {
    const auto changes = [this](std::size_t j) {
      return form_[j] != nullptr && (is_dense(j) || form_[j]->kind() != Interpolation::step);
    };
    return changes(Field::theta) || changes(Field::sigma) ||
           (form_[Field::theta] != nullptr && (is_dense(Field::mu) || is_dense(Field::drift)));
  }

  /// Tells apart the kinds that one set of tables can have.
  [[nodiscard]] std::size_t key() const { return dense_.to_ulong(); }

private:
  Form form_;
  std::bitset<Field::coefficients> dense_;
  std::array<int, 4> degrees_{};
};

/// Whether the samples of a grid can differ in their kinds.
inline bool has_mixed_kinds(const Form& form, const Grid& grid) {
  for (std::size_t j = 0; j < Field::coefficients; ++j) {
    if (form[j] == nullptr || !grid.varies(Field::rows + j)) continue;
    if (form[j]->dense_rows() > 0 && form[j]->dense_rows() < form[j]->rows()) return true;
  }
  return false;
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
