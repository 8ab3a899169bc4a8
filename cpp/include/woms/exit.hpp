// SPDX-License-Identifier: MIT
// The answer: when, where and on which side a path left.
#pragma once

#include <cstdint>
#include <iosfwd>
#include <stdexcept>
#include <type_traits>
#include <vector>

#include "base/config/advice.hpp"
#include "base/config/constants.hpp"
#include "base/config/inline.hpp"
#include "base/config/version.hpp"

#include "base/config/enter.hpp"

namespace woms {

/// The values of `side`.
struct Side {
  static constexpr std::int8_t lower = -1;
  static constexpr std::int8_t none = 0;
  static constexpr std::int8_t upper = 1;

  /// A side's name, for printing. A side is a byte, as in NumPy's arrays, and a stream takes a byte
  /// for a character.
  static constexpr const char* name(int side) {
    return side < 0 ? "lower" : side > 0 ? "upper" : "none";
  }
};

/// A path still inside at the deadline has side 0, time t_max and its exact position then.
struct Exit {
  double time;
  std::int8_t side;
  double position; ///< on exit, the boundary's value, or where a jump overtook the path
  std::int64_t steps;
};

template <class Char, class Traits>
std::basic_ostream<Char, Traits>& operator<<(std::basic_ostream<Char, Traits>& out,
                                             const Exit& exit) {
  return out << "Exit{time=" << exit.time << ", side=" << Side::name(exit.side)
             << ", position=" << exit.position << ", steps=" << exit.steps << "}";
}

/// The type of `steps` beside times that are doubles or floats.
template <class Real>
using StepCount = std::conditional_t<std::is_same_v<Real, float>, std::int32_t, std::int64_t>;

template <class Real> struct BasicExits {
  std::vector<Real> time;
  std::vector<std::int8_t> side;
  std::vector<Real> position;
  std::vector<StepCount<Real>> steps;

  [[nodiscard]] std::size_t size() const { return time.size(); }
};
using Exits = BasicExits<double>;

/// The region -lower_gap + lower_slope s < W < upper_gap - upper_slope s, for s < life.
struct Wedge {
  double life, lower_gap, lower_slope, upper_gap, upper_slope;
};

/// The skeleton of one path: steps + 1 points, and the shape that led from each to the next.
/// Shapes live on the Brownian clock, with unit noise where they start (walk/shape/clock.hpp).
struct Walk {
  std::vector<double> time, position;
  std::vector<double> size; ///< a spheroid's d; 0 for a wedge or a free flight
  std::vector<std::int8_t> is_wedge;
  std::vector<Wedge> wedge; ///< where is_wedge is set; otherwise zeros
  Exit exit{};
};

/// The caller's own arrays, each with room for every sample. A null one is skipped.
template <class Real> struct BasicExitBuffers {
  Real* time = nullptr;
  std::int8_t* side = nullptr;
  Real* position = nullptr;
  StepCount<Real>* steps = nullptr;
};
using ExitBuffers = BasicExitBuffers<double>;

/// A walk reached Options::max_steps without leaving.
class StepLimitError : public std::runtime_error {
public:
  using std::runtime_error::runtime_error;
};

namespace detail {

template <class Real>
WOMS_INLINE void store(const BasicExitBuffers<Real>& out, std::size_t i, const Exit& exit) {
  if (out.time != nullptr) out.time[i] = static_cast<Real>(exit.time);
  if (out.side != nullptr) out.side[i] = exit.side;
  if (out.position != nullptr) out.position[i] = static_cast<Real>(exit.position);
  if (out.steps != nullptr) out.steps[i] = static_cast<StepCount<Real>>(exit.steps);
}

/// Buffers of either precision.
struct Output {
  Output(const ExitBuffers& buffers) : doubles(buffers) {}
  Output(const BasicExitBuffers<float>& buffers) : floats(buffers), is_single(true) {}

  ExitBuffers doubles;
  BasicExitBuffers<float> floats;
  bool is_single = false;
};

[[noreturn]] inline void throw_float_overflow() {
  throw AdvisedError<std::invalid_argument>(
      {"a time overflows single precision",
       {Remedy::doubles, Remedy::rescaling, Remedy::deadline}});
}

WOMS_INLINE void store(const Output& out, std::size_t i, const Exit& exit) {
  if (!out.is_single) return store(out.doubles, i, exit);
  if (exit.time > largest_float) throw_float_overflow();
  store(out.floats, i, exit);
}

} // namespace detail
} // namespace woms

#include "base/config/leave.hpp"
