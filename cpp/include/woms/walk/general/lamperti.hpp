// SPDX-License-Identifier: MIT
// Lamperti's change of variable, y = the integral of 1 / sigma from the start, after which a
// diffusion has unit noise and the drift beta(y) = drift / sigma - sigma' / 2.
#pragma once

#include "../../base/simd/dispatch.hpp"
#include "../../model/profile.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Why a problem cannot be walked, or null.
using Obstacle = const char*;

class Lamperti {
public:
  using Values = Spectral::Values;

  struct Piece {
    double from, to; ///< in y
    double x, width; ///< where it starts in x, and its length there
    Values beta;     ///< a series in the share of its length
    Values share;    ///< a series in the same, for the share of its length in x
  };

  static constexpr Obstacle not_smooth = "its functions have a kink or a jump";

  std::vector<Piece> pieces; ///< rising
  Obstacle obstacle = nullptr;
  /// The factor by which the profile's precision loosens every tolerance of the walk.
  double slack = 1;

  /// The start must lie at the edge of a piece.
  void assign(const Profile& profile, std::size_t first_above, Simd simd) {
    pieces.clear();
    obstacle = nullptr;
    slack = max(profile.precision.tolerance / Precision::of_doubles().tolerance / 10, 1.0);
    std::size_t below = 0;
    for (std::size_t i = 0; i < profile.pieces.size() && obstacle == nullptr; ++i) {
      const ProfilePiece& piece = profile.pieces[i];
      if (piece.is_rough || (i > 0 && jumps(profile.pieces[i - 1], piece))) obstacle = not_smooth;
      add(piece, 0, 1, simd);
      if (i < first_above) below = pieces.size();
    }
    // So far each piece runs from 0. Counting from the start keeps the digits of a small gap.
    for (std::size_t i = below; i-- > 0;) {
      const double length = pieces[i].to;
      pieces[i].to = i + 1 < below ? pieces[i + 1].from : 0;
      pieces[i].from = pieces[i].to - length;
    }
    for (std::size_t i = below + 1; i < pieces.size(); ++i)
      pieces[i].to += pieces[i].from = pieces[i - 1].to;
  }

  [[nodiscard]] const Piece& holding(double y) const {
    return *std::partition_point(pieces.begin(), pieces.end() - 1,
                                 [y](const Piece& p) { return p.to <= y; });
  }

  [[nodiscard]] double position(double y) const {
    const Piece& p = holding(y);
    return p.x + p.width * Spectral::Rule::at(p.share, (y - p.from) / (p.to - p.from));
  }

  /// The drifts at the nodes of [from, to].
  template <class V> [[nodiscard]] WOMS_INLINE Values drifts(double from, double to) const {
    Values all{};
    const Values& nodes = Spectral::Rule::get().nodes;
    for (const Piece *first = &holding(from), *p = first;
         p < pieces.data() + pieces.size() && p->from < to; ++p) {
      const double inverse = 1 / (p->to - p->from);
      for (std::size_t k = 0; k < Spectral::size; k += width<V>) {
        const V share =
            fma(load<V>(&nodes[k]), V((to - from) * inverse), V((from - p->from) * inverse));
        const V own = Spectral::Rule::at(p->beta, min(max(share, 0.0), 1.0));
        unload(p == first ? own : select(share < 0.0, load<V>(&all[k]), own), &all[k]);
      }
    }
    return all;
  }

private:
  /// The relative jump that counts as none, and the error of beta times a piece's length.
  static constexpr double most_jump = 1e-8, tolerance = 1e-9;

  [[nodiscard]] bool jumps(const ProfilePiece& left, const ProfilePiece& right) const {
    double p = 0, q = 0, size = 1 / min(left.length(), right.length());
    for (std::size_t n = 0; n < Spectral::size; ++n) {
      const double sign = n % 2 == 0 ? 1 : -1;
      p += left.p[n] - sign * right.p[n];
      q += left.q[n] - sign * right.q[n];
      size += std::abs(left.p[n]) + std::abs(right.p[n]);
    }
    return std::abs(p) > slack * most_jump * size ||
           std::abs(q) > slack * most_jump * (left.q[0] + right.q[0]);
  }

  struct Change {
    template <class V>
    static WOMS_INLINE void run(const ProfilePiece& source, double from, double to, Piece& out,
                                double allowed, bool& fits) {
      const Spectral& all = Spectral::get();
      double variation = 0;
      for (std::size_t n = 1; n < Spectral::size; ++n) variation += std::abs(source.q[n]);
      if (variation < 1e-14 * source.q[0]) {
        const double sigma = std::sqrt(2 / source.q[0]);
        out.to = out.width / sigma;
        for (std::size_t n = 0; n < Spectral::size; ++n) out.beta[n] = source.p[n] * (sigma / 2);
        out.share = {0.5, 0.5};
        fits = true;
        return;
      }
      const Values p = Spectral::sample<V>(source.p, from, to),
                   q = Spectral::sample<V>(source.q, from, to);
      const Values slope = Spectral::times<V>(all.derivative, q);
      Values pace, beta;
      for (std::size_t k = 0; k < Spectral::size; ++k) {
        pace[k] = std::sqrt(q[k] / 2);
        beta[k] = (p[k] + slope[k] / (2 * q[k] * out.width)) / (2 * pace[k]);
      }
      const Values y = Spectral::times<V>(all.integral, pace);
      const Values y_series = Spectral::times<V>(all.to_series, y),
                   pace_series = Spectral::times<V>(all.to_series, pace),
                   beta_series = Spectral::times<V>(all.to_series, beta);
      Values share;
      for (std::size_t k = 0; k < Spectral::size; k += width<V>) {
        V u = load<V>(&Spectral::Rule::get().nodes[k]);
        const V wanted = u * y.back();
        for (int round = 0; round < 7; ++round)
          u = min(max(u - (Spectral::Rule::at(y_series, u) - wanted) /
                              Spectral::Rule::at(pace_series, u),
                      0.0),
                  1.0);
        unload(u, &share[k]);
        unload(Spectral::Rule::at(beta_series, u), &beta[k]);
      }
      out.to = y.back() * out.width;
      out.beta = Spectral::times<V>(all.to_series, beta);
      out.share = Spectral::times<V>(all.to_series, share);
      const double misfit = Spectral::Rule::misfit(out.beta) + Spectral::Rule::misfit(beta_series);
      fits = misfit < allowed * (1 / out.to + std::abs(out.beta[0]) + std::abs(out.beta[1])) &&
             Spectral::Rule::misfit(out.share) < allowed;
    }
  };

  void add(const ProfilePiece& source, double from, double to, Simd simd) {
    Piece piece{0, 0, source.from + from * source.length(), (to - from) * source.length(), {}, {}};
    bool fits = false;
    const double allowed = slack * tolerance;
    dispatch<Change>(simd, source, from, to, piece, allowed, fits);
    if (fits) return pieces.push_back(piece);
    if (to - from < 1.0 / 64) obstacle = "its noise is too rough";
    for (const double first : {from, (from + to) / 2}) {
      if (obstacle == nullptr) add(source, first, first + (to - from) / 2, simd);
    }
  }
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
