// SPDX-License-Identifier: MIT
// Argument checks whose messages name the argument and its value.
#pragma once

#include <array>
#include <cstdio>
#include <functional>
#include <stdexcept>
#include <string>

#include "ieee.hpp"

#include "enter.hpp"

namespace woms::detail {

/// Called now and then during long work. It may throw to stop it.
using Poll = std::function<void()>;

inline std::string to_text(double value) {
  std::array<char, 32> text{};
  const int length = std::snprintf(text.data(), text.size(), "%.15g", value);
  const std::string number(text.data(), static_cast<std::size_t>(length));
  return number.find_first_of(".en") == std::string::npos ? number + ".0" : number;
}

[[noreturn]] inline void refuse(const char* rule, double value) {
  throw std::invalid_argument(std::string(rule) + ", got " + to_text(value));
}

inline void require(bool holds, const char* rule, double value) {
  if (!holds) refuse(rule, value);
}

} // namespace woms::detail

#include "leave.hpp"
