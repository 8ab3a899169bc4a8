// SPDX-License-Identifier: MIT
// Turns a run of separate problems into the columns of an array of them.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "problem_view.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class ProblemColumns {
public:
  [[nodiscard]] std::size_t size() const { return columns_[0].size(); }
  [[nodiscard]] const Form& form() const { return form_; }

  void clear() {
    for (std::vector<double>& column : columns_) column.clear();
  }

  /// Adds a problem, unless its form differs from that of the earlier ones. Its curves must have
  /// one row each.
  bool add(const ProblemView& problem) {
    const Form own = problem.form();
    if (size() == 0) form_ = own;
    if (own.tables != form_.tables || own.walls != form_.walls || own.functions != form_.functions)
      return false;
    for (std::size_t j = 0; j < Field::coefficients; ++j) {
      columns_[j].push_back(problem[j].offset);
      columns_[Field::scales + j].push_back(problem[j].scale);
    }
    columns_[Field::x0].push_back(problem.x0);
    columns_[Field::t0].push_back(problem.t0);
    return true;
  }

  /// The grid has room for what a walk asks. It reads these columns, which must not be empty.
  [[nodiscard]] Grid grid() const {
    Grid grid({size()}, Asked::eps + 1);
    for (std::size_t j = 0; j < columns_.size(); ++j) {
      const std::vector<double>& column = columns_[j];
      const bool varies =
          std::any_of(column.begin(), column.end(), [&](double x) { return x != column[0]; });
      grid.set(j, column.data(), [varies](std::size_t) { return varies ? 1 : 0; });
    }
    return grid;
  }

private:
  Form form_;
  std::array<std::vector<double>, Field::rows> columns_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
