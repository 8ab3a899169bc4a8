// Argument checks whose messages name the argument and its value.
#pragma once

#include <array>
#include <cstdio>
#include <stdexcept>
#include <string>

#include "ieee.hpp"

#include "enter.hpp"

namespace woms::detail {

inline std::string to_text(double value) {
  std::array<char, 32> text{};
  const int length = std::snprintf(text.data(), text.size(), "%.15g", value);
  return {text.data(), static_cast<std::size_t>(length)};
}

inline void require(bool holds, const char* rule, double value) {
  if (!holds) throw std::invalid_argument(std::string(rule) + ", got " + to_text(value));
}

} // namespace woms::detail

#include "leave.hpp"
