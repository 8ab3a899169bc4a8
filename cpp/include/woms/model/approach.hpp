// Follows a diffusion outwards, towards a singular or absent end, until the rest can be closed with
// a power law. It then classifies that end as Feller did.
#pragma once

#include "problem_view.hpp"
#include "profile.hpp"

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

  /// Takes the next piece outwards. Returns whether that is far enough.
  bool pass(const ProfilePiece& piece) {
    const Local near = local(piece, outward_ < 0), far = local(piece, outward_ > 0);
    if (far.y == 0) return false;
    potential_ -= outward_ * Spectral::mean_of_series(piece.p) * piece.length();
    lowest_ = is_absent_ && near.y < reach_ ? potential_ : min(potential_, lowest_);
    longest_ = max(far.time(), longest_);
    if (near.y == 0 || piece.is_rough) return false;

    const double step = std::abs(std::log(far.y / near.y));
    end_ = {End::Fate::returns, far.y, far.k, std::log(far.m / near.m) / step, far.m};
    time_growth_ = std::log(far.time() / near.time()) / step;
    if (first_ == infinity) first_ = far.m;
    // Pieces that crowd at one place have met a singularity, and not the far distance.
    const bool is_remote = far.m > furthest_ * furthest_ * first_ && step > deep;
    if (fallen_at_ == infinity && potential_ < -insurmountable) fallen_at_ = far.y;
    const bool is_over = time_growth_ < 0 && far.time() < negligible_time * longest_;
    if (!is_absent_)
      return far.y < deep * size_ &&
             (is_remote || rise() > insurmountable || (is_over && far.y < deep * deep * size_));
    return far.y > reach_ && (is_remote || rise() > insurmountable || is_over ||
                              far.y > min(furthest_ * size_, fallen_at_ / (deep * deep)));
  }

  /// Whether it has passed a barrier that all but no path climbs.
  [[nodiscard]] bool is_fenced() const { return rise() > steep; }
  /// Whether it has passed a barrier whose chance of being climbed underflows.
  [[nodiscard]] bool is_walled_in() const { return rise() > insurmountable; }
  [[nodiscard]] bool has_fallen() const { return potential_ < -steep; }

  /// The end, as the last piece shows it. `name` is that of the wall. If `is_walled`, no path
  /// goes further whatever the functions do there.
  [[nodiscard]] End close(bool reflects, const std::string& name, bool is_walled) const {
    is_walled = is_walled || rise() > insurmountable;
    End end = end_;
    // An exponent is out by the next term of the functions' series, and by the rounding of x.
    const double doubt =
        max(least_exponent, 128 * unit_) +
        (is_absent_ ? 0 : (1e3 / size_) * end.distance + rounding() / end.distance);
    if (std::abs(end.k) < doubt) end.k = 0;
    if (std::abs(end.g) < doubt) end.g = 0;
    if (is_walled) end = {End::Fate::returns, end.distance, min(end.k, -1.0), 0, end.m};
    end.is_quick = time_growth_ < (is_absent_ ? -least_explosion : -doubt);
    if (end.k <= 0) return end;
    if (is_absent_ && end.is_quick) {
      throw BadFunction("the path explodes, reaching infinity in a finite time: give the problem " +
                        std::string(outward_ < 0 ? "a " : "an ") + name);
    }
    if (reflects && end.is_quick && end.k + end.g > -doubt)
      throw BadFunction(name + " cannot reflect at " + to_text(origin_) +
                        ", since a path that gets there never comes back");
    if (!end.is_quick)
      end.fate = End::Fate::escapes;
    else if (!reflects)
      end.fate = End::Fate::exits;
    return end;
  }

  /// The relative error that closing there makes in a time, where doubles cannot go nearer.
  [[nodiscard]] double error() const {
    const double share = end_.m / (1 + std::abs(end_.k)) / longest_;
    return is_absent_ || is_fenced() || !(time_growth_ < -least_explosion) ? 0 : share;
  }

private:
  /// Rises of the potential: one whose chance underflows, and one whose chance is below any digit.
  static constexpr double insurmountable = 750, steep = 60;
  /// The greatest ratio of a distance and the size, at which a function's powers are still numbers.
  static constexpr double furthest_in_doubles = 1e60, furthest_in_floats = 1e12;
  /// A distance over the size, and a time over the longest so far.
  static constexpr double deep = 0x1p-20, negligible_time = 1e-13;
  /// An exponent below the first is 0. The time scale of a path that explodes falls by the second.
  static constexpr double least_exponent = 1e-9, least_explosion = 0.05;

  struct Local {
    double y, k, m;
    /// To go a factor e in y.
    [[nodiscard]] double time() const { return m / (1 + std::abs(k)); }
  };

  [[nodiscard]] Local local(const ProfilePiece& piece, bool at_top) const {
    const double y = std::abs((at_top ? piece.to : piece.from) - origin_), u = at_top ? 1 : 0;
    return {y, outward_ * Spectral::Rule::at(piece.p, u) * y + (is_absent_ ? -1 : 1),
            Spectral::Rule::at(piece.q, u) * y * y};
  }

  /// A generous bound on the rounding of a place beside the wall.
  [[nodiscard]] double rounding() const { return 128 * unit_ * std::abs(origin_); }
  [[nodiscard]] double rise() const { return potential_ - lowest_; }

  double outward_;
  bool is_absent_;
  double origin_, size_, reach_, unit_, furthest_;
  double potential_ = 0, lowest_ = 0; ///< the log of the scale density, and its least so far
  double longest_ = 0, time_growth_ = 0, fallen_at_ = infinity, first_ = infinity;
  End end_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
