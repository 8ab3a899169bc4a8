// The functions of a general diffusion. They extend the linear process, whose drift gains a term
// and whose noise gains a factor:
//
//     dX = (f(X) + drift - theta (X - mu)) dt + g(X) sigma dW.
#pragma once

#include <functional>
#include <stdexcept>
#include <vector>

#include "../base/table/curve_view.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

struct Functions {
  /// Writes f and g at `count` places. `parameters` has a column of that
  /// length for each. Any thread may call it.
  std::function<void(std::size_t count, const double* x, const double* parameters, double* f,
                     double* g)>
      evaluate;

  /// Each parameter's table, or null. A variant is one value for each: it has their offsets, and a
  /// scale and a row after each that is a curve's.
  std::vector<const Knots*> tables{};
  std::vector<double> numbers{};

  [[nodiscard]] bool has_curves() const { return stride() > tables.size(); }
  [[nodiscard]] std::size_t stride() const {
    std::size_t count = 0;
    for (const Knots* table : tables) count += table != nullptr ? 3 : 1;
    return count;
  }

  template <class Visit> void for_each_parameter(std::size_t variant, const Visit& visit) const {
    const double* next = numbers.data() + variant * stride();
    for (const Knots* table : tables) {
      visit(table == nullptr
                ? CurveView{nullptr, 0, 1, next[0]}
                : CurveView{table, static_cast<std::size_t>(next[2]), next[1], next[0]});
      next += table != nullptr ? 3 : 1;
    }
  }
};

/// The functions make no sense, or no diffusion, with these parameters.
struct BadFunction : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
