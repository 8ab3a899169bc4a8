// A boundary or a drift as a function of time: a constant, or a table of knots.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "base/knots.hpp"
#include "base/require.hpp"

#include "base/enter.hpp"

namespace woms {

/// Starts at time 0 and holds its last value. Immutable; copies share the table.
class Curve {
public:
  enum class Kind : std::uint8_t { linear, step };

  /// A constant. Any number converts to one, without allocating.
  Curve(double value) : initial_(value) {}

  Curve(std::vector<double> times, std::vector<double> values, Kind kind = Kind::linear) {
    using detail::require;
    require(!times.empty(), "times must have at least one element", 0);
    require(values.size() == times.size(), "values must have the same length as times",
            static_cast<double>(values.size()));
    require(times[0] == 0, "times must start at 0", times[0]);
    for (std::size_t i = 0; i < times.size(); ++i) {
      require(detail::is_finite(times[i]), "times must be finite", times[i]);
      require(detail::is_finite(values[i]), "values must be finite", values[i]);
      if (i == 0) continue;
      require(times[i] != times[i - 1], "times must not be repeated", times[i]);
      require(times[i] > times[i - 1], "times must be sorted in increasing order", times[i]);
      require(kind == Kind::step ||
                  detail::is_finite((values[i] - values[i - 1]) / (times[i] - times[i - 1])),
              "values must not change so fast that the slope overflows", values[i]);
    }
    initial_ = values[0];
    knots_ = std::make_shared<const detail::Knots>(std::move(times), std::move(values),
                                                   kind == Kind::step);
  }

  [[nodiscard]] double operator()(double t) const {
    return knots_ && t > 0 ? knots_->value(t) : initial_;
  }
  [[nodiscard]] double initial() const { return initial_; }
  [[nodiscard]] bool is_constant() const { return !knots_; }
  [[nodiscard]] Kind kind() const {
    return knots_ && knots_->is_step() ? Kind::step : Kind::linear;
  }

  /// For the library's own use. Null for a constant.
  [[nodiscard]] const detail::Knots* knots() const { return knots_.get(); }

private:
  double initial_;
  std::shared_ptr<const detail::Knots> knots_;
};

} // namespace woms

#include "base/leave.hpp"
