// SPDX-License-Identifier: MIT
// Follows a diffusion outwards, towards a singular or absent end, until the rest can be closed with
// a power law.
#pragma once

#include "ends.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class Approach {
public:
  /// `origin` is the wall, or where there is none the place that it sets out from. `size` is the
  /// distance between those, or else any length to begin with. Starts may lie `reach` further out.
  Approach(std::size_t side, bool is_absent, double origin, double size, double reach,
           const Precision& precision)
      : outward_(side == 0 ? -1 : 1), is_absent_(is_absent), origin_(origin), size_(size),
        reach_(reach), unit_(precision.unit),
        furthest_(precision.is_single() ? furthest_in_floats : furthest_in_doubles) {}

  /// How near the wall the pieces may go.
  [[nodiscard]] double closest() const {
    const double resolved = min(std::pow(unit_, 30.0 / 53) * std::abs(origin_), size_ / 16);
    return max(max(resolved, rounding()), size_ / furthest_);
  }

  /// Takes note that the wall is a pole of the functions, whose place is known less well.
  void blur_wall() { blur_ = 16; }

  /// Takes the next piece outwards. Returns whether that is far enough.
  bool pass(const ProfilePiece& piece) {
    const Reading near = reading(piece, outward_ < 0), far = reading(piece, outward_ > 0);
    if (far.y == 0) return false;
    potential_ -= outward_ * Spectral::mean_of_series(piece.p) * piece.length();
    lowest_ = is_absent_ && near.y < reach_ ? potential_ : min(potential_, lowest_);
    longest_ = max(far.time(), longest_);
    // Pieces that crowd at one place have met a feature, and say nothing of the end.
    const double step = std::abs(std::log(far.y / near.y));
    if (near.y == 0 || piece.is_rough || !(step > deep)) return false;

    earlier_ = std::exchange(last_, {near, far});
    if (first_ == infinity) first_ = far.m;
    const bool is_remote = far.m > furthest_ * furthest_ * first_;
    if (fallen_at_ == infinity && potential_ < -insurmountable) fallen_at_ = far.y;
    const bool is_over = far.time() < near.time() && far.time() < negligible_time * longest_;
    if (!is_absent_)
      return is_near_wall() &&
             (is_remote || is_walled_in() || (is_over && far.y < deep * deep * size_));
    return far.y > reach_ && (is_remote || is_walled_in() || is_over ||
                              far.y > min(furthest_ * size_, fallen_at_ / (deep * deep)));
  }

  /// Whether the approach has passed a barrier that all but no path climbs.
  [[nodiscard]] bool is_fenced() const { return rise() > steep; }
  /// Whether the approach has passed a barrier whose chance of being climbed underflows.
  [[nodiscard]] bool is_walled_in() const { return rise() > insurmountable; }
  /// Whether the approach has passed a barrier so high that the solvers' own numbers would soon
  /// overflow.
  [[nodiscard]] bool is_beyond_reason() const { return rise() > absurd; }
  [[nodiscard]] bool has_fallen() const { return potential_ < -steep; }
  [[nodiscard]] bool is_near_wall() const { return !is_absent_ && last_[1].y < deep * size_; }

  /// Whether the functions have kept to one power law over the last two pieces, far from the start.
  [[nodiscard]] bool has_settled() const {
    constexpr double least_lengths = 16;
    const auto [p, q] = exponents(last_);
    const auto [earlier_p, earlier_q] = exponents(earlier_);
    return is_absent_ && last_[1].y > least_lengths * size_ && std::abs(q - earlier_q) < steady &&
           (has_no_drift() || std::abs(p - earlier_p) < steady);
  }

  /// The next piece of that power law, to twice the distance.
  [[nodiscard]] ProfilePiece extrapolate() const {
    const Reading& last = last_[1];
    const auto [p_power, q_power] = exponents(last_);
    const auto [from, to] = ordered(origin_ + outward_ * last.y, origin_ + 2 * outward_ * last.y);
    Spectral::Values p = Spectral::Rule::get().nodes_on(from, to), q = p;
    for (std::size_t k = 0; k < Spectral::size; ++k) {
      const double y = std::abs(p[k] - origin_);
      p[k] = has_no_drift() ? 0 : outward_ * (last.k + 1) * std::pow(y / last.y, p_power) / y;
      q[k] = last.m * std::pow(y / last.y, q_power) / (y * y);
    }
    const Spectral::Matrix& to_series = Spectral::get().to_series;
    return {from, to, Spectral::times(to_series, p), Spectral::times(to_series, q), false};
  }

  /// The end, as the last piece shows it. `name` is that of the wall. If `is_walled`, no path
  /// goes further whatever the functions do there.
  [[nodiscard]] End close(bool reflects, const std::string& name, bool is_walled) const {
    End end = classify_end(last_[0], last_[1], doubt(), reflects);
    if (is_absent_ && end.pace > -least_explosion) {
      end.is_quick = false;
      if (end.k > 0) end.fate = End::Fate::escapes;
    }
    end.stops_short = is_absent_ || (is_walled && !is_near_wall());
    if (is_walled || is_walled_in()) {
      end.fate = End::Fate::returns;
      end.k = min(end.k, -1.0);
      end.g = 0;
    }
    if (is_absent_ && end.fate == End::Fate::exits) {
      throw BadFunction("the path explodes, reaching infinity in a finite time: give the problem " +
                        std::string(outward_ < 0 ? "a " : "an ") + name);
    }
    if (reflects && end.k > 0 && end.is_quick && end.k + end.g > -end.doubt)
      throw BadFunction(name + " cannot reflect at " + to_text(origin_) +
                        ", since a path that gets there never comes back");
    return end;
  }

  /// The relative error that closing with this end makes in a time, where doubles cannot go nearer.
  /// The solvers have the time beyond to first order, unless the drift alone sets it.
  [[nodiscard]] double error(const End& end) const {
    const double share = last_[1].time() / longest_;
    if (is_absent_ || is_fenced() || !(end.pace < -least_explosion)) return 0;
    return std::abs(end.pace - end.g) < least_explosion ? share * (share + end.doubt) : share;
  }

