// A passage's Laplace transform and its derivatives, for several complex arguments at once. One
// shot from each wall (shot.hpp) gives those of both sides.
#pragma once

#include <array>
#include <cmath>
#include <utility>

#include "parabola.hpp"
#include "shot.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

/// N is 1 for the value alone, and 3 with its derivatives.
template <class V, std::size_t N> struct Transform {
  std::array<Pair<V>, N == 1 ? 1 : 5> slopes; ///< over exp(log), in the order of `By`
  V log;
  V roughness; ///< by which the Wronskian magnifies the shots' errors

  /// Puts a detour back to `edge` before it. The derivatives are then by the whole passage's
  /// numbers.
  WOMS_INLINE void follow(const Transform& detour, double edge) {
    const Pair<V> onward = slopes[By::value];
    for (Pair<V>& slope : slopes) slope = slope * detour.slopes[By::value];
    if constexpr (N > 1) {
      slopes[By::theta] =
          (slopes[By::theta] + onward * detour.slopes[By::theta]).plus(slopes[By::drift], edge);
      slopes[By::drift] = slopes[By::drift] - onward * detour.slopes[By::drift];
      slopes[By::ahead] = slopes[By::ahead] + onward * detour.slopes[By::behind];
    }
    log = log + detour.log;
    roughness = roughness + detour.roughness;
  }
};

/// A passage, with where its shots begin and how they step.
class Route {
public:
  explicit Route(const Passage& p) : p_(p), behind_(p.behind) {}

  [[nodiscard]] const Passage& passage() const { return p_; }

  /// Brings the other wall as near as it can be without changing the exits up to t.
  void shorten(double t, double rarity) {
    const double furthest = furthest_return(p_, t, rarity);
    is_shortened_ = furthest < p_.behind;
    p_.behind = min(furthest, p_.behind);
  }

  /// Chooses where the shots begin, for arguments whose real point is this.
  bool aim(double twice_s) {
    behind_ = shot_length(p_, twice_s);
    return behind_ < infinity;
  }

  /// For 2 s within `modulus` of -shift. Fails if a shot would take more Taylor steps than
  /// `budget`.
  bool set_paces(double shift, double modulus, double budget) {
    paces_ = {pace(-behind_, 0, shift, modulus), pace(0, p_.ahead, shift, modulus)};
    return max(paces_[0] * behind_, paces_[1] * p_.ahead) < budget * longest_shot;
  }

  /// The shots from the other wall and from the target, and their Wronskian.
  template <class V, std::size_t M> struct Shots {
    Shot<V, M> back, front;
    Pair<V> wronskian;

    WOMS_INLINE Shots(const Route& q, const Pair<V>& twice_s, const V& precision) {
      std::array<Shot<V, M>, 2> both;
      for (std::size_t i = 0; i < 2; ++i) { // a loop, so that it is compiled once
        both[i] = shoot<M>(q.p_.theta, i == 0 ? q.p_.drift : -q.p_.drift,
                           i == 0 ? q.behind_ : q.p_.ahead, twice_s, q.paces_[i], precision);
      }
      back = both[0];
      front = both[1];
      wronskian = back.slope[0] * front.value[0] + back.value[0] * front.slope[0];
    }
  };

  /// That of the target, or with `is_of_both` of either wall.
  template <std::size_t N, class V>
  [[nodiscard]] WOMS_INLINE Transform<V, N> transform(const Pair<V>& twice_s, const V& precision,
                                                      bool is_of_both) const {
    const Shots<V, N> shots(*this, twice_s, precision);
    const Pair<V> inverse = shots.wronskian.inverse();
    const bool is_there = behind_ == p_.behind && !is_shortened_;
    const V log_ahead = p_.ahead * (p_.drift + p_.pull) / 2 - shots.front.log_scale;
    Transform<V, N> total{
        {},
        log_ahead,
        shots.back.slope[0].size() * shots.front.value[0].size() * inverse.size() + 1.0};
    total.slopes = side(shots.back, shots.front, inverse, 1, p_.ahead, is_there);
    if (!is_of_both || !is_there) return total;

    const V log_behind = -behind_ * (p_.drift + p_.theta * behind_ / 2) - shots.back.log_scale;
    auto other = side(shots.front, shots.back, inverse, -1, behind_, true);
    if constexpr (N > 1) {
      other[By::drift] = other[By::drift] * V(-1.0);
      std::swap(other[By::ahead], other[By::behind]);
    }
    total.log = max(log_ahead, log_behind);
    const V first = exponential(max(log_ahead - total.log, -300.0));
    const V second = exponential(max(log_behind - total.log, -300.0));
    for (std::size_t j = 0; j < other.size(); ++j)
      total.slopes[j] = (total.slopes[j] * first).plus(other[j], second);
    return total;
  }

private:
  /// The greatest root of psi'' / psi on a shot.
  [[nodiscard]] double pace(double from, double to, double shift, double modulus) const {
    const double least = least_drift(p_.drift_at(from), p_.drift_at(to));
    const double most = max(potential(p_, from), potential(p_, to));
    return std::sqrt(modulus + max(most - shift, shift + p_.theta - least * least)) +
           3 * std::sqrt(std::abs(p_.theta));
  }

  /// One side's transform, with derivatives by the numbers of its own passage.
  template <class V, std::size_t N>
  [[nodiscard]] WOMS_INLINE auto side(const Shot<V, N>& back, const Shot<V, N>& front,
                                      const Pair<V>& inverse, double sign, double gap,
                                      bool has_back) const {
    std::array<Pair<V>, N == 1 ? 1 : 5> slopes;
    const Pair<V> value = slopes[By::value] = back.value[0] * inverse;
    if constexpr (N > 1) {
      // The shot from the target sees the drift reversed, and so its derivative by that.
      const auto by = [&](std::size_t j, double turn, double direct) WOMS_LAMBDA {
        const Pair<V> change =
            (back.slope[j] * front.value[0] + back.value[j] * front.slope[0])
                .plus(back.slope[0] * front.value[j] + back.value[0] * front.slope[j], turn);
        return ((back.value[j] - value * change) * inverse).plus(value, direct);
      };
      slopes[By::drift] = by(1, -1, gap);
      slopes[By::theta] = by(2, 1, -gap * gap / 2);
      slopes[By::behind] =
          front.value[0] * inverse * inverse *
          (has_back ? exponential(max(min(-2.0 * back.log_scale, 700.0), -300.0)) : 0.0);
      // Moving the start, with the walls where they are, changes the other three.
      slopes[By::ahead] = (slopes[By::behind] - back.slope[0] * inverse)
                              .plus(slopes[By::drift], -p_.theta)
                              .plus(value, sign * p_.drift);
    }
    return slopes;
  }

  Passage p_;
  double behind_; ///< where the shot from the other wall begins
  bool is_shortened_ = false;
  std::array<double, 2> paces_{};
};

} // namespace woms::detail

#include "../../base/leave.hpp"
