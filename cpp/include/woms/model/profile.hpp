// SPDX-License-Identifier: MIT
// A diffusion at one time, as polynomial pieces. Its generator is (u'' + p u') / q, where
// p = 2 drift / sigma^2 is minus the slope of the scale density's log, and q = 2 / sigma^2.
#pragma once

#include <vector>

#include "../base/numeric/spectral.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// How closely the pieces follow the functions.
struct Precision {
  double unit;      ///< the functions' relative rounding error
  double tolerance; ///< each polynomial's relative error

  static constexpr Precision of_doubles() { return {0x1p-53, 5e-12}; }
  static constexpr Precision of_floats() { return {0x1p-24, 3e-7}; }
  [[nodiscard]] bool is_single() const { return unit == of_floats().unit; }
};

struct ProfilePiece {
  double from, to;
  Spectral::Values p, q; ///< Chebyshev series
  bool is_rough;         ///< whether it holds a kink or a jump, and is too short for that to matter

  [[nodiscard]] double length() const { return to - from; }
};

/// What lies beyond the last piece on one side.
///
/// At a singular or absent end that is a power law. Let y be the distance to the end, or from the
/// start, and z = |log y| grow outwards. There u'' + k u' = s m u in z, where m = q y^2 grows as
/// exp(g z). Feller's tests are the signs of k and of the pace, which is g unless k grows too.
struct End {
  enum class Fate : std::uint8_t { exits, returns, escapes };

  Fate fate = Fate::returns; ///< of a path that gets there
  double distance = 0;       ///< y; 0 at a regular wall
  double k = 0, g = 0, m = 0;
  bool is_quick = true; ///< whether the time spent near it is finite
  double pace = 0;      ///< the time to go a factor e in y grows as exp(pace z)
  double doubt = 0;     ///< the error of these exponents
  /// Whether the pieces end well short of any wall. Beyond them no path goes, or none that matters,
  /// or else a steep drift sweeps every path out at once.
  bool stops_short = false;
  /// With no wall given, the place where the functions end, if no path reaches it. Otherwise NaN.
  double natural_wall = not_a_number;

  [[nodiscard]] bool is_regular() const { return distance == 0; }
  /// The inward slope of log u, times y, at s = 0.
  [[nodiscard]] double ratio() const { return fate == Fate::returns ? 0 : k; }
  /// The rate in z at which the n-th moment of the time spent beyond dies out, if it is positive.
  [[nodiscard]] double decay(int n) const { return 2 * ratio() - k - n * g; }
  /// How many of the first two moments of that time are finite.
  [[nodiscard]] int finite_moments() const {
    constexpr double least_decay = 1e-9;
    return is_regular() ? 2 : decay(1) > least_decay ? (decay(2) > least_decay ? 2 : 1) : 0;
  }
};

/// A place in a profile.
struct Spot {
  std::size_t piece;
  double share; ///< of its length

  bool operator<(const Spot& other) const {
    return piece < other.piece || (piece == other.piece && share < other.share);
  }
  bool operator!=(const Spot& other) const { return piece != other.piece || share != other.share; }
};

struct Profile {
  std::vector<ProfilePiece> pieces; ///< rising, with no gaps
  std::array<End, 2> ends;
  /// The relative error of the time scales, if the functions could not be followed well enough.
  double error = 0;
  /// Whether an absent end was given up before it showed where paths go.
  bool is_cut_off = false;
  Precision precision = Precision::of_doubles();
  /// Places inside the narrow features of the functions, even those that have no height just now.
  std::vector<double> peaks;

  [[nodiscard]] bool exits(std::size_t side) const { return ends[side].fate == End::Fate::exits; }
  [[nodiscard]] bool escapes(std::size_t side) const {
    return ends[side].fate == End::Fate::escapes;
  }
  [[nodiscard]] bool is_sure() const {
    return (exits(0) || exits(1)) && !escapes(0) && !escapes(1);
  }

  [[nodiscard]] Spot edge(std::size_t side) const { return {side == 0 ? 0 : pieces.size(), 0}; }

  /// Whether the functions go smoothly from piece i - 1 to piece i. A kink may lie exactly between
  /// two pieces, or be so weak that a very short piece has resolved it.
  [[nodiscard]] bool is_smooth_before(std::size_t i) const {
    constexpr double most_contrast = 20;
    const double least_kink = max(1e-6, 1e4 * precision.tolerance);
    const ProfilePiece &low = pieces[i - 1], &high = pieces[i];
    const double length = min(low.length(), high.length());
    const double below = length / low.length(), above = length / high.length();
    const auto is_smooth = [&](const Spectral::Values& a, const Spectral::Values& b,
                               double least_size) {
      double jump = 0, kink = 0, bend = 0;
      for (std::size_t n = 0; n < Spectral::size; ++n) {
        const double next = n % 2 == 0 ? b[n] : -b[n], square = static_cast<double>(n * n);
        jump += next - a[n];
        kink += square * (next * above + a[n] * below);
        bend += square * (square - 1) / 300 * (next * above * above - a[n] * below * below);
      }
      return std::abs(jump) + std::abs(kink) + std::abs(bend) <
             least_kink * (std::abs(a[0]) + std::abs(b[0]) + least_size);
    };
    return !low.is_rough && !high.is_rough && most_contrast * min(below, above) > 1 &&
           is_smooth(low.p, high.p, 1 / length) && is_smooth(low.q, high.q, 0);
  }

  /// Adds the middle of each piece that is short beside this length, and far from a singular end.
  /// Opaque functions show their narrow features in no other way.
  void add_narrow_places(double length, std::vector<double>& places) const {
    constexpr double narrow_share = 1.0 / 64;
    for (const ProfilePiece& piece : pieces) {
      const double middle = piece.from + piece.length() / 2;
      const double room = min(ends[0].is_regular() ? length : middle - pieces.front().from,
                              ends[1].is_regular() ? length : pieces.back().to - middle);
      if (!piece.is_rough && piece.length() < narrow_share * min(room, length))
        places.push_back(middle);
    }
  }

  [[nodiscard]] double place(const Spot& spot) const {
    if (spot.piece == pieces.size()) return pieces.back().to;
    return pieces[spot.piece].from + spot.share * pieces[spot.piece].length();
  }

  /// The spot of x + shift, or else the nearer edge. A piece's upper end counts as the next one's
  /// start.
  [[nodiscard]] Spot spot(double x, double shift = 0) const {
    const auto i = static_cast<std::size_t>(
        std::partition_point(pieces.begin(), pieces.end(),
                             [=](const ProfilePiece& piece) { return piece.to - x <= shift; }) -
        pieces.begin());
    if (i == pieces.size()) return edge(1);
    const double share = ((x - pieces[i].from) + shift) / pieces[i].length();
    return share < 1 ? Spot{i, max(share, 0.0)} : Spot{i + 1, 0};
  }
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
