// A complex number with its first two Taylor coefficients: automatic differentiation in lambda.
#pragma once

#include <cmath>
#include <complex>

#include "../../base/enter.hpp"

namespace woms::detail {

using Complex = std::complex<double>;

/// a b, without the standard product's rescue of infinities, which doubles its cost.
inline Complex times(const Complex& a, const Complex& b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

struct Jet {
  Complex value, first, second; ///< value + first e + second e^2

  Jet(double x = 0) : value(x) {}
  Jet(Complex v, Complex d1, Complex d2) : value(v), first(d1), second(d2) {}

  /// f(*this), given f, f' and f''/2 at the value.
  [[nodiscard]] Jet chain(Complex f, Complex f1, Complex f2) const {
    return {f, f1 * first, f1 * second + f2 * first * first};
  }

  friend Jet operator+(const Jet& a, const Jet& b) {
    return {a.value + b.value, a.first + b.first, a.second + b.second};
  }
  friend Jet operator-(const Jet& a, const Jet& b) {
    return {a.value - b.value, a.first - b.first, a.second - b.second};
  }
  friend Jet operator*(const Jet& a, double b) { return {a.value * b, a.first * b, a.second * b}; }
  friend Jet operator*(const Jet& a, const Jet& b) {
    return {times(a.value, b.value), times(a.value, b.first) + times(a.first, b.value),
            times(a.value, b.second) + times(a.first, b.first) + times(a.second, b.value)};
  }
  friend Jet times(const Jet& a, const Jet& b) { return a * b; }
  friend Jet operator/(const Jet& a, const Jet& b) {
    const Complex inverse = 1.0 / b.value;
    const Complex q = a.value * inverse;
    const Complex q1 = (a.first - q * b.first) * inverse;
    return {q, q1, (a.second - q * b.second - q1 * b.first) * inverse};
  }
  friend Jet sqrt(const Jet& a) {
    const Complex r = std::sqrt(a.value);
    const Complex half_inverse = 0.5 / r;
    const Complex r1 = a.first * half_inverse;
    return {r, r1, (a.second - r1 * r1) * half_inverse};
  }
  friend Jet exp(const Jet& a) {
    const Complex e = std::exp(a.value);
    return a.chain(e, e, 0.5 * e);
  }
  friend Jet log(const Jet& a) {
    const Complex ratio = a.first / a.value;
    return {std::log(a.value), ratio, a.second / a.value - 0.5 * ratio * ratio};
  }
};

inline Complex value_of(const Complex& z) { return z; }
inline Complex value_of(const Jet& z) { return z.value; }

/// Within a factor sqrt(2) of the modulus, and much cheaper.
inline double bulk(const Complex& z) { return std::abs(z.real()) + std::abs(z.imag()); }

/// std::abs, but quick where nothing can overflow.
inline double modulus(const Complex& z) {
  const double square = z.real() * z.real() + z.imag() * z.imag();
  return square > 1e-290 && square < 1e290 ? std::sqrt(square) : std::abs(z);
}

inline Complex log_one_plus(const Complex& z) {
  if (bulk(z) > 0.5) return std::log(1.0 + z);
  return {0.5 * std::log1p(z.real() * (2 + z.real()) + z.imag() * z.imag()),
          std::atan2(z.imag(), 1 + z.real())};
}

inline Jet log_one_plus(const Jet& z) {
  Jet result = log(z + 1.0);
  result.value = log_one_plus(z.value);
  return result;
}

inline Complex exp_minus_one(const Complex& z) {
  const double half_sine = std::sin(z.imag() / 2);
  return {std::expm1(z.real()) * std::cos(z.imag()) - 2 * half_sine * half_sine,
          std::exp(z.real()) * std::sin(z.imag())};
}

} // namespace woms::detail

#include "../../base/leave.hpp"
