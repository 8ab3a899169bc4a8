// SPDX-License-Identifier: MIT
// A real number with the first three terms of its Taylor series, in the vocabulary of complex.hpp.
// A term that overflows leaves the lower ones as they are.
#pragma once

#include <array>
#include <cmath>

#include "../simd/math.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

struct Jet {
  std::array<double, 4> c;

  Jet() = default;
  Jet(double value, double first = 0, double second = 0, double third = 0)
      : c{value, first, second, third} {}

  friend Jet operator-(const Jet& a) { return a * -1.0; }
  friend Jet operator+(const Jet& a, const Jet& b) {
    return {a.c[0] + b.c[0], a.c[1] + b.c[1], a.c[2] + b.c[2], a.c[3] + b.c[3]};
  }
  friend Jet operator-(const Jet& a, const Jet& b) { return a + -b; }
  friend Jet operator*(const Jet& a, double k) {
    return {a.c[0] * k, a.c[1] * k, a.c[2] * k, a.c[3] * k};
  }
  friend Jet operator*(const Jet& x, const Jet& y) {
    const auto &a = x.c, &b = y.c;
    return {a[0] * b[0], a[0] * b[1] + a[1] * b[0], a[0] * b[2] + a[1] * b[1] + a[2] * b[0],
            a[0] * b[3] + a[1] * b[2] + a[2] * b[1] + a[3] * b[0]};
  }
  friend Jet fma(const Jet& a, double b, const Jet& sum) { return a * b + sum; }
  friend Jet fma(const Jet& a, const Jet& b, const Jet& sum) { return a * b + sum; }
  friend Jet scaled(const Jet& a, double k) { return a * k; }
  friend double size_of(const Jet& a) { return std::abs(a.c[0]); }

  friend Jet reciprocal(const Jet& a) {
    return a.relative().through({1, -1, 1, -1}) * (1 / a.c[0]);
  }
  friend Jet root(const Jet& a) {
    return a.relative().through({1, 0.5, -0.125, 0.0625}) * std::sqrt(a.c[0]);
  }
  friend Jet logarithm(const Jet& a) {
    return a.relative().through({std::log(a.c[0]), 1, -0.5, 1.0 / 3});
  }
  friend Jet exponential(const Jet& a) {
    const double value = std::exp(a.c[0]);
    return value == 0 ? Jet(0.0) : a.through({1, 1, 0.5, 1.0 / 6}) * value;
  }

private:
  [[nodiscard]] Jet relative() const { return *this * (1 / c[0]); }
  /// Through the function whose Taylor series at the value is f.
  [[nodiscard]] Jet through(const std::array<double, 4>& f) const {
    return {f[0], f[1] * c[1], f[1] * c[2] + f[2] * c[1] * c[1],
            f[1] * c[3] + c[1] * (2 * f[2] * c[2] + f[3] * c[1] * c[1])};
  }
};

} // namespace woms::detail

#include "../config/leave.hpp"
