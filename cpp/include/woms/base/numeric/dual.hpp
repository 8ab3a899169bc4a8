// SPDX-License-Identifier: MIT
// Dual numbers, for forward-mode automatic differentiation. They may be nested.
//
// In a mixed operation, the operand with more structure comes first.
#pragma once

#include <array>
#include <type_traits>

#include "complex.hpp"

#include "../config/enter.hpp"

namespace woms::detail {

/// A value and its derivatives by N numbers.
template <class T, std::size_t N> struct Dual {
  T value;
  std::array<T, N> by;

  Dual() = default;
  WOMS_LONG_INLINE Dual(const T& number, const std::array<T, N>& derivatives)
      : value(number), by(derivatives) {}
  WOMS_LONG_INLINE Dual(double constant) : value(constant) {
    WOMS_UNROLL
    for (std::size_t j = 0; j < N; ++j) by[j] = T(0.0);
  }
};

// A lambda for each operation would not inline under every target attribute.
#define WOMS_DUAL(value_is, derivative_is)                                                         \
  Dual<T, N> out;                                                                                  \
  out.value = (value_is);                                                                          \
  WOMS_UNROLL                                                                                      \
  for (std::size_t j = 0; j < N; ++j) out.by[j] = (derivative_is);                                 \
  return out

template <class T, std::size_t N> WOMS_LONG_INLINE Dual<T, N> operator-(const Dual<T, N>& a) {
  WOMS_DUAL(-a.value, -a.by[j]);
}
template <class T, std::size_t N>
WOMS_LONG_INLINE Dual<T, N> operator-(const Dual<T, N>& a, const Dual<T, N>& b) {
  WOMS_DUAL(a.value - b.value, a.by[j] - b.by[j]);
}

template <class T, class U, std::size_t N>
WOMS_LONG_INLINE Dual<T, N> operator+(const Dual<T, N>& a, const Dual<U, N>& b) {
  WOMS_DUAL(a.value + b.value, a.by[j] + b.by[j]);
}
template <class T, class U, std::size_t N>
WOMS_LONG_INLINE Dual<T, N> operator+(const Dual<T, N>& a, const U& b) {
  WOMS_DUAL(a.value + b, a.by[j]);
}

template <class T, class U, std::size_t N>
WOMS_LONG_INLINE Dual<T, N> operator*(const Dual<T, N>& a, const Dual<U, N>& b) {
  WOMS_DUAL(a.value * b.value, fma(a.by[j], b.value, a.value * b.by[j]));
}
template <class T, class U, std::size_t N>
WOMS_LONG_INLINE Dual<T, N> operator*(const Dual<T, N>& a, const U& b) {
  WOMS_DUAL(a.value * b, a.by[j] * b);
}

template <class T, class U, std::size_t N>
WOMS_LONG_INLINE Dual<T, N> fma(const Dual<T, N>& a, const Dual<U, N>& b, const Dual<T, N>& c) {
  WOMS_DUAL(fma(a.value, b.value, c.value), fma(a.by[j], b.value, fma(a.value, b.by[j], c.by[j])));
}
template <class T, class U, std::size_t N>
WOMS_LONG_INLINE Dual<T, N> fma(const Dual<T, N>& a, const U& b, const Dual<T, N>& c) {
  WOMS_DUAL(fma(a.value, b, c.value), fma(a.by[j], b, c.by[j]));
}

template <class T, class V, std::size_t N>
WOMS_LONG_INLINE Dual<T, N> scaled(const Dual<T, N>& a, const V& k) {
  WOMS_DUAL(scaled(a.value, k), scaled(a.by[j], k));
}
template <class T, class V, std::size_t N>
WOMS_LONG_INLINE Dual<T, N> shifted(const Dual<T, N>& a, const V& k) {
  WOMS_DUAL(shifted(a.value, k), a.by[j]);
}
template <class T, std::size_t N> WOMS_LONG_INLINE auto size_of(const Dual<T, N>& a) {
  return size_of(a.value);
}

template <class T, std::size_t N> WOMS_LONG_INLINE Dual<T, N> reciprocal(const Dual<T, N>& a) {
  WOMS_DUAL(reciprocal(a.value), -(a.by[j] * out.value * out.value));
}
template <class T, std::size_t N> WOMS_LONG_INLINE Dual<T, N> root(const Dual<T, N>& a) {
  const T value = root(a.value);
  const T slope = reciprocal(value) * 0.5;
  WOMS_DUAL(value, a.by[j] * slope);
}
template <class T, std::size_t N> WOMS_LONG_INLINE Dual<T, N> exponential(const Dual<T, N>& a) {
  WOMS_DUAL(exponential(a.value), a.by[j] * out.value);
}

template <class T, std::size_t N> WOMS_LONG_INLINE Dual<T, N> logarithm(const Dual<T, N>& a) {
  WOMS_DUAL(logarithm(a.value), a.by[j] * reciprocal(a.value));
}

#undef WOMS_DUAL

} // namespace woms::detail

#include "../config/leave.hpp"
