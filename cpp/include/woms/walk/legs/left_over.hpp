// SPDX-License-Identifier: MIT
// What floats hand on to doubles.
#pragma once

#include <array>

#include "../driver/chunk.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Where a path is between two legs.
template <class V> struct Waypoint {
  V x, time, steps;
};

/// The paths of a chunk that have yet to end, by their slot when it was loaded.
struct LeftOver {
  std::size_t first = 0; ///< the chunk's first place in the output
  std::size_t count = 0;
  std::array<bool, Chunk::capacity> is_left;
  std::array<Waypoint<double>, Chunk::capacity> at;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
