// SPDX-License-Identifier: MIT
// A stretch of time, and its equal parts.
#pragma once

#include "../../shape/step.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// The functions are called from `first` to `last` alone, clear of any jump.
struct Window {
  double from, to, first, last;
  /// A chart divides a whole window into parts, and a part into phases.
  enum class Kind : std::uint8_t { whole, part, phase } kind = Kind::whole;

  static Window between(double from, double to) { return {from, to, from, just_before(to)}; }
  [[nodiscard]] bool holds(double t) const { return from <= t && t < to; }

  /// Part i of so many equal ones.
  [[nodiscard]] Window part(double i, double count) const {
    const double start = from + (to - from) * (i / count),
                 end = i + 1 == count ? to : from + (to - from) * ((i + 1) / count);
    const double earliest = min(max(start, first), last);
    return {start, end, earliest, max(min(just_before(end), last), earliest), Kind::part};
  }

  /// The number of the part that holds t.
  [[nodiscard]] double part_at(double t, double count) const {
    const double i = min(std::floor((t - from) / (to - from) * count), count - 1);
    const Window guess = part(i, count);
    return t < guess.from ? i - 1 : t < guess.to ? i : i + 1;
  }

  /// Whether doubles can tell many times apart in each of so many parts.
  [[nodiscard]] bool can_divide(double count) const {
    return (to - from) / count > max(0x1p-44 * to, least_gap);
  }
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
