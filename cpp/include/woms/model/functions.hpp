// SPDX-License-Identifier: MIT
// The functions of a general diffusion. They extend the linear process, whose drift gains a term
// and whose noise gains a factor:
//
//     dX = (f(X, t) + drift - theta (X - mu)) dt + g(X, t) sigma dW.
#pragma once

#include <functional>
#include <memory>
#include <stdexcept>
#include <vector>

#include "../base/table/curve_view.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

struct Signal;
class ChartStore;

/// A function changes along the time if it takes the time itself, or a parameter that is a curve.
enum class Axis : std::uint8_t { position, time };

/// How the narrow features of the functions along one axis can be found. Polynomials have none.
struct Sight {
  bool has_signals = false; ///< whether `Functions::watch` gives any
  bool is_opaque = true;    ///< whether some of the work is unseen, so that only a scan will do

  [[nodiscard]] bool may_hide_features() const { return has_signals || is_opaque; }
};

/// What the time may change in a feature along the position.
enum class Coupling : std::uint8_t { none, height, place };

struct Functions {
  /// Writes f and g at `count` places. `parameters` has a column of that length for each, and then
  /// one of times if the functions take them. Any thread may call it.
  std::function<void(std::size_t count, const double* x, const double* parameters, double* f,
                     double* g)>
      evaluate;

  /// Each parameter's table, or null. A variant is one value for each: it has their offsets, and a
  /// scale and a row after each that is a curve's.
  std::vector<const Knots*> tables{};
  std::vector<double> numbers{};

  bool takes_time = false;
  /// If the time enters only through parts that are known to repeat, each variant has the periods
  /// of so many parts. A part that is constant has the period 0.
  std::vector<double> periods{};
  std::size_t periods_each = 0;
  Sight along_position{}, along_time{};
  Coupling coupling = Coupling::place;
  /// Whether the functions are known to compute in single precision. Opaque ones are tested for it.
  bool is_single = false;
  /// Calls the functions as `evaluate` does, and returns their signals that change along an axis.
  std::function<std::vector<Signal>(std::size_t count, const double* x, const double* parameters,
                                    Axis axis)>
      watch{};
  /// What the walk has fitted to these functions, if that is kept.
  std::shared_ptr<ChartStore> charts{};

  /// Whether the functions change with time.
  [[nodiscard]] bool has_curves() const { return takes_time || stride() > tables.size(); }
  /// The number of columns in `parameters`.
  [[nodiscard]] std::size_t columns() const { return tables.size() + (takes_time ? 1 : 0); }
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
