// SPDX-License-Identifier: MIT
// One end of the forward equation's mesh: what it has met, and what lies ahead of it.
#pragma once

#include "../../../model/ends.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

struct Border {
  enum class Reach : std::uint8_t {
    open,
    on_wall,
    at_singularity,
    at_outflow,
    at_escape,
    at_limit
  };

  Reach reach = Reach::open;
  double wall = 0;
  bool reflects = false, is_singular = false;
  bool is_natural = false; ///< whether the wall is where the functions end, since none was given

  /// A singular wall has its End from the profile, and the least distance that the mesh keeps from
  /// it.
  End end;
  double closest = 0;

  /// Each of these places is NaN if there is none. From the first no path comes back, and up to the
  /// second the functions have been surveyed.
  double escape = not_a_number, limit = not_a_number;
  double furthest = not_a_number; ///< the outermost place that the mesh has reached

  /// From this place a steep drift sweeps the paths to the wall, while p is about `pull` there. The
  /// paths on their way are as many as the density there would put on this length. The drift is
  /// already steep at `rapids`, where the mesh must not linger with an open end.
  struct {
    double place = not_a_number, pull = 0, length = 0, rapids = not_a_number;
  } outflow;

  [[nodiscard]] bool absorbs() const { return reach == Reach::on_wall && !reflects; }
  [[nodiscard]] bool follows_wall() const { return reach == Reach::on_wall || is_singular; }

  /// Takes note of whether the wall is singular. Paths are this far from it, or further.
  void classify(const End& found, double distance) {
    constexpr double closure_error = 1e-7, slowest_pace = 0.05;
    is_singular = is_finite(wall) && !found.is_regular() && !found.stops_short;
    if (!is_singular) return;
    end = found;
    // The power law leaves out the next term of the functions, and the time spent beyond.
    const double share = std::pow(closure_error, 1 / std::clamp(-end.pace, slowest_pace, 1.0));
    closest = max(end.is_quick ? share * distance : 0, max(0x1p-32 * std::abs(wall), end.distance));
    closest = min(closest, distance / 64);
  }
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
