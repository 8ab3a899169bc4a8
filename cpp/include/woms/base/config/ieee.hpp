// SPDX-License-Identifier: MIT
// Tests and exponents of doubles. The tests of <cmath> are compiled with the including program's
// flags, and -ffinite-math-only turns them into constants.
#pragma once

#include <cmath>
#include <stdexcept>

#include "constants.hpp"

#include "enter.hpp"

namespace woms::detail {

inline bool is_nan(double x) { return x != x; } // NOLINT(misc-redundant-expression)
inline bool is_finite(double x) { return -infinity < x && x < infinity; }

/// The greatest power of 4 that is at most |x|, which must be finite and not 0.
inline double power_of_4_below(double x) {
  const int power = std::ilogb(x);
  return std::ldexp(1.0, power - std::abs(power % 2));
}

/// Refuses the flags that no macro reveals and no pragma undoes, such as Clang's -fno-honor-nans.
inline void require_ieee() {
#ifdef __clang__
  static const volatile double endless = infinity;
  static const volatile double large = 0x1p60;
  const double x = large;
  const double first = endless;
  if (!std::isinf(endless) || !std::isnan(first - endless) || (x + 1) - x != 0) {
    throw std::logic_error("woms needs IEEE arithmetic: compile it with -fno-fast-math");
  }
#endif
}

} // namespace woms::detail

#include "leave.hpp"