private:
  /// Rises of the potential: one whose chance underflows, and one whose chance is below any digit.
  static constexpr double insurmountable = 750, steep = 60, absurd = 1e50;
  /// The greatest ratio of a distance and the size, at which a function's powers are still numbers.
  static constexpr double furthest_in_doubles = 1e60, furthest_in_floats = 1e12;
  /// A distance over the size, and a time over the longest so far.
  static constexpr double deep = 0x1p-20, negligible_time = 1e-13;
  /// An exponent below the first is 0. The time scale of a path that explodes falls by the second.
  static constexpr double least_exponent = 1e-9, least_explosion = 0.05;

  /// An exponent that changes by less than this is that of a power law.
  static constexpr double steady = 1e-6;

  using Readings = std::array<Reading, 2>; ///< at the two ends of a piece, outwards

  [[nodiscard]] Reading reading(const ProfilePiece& piece, bool at_top) const {
    const double y = std::abs((at_top ? piece.to : piece.from) - origin_), u = at_top ? 1 : 0;
    return Reading::of(y, outward_ * Spectral::Rule::at(piece.p, u), Spectral::Rule::at(piece.q, u),
                       is_absent_);
  }

  /// The powers of y that p y and q y^2 follow towards an absent end.
  static std::array<double, 2> exponents(const Readings& r) {
    const double step = std::log(r[1].y / r[0].y);
    return {std::log((r[1].k + 1) / (r[0].k + 1)) / step, std::log(r[1].m / r[0].m) / step};
  }

  [[nodiscard]] bool has_no_drift() const { return std::abs(last_[1].k + 1) < steady; }

  /// An exponent is out by the next term of the functions' series, and by the rounding of x.
  [[nodiscard]] double doubt() const {
    const double y = last_[1].y;
    return max(least_exponent, 128 * unit_) +
           (is_absent_ ? 0 : 1e3 * y / size_ + blur_ * rounding() / y);
  }

  /// A generous bound on the rounding of a place beside the wall.
  [[nodiscard]] double rounding() const { return 128 * unit_ * std::abs(origin_); }
  [[nodiscard]] double rise() const { return potential_ - lowest_; }

  double outward_;
  bool is_absent_;
  double origin_, size_, reach_, unit_, furthest_;
  double blur_ = 1;                   ///< the error of the wall's place, in roundings
  double potential_ = 0, lowest_ = 0; ///< the log of the scale density, and its least so far
  double longest_ = 0, fallen_at_ = infinity, first_ = infinity;
  Readings last_{{{infinity, 0, 1}, {infinity, 0, 1}}}, earlier_ = last_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
