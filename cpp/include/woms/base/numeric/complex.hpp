// SPDX-License-Identifier: MIT
// Complex numbers whose parts are a double or a vector of lanes.
#pragma once

#include "../simd/math.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

template <class V> struct Complex {
  V re, im;

  Complex() = default;
  WOMS_LONG_INLINE Complex(double real) : re(real), im(0.0) {}
  WOMS_LONG_INLINE Complex(const V& real, const V& imaginary) : re(real), im(imaginary) {}

  friend WOMS_LONG_INLINE Complex operator-(const Complex& a) { return {-a.re, -a.im}; }
  friend WOMS_LONG_INLINE Complex operator+(const Complex& a, const Complex& b) {
    return {a.re + b.re, a.im + b.im};
  }
  friend WOMS_LONG_INLINE Complex operator+(const Complex& a, double b) { return {a.re + b, a.im}; }
  friend WOMS_LONG_INLINE Complex operator-(const Complex& a, const Complex& b) {
    return {a.re - b.re, a.im - b.im};
  }
  friend WOMS_LONG_INLINE Complex operator*(const Complex& a, double k) {
    return {a.re * k, a.im * k};
  }
  friend WOMS_LONG_INLINE Complex operator*(const Complex& a, const Complex& b) {
    return {fma(a.re, b.re, -(a.im * b.im)), fma(a.re, b.im, a.im * b.re)};
  }

  /// a b + c
  friend WOMS_LONG_INLINE Complex fma(const Complex& a, double b, const Complex& c) {
    return {fma(a.re, V(b), c.re), fma(a.im, V(b), c.im)};
  }
  friend WOMS_LONG_INLINE Complex fma(const Complex& a, const Complex& b, const Complex& c) {
    return {fma(a.re, b.re, fma(-a.im, b.im, c.re)), fma(a.re, b.im, fma(a.im, b.re, c.im))};
  }

  friend WOMS_LONG_INLINE Complex scaled(const Complex& a, const V& k) {
    return {a.re * k, a.im * k};
  }
  friend WOMS_LONG_INLINE Complex shifted(const Complex& a, const V& k) { return {a.re + k, a.im}; }
  /// Between the modulus and 1.42 times it.
  friend WOMS_LONG_INLINE V size_of(const Complex& a) { return magnitude(a.re) + magnitude(a.im); }

  /// The modulus must be within about 1e-150 and 1e150, here and for the root.
  friend WOMS_LONG_INLINE Complex reciprocal(const Complex& a) {
    return scaled(Complex{a.re, -a.im}, reciprocal(fma(a.re, a.re, a.im * a.im)));
  }

  /// The principal root, of a number that is not below the real axis.
  friend WOMS_LONG_INLINE Complex root(const Complex& a) {
    const V norm = fma(a.re, a.re, a.im * a.im);
    const V square = 0.5 * fma(norm, rsqrt(norm), magnitude(a.re));
    const V inverse = rsqrt(square);
    const V greater = square * inverse;
    const V lesser = 0.5 * a.im * inverse;
    return {select(a.re < 0.0, lesser, greater), select(a.re < 0.0, greater, lesser)};
  }

  /// A real part below -largest_exponent gives 0.
  friend WOMS_LONG_INLINE Complex exponential(const Complex& a) {
    const V modulus =
        select(a.re < -largest_exponent, 0.0, exponential(min(a.re, largest_exponent)));
    const V z = max(min(fma(fraction(fma(a.im, 0.5 / pi, 0.5)), 2.0, -1.0), 1.0), -1.0);
    return {modulus * sin_pi(0.5 - magnitude(z)), modulus * sin_pi(max(min(z, 1.0 - z), -1.0 - z))};
  }
};

// Real numbers get the same functions as complex ones, so that one kernel serves both.
WOMS_LONG_INLINE double scaled(double a, double k) { return a * k; }
WOMS_LONG_INLINE double shifted(double a, double k) { return a + k; }
WOMS_LONG_INLINE double size_of(double a) { return magnitude(a); }

} // namespace woms::detail

#include "../config/leave.hpp"
