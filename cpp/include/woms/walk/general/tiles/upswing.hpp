// SPDX-License-Identifier: MIT
// The last stretch to a wall, where the drift grows so steeply that tiles would be countless and
// the noise hardly matters, as in a neuron's spike. Its time has the mean and the variance of the
// WKB series in beta' / beta^2, and is drawn as an inverse Gaussian, which is exact if beta is
// level.
#pragma once

#include "../../../base/random/streams.hpp"
#include "lamperti.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

struct Upswing {
  double mean = infinity, variance = infinity;

  /// Beta' / beta^2 is at most this all the way.
  static constexpr double most_bend = 2e-3;
  /// The variance is at most this share of that of the path's earlier time, which smooths the
  /// error.
  static constexpr double most_variance = 1e-6;

  /// The upswing from y to the end on this side, as the drift is at tau. Sigma must not change with
  /// time. The variance is infinite if the drift is too weak somewhere.
  static Upswing from(const Lamperti& scale, double y, std::size_t side, double tau, Simd simd) {
    Upswing sum{0, 0};
    const Lamperti::Piece *first = &scale.holding(y),
                          *last = side == 0 ? &scale.pieces.front() : &scale.pieces.back();
    for (const Lamperti::Piece* p = first;; p += side == 0 ? -1 : 1) {
      Spectral::Values rise{};
      for (std::size_t k = p->terms; k-- > 0;) {
        for (std::size_t n = 0; n < rise.size(); ++n)
          rise[n] = rise[n] * tau + scale.series[p->first + k][n];
      }
      const double end = side == 0 ? 0 : 1,
                   start = p == first ? (y - p->from[0]) / p->length[0] : 1 - end;
      if (std::abs(end - start) > least_share)
        dispatch<Add>(simd, rise, start, end, p->length[0], sum);
      if (p == last) return sum;
    }
  }

  /// The time, by the method of Michael, Schucany and Haas (1976).
  [[nodiscard]] double draw(std::uint64_t word) const {
    Stream<std::uint64_t> words = Streams(word)[std::uint64_t{0}];
    const std::uint64_t radius = words();
    const double a = normals(radius, words()).square * variance / (2 * mean * mean);
    const double ratio = 1 + a + std::sqrt(a * (a + 2));
    return uniform(words()) * (1 + ratio) < 1 ? mean * ratio : mean / ratio;
  }

private:
  static constexpr double least_share = 1e-9; ///< of a piece, that counts

  /// For each unit of the way, the mean u and the variance v solve u' / 2 + beta u = 1 and
  /// v' / 2 + beta v = u^2.
  struct Add {
    template <class V>
    static WOMS_INLINE void run(const Spectral::Values& rise, double start, double end,
                                double length, Upswing& sum) {
      const double way = std::abs(end - start) * length;
      Spectral::Values slowness = Spectral::sample<V>(rise, start, end);
      for (double& w : slowness) w = std::copysign(length, end - start) / w;
      Spectral::Values u = slowness, v;
      // Over a way that is short beside 1 / beta, a slope is all rounding, and adds nothing.
      const double per_way = slowness[0] < way ? 0.5 / way : 0;
      double bend = 0;
      for (int round = 0; round < 2; ++round) {
        const Spectral::Values slope = Spectral::times<V>(Spectral::get().derivative, u);
        for (std::size_t k = 0; k < u.size(); ++k) {
          u[k] = slowness[k] * (1 - per_way * slope[k]);
          v[k] = slowness[k] * u[k] * u[k] * (1 - 3 * per_way * slope[k]);
          bend = max(slowness[k] > 0 ? per_way * std::abs(slope[k]) : infinity, bend);
        }
      }
      sum.mean += way * Spectral::mean(u);
      sum.variance += bend < most_bend ? way * Spectral::mean(v) : infinity;
    }
  };
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
