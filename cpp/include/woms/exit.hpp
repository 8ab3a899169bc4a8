// The answer: when, where and on which side a path left.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <vector>

#include "base/enter.hpp"

namespace woms {

/// The values of `side`.
struct Side {
  static constexpr std::int8_t lower = -1;
  static constexpr std::int8_t none = 0;
  static constexpr std::int8_t upper = 1;
};

/// A path still inside at the deadline has side 0, time t_max and its exact position then.
struct Exit {
  double time;
  std::int8_t side;
  double position; ///< on exit, the boundary's value, or where a jump overtook the path
  std::int64_t steps;
};

struct Exits {
  std::vector<double> time;
  std::vector<std::int8_t> side;
  std::vector<double> position;
  std::vector<std::int64_t> steps;

  [[nodiscard]] std::size_t size() const { return time.size(); }
};

/// The region -lower_gap + lower_slope s < W < upper_gap - upper_slope s, for s < life.
struct Wedge {
  double life, lower_gap, lower_slope, upper_gap, upper_slope;
};

/// The skeleton of one path: steps + 1 points, and the shape that led from each to the next.
/// Shapes live on the Brownian clock, with unit noise where they start (walk/clock.hpp).
struct Walk {
  std::vector<double> time, position;
  std::vector<double> size; ///< a spheroid's d, or the half-width of a strip inside the wedge
  std::vector<double> tilt; ///< that strip's slope; 0 for a spheroid
  std::vector<std::int8_t> is_strip;
  Exit exit{};
  std::vector<Wedge> wedge{}; ///< where is_strip is set; otherwise zeros
};

/// The caller's own arrays, each with room for every sample. A null one is skipped.
struct ExitBuffers {
  double* time = nullptr;
  std::int8_t* side = nullptr;
  double* position = nullptr;
  std::int64_t* steps = nullptr;
};

/// A walk reached Options::max_steps without leaving.
class StepLimitError : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

namespace detail {

inline void store(const ExitBuffers& out, std::size_t i, const Exit& exit) {
  if (out.time != nullptr) out.time[i] = exit.time;
  if (out.side != nullptr) out.side[i] = exit.side;
  if (out.position != nullptr) out.position[i] = exit.position;
  if (out.steps != nullptr) out.steps[i] = exit.steps;
}

} // namespace detail
} // namespace woms

#include "base/leave.hpp"
