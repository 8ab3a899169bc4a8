// SPDX-License-Identifier: MIT
// A coefficient or a boundary as a function of time: a constant, or a table of knots.
// curve_table.hpp defines the functions that make a table.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "base/table/curve_view.hpp"

#include "base/config/enter.hpp"

namespace woms {

namespace detail {
struct WalkKind;
} // namespace detail

/// Starts at time 0, and holds its last value or repeats. Immutable; copies share the table.
class Curve {
public:
  /// linear, step or cubic
  using Kind = detail::Interpolation;

  /// A constant. Any number converts to one, without allocating.
  Curve(double value) : offset_(value) {}

  /// A periodic curve repeats after its last time, and must end as it starts.
  WOMS_HEAVY Curve(std::vector<double> times, std::vector<double> values, Kind kind = Kind::linear,
                   bool periodic = false);

  /// Follows f on [0, t_end] to within `tol`, by default 1e-6 of f's local size.
  WOMS_HEAVY static Curve from_function(const std::function<double(double)>& f, double t_end,
                                        std::optional<double> tol = {}, Kind kind = Kind::linear,
                                        bool periodic = false);

  [[nodiscard]] double operator()(double t) const {
    return signal().at(t > 0 ? detail::min(t, 1e308) : 0);
  }
  [[nodiscard]] double initial() const { return signal().at(0); }
  [[nodiscard]] double least() const { return range().low; }
  [[nodiscard]] double greatest() const { return range().high; }
  [[nodiscard]] bool is_constant() const { return !knots_; }
  [[nodiscard]] bool is_periodic() const { return signal().is_periodic(); }
  [[nodiscard]] Kind kind() const { return knots_ ? knots_->kind() : Kind::linear; }

  /// Whether from_function ended while f was still changing, so that later values are not f's.
  [[nodiscard]] bool is_cut_short() const { return is_cut_short_; }

  friend Curve operator*(const Curve& c, double k) { return c.mapped(k, 0); }
  friend Curve operator*(double k, const Curve& c) { return c.mapped(k, 0); }
  friend Curve operator/(const Curve& c, double k) { return c.mapped(1 / k, 0); }
  friend Curve operator+(const Curve& c, double k) { return c.mapped(1, k); }
  friend Curve operator+(double k, const Curve& c) { return c.mapped(1, k); }
  friend Curve operator-(const Curve& c, double k) { return c.mapped(1, -k); }
  friend Curve operator-(double k, const Curve& c) { return c.mapped(-1, k); }
  friend Curve operator-(const Curve& c) { return c.mapped(-1, 0); }

  /// How the library reads it.
  friend detail::CurveView curve_view(const Curve& c) { return c.signal(); }

private:
  friend class Problem;

  [[nodiscard]] detail::CurveView signal() const { return {knots_.get(), 0, scale_, offset_}; }

  [[nodiscard]] detail::Range<double> range() const {
    if (!knots_) return {offset_, offset_};
    return detail::ordered(scale_ * range_.low + offset_, scale_ * range_.high + offset_);
  }

  [[nodiscard]] Curve mapped(double scale, double offset) const {
    Curve curve = *this;
    curve.scale_ *= scale;
    curve.offset_ = scale * offset_ + offset;
    detail::require(detail::is_finite(curve.scale_), "a curve's factor must be finite", scale);
    detail::require(detail::is_finite(offset), "a curve's shift must be finite", offset);
    detail::require(scale != 0 || detail::is_finite(greatest() - least()),
                    "the factor of a curve with infinite values must not be 0", scale);
    return curve;
  }

  std::shared_ptr<const detail::Knots> knots_;
  const detail::WalkKind* walk_ = nullptr; ///< which a table brings with it
  detail::Range<double> range_{};          ///< of the table
  double scale_ = 1, offset_ = 0;
  bool is_cut_short_ = false;
};

} // namespace woms

#include "base/config/leave.hpp"
