// SPDX-License-Identifier: MIT
// Mathematical constants, which C++17 lacks.
#pragma once

#include <limits>

#include "enter.hpp"

namespace woms {

/// The value of an absent boundary or deadline.
inline constexpr double infinity = std::numeric_limits<double>::infinity();

namespace detail {

inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
inline constexpr double largest_float = std::numeric_limits<float>::max();
inline constexpr double pi = 3.14159265358979323846;
inline constexpr double euler = 2.71828182845904523536;
inline constexpr double ln2 = 0.69314718055994530942;

} // namespace detail
} // namespace woms

#include "leave.hpp"
