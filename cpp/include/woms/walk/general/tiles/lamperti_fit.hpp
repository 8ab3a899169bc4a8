// SPDX-License-Identifier: MIT
// Changes a profile's pieces to Lamperti's variable, at one time or at the nodes of a slab.
//
// A step needs beta to be continuous, and to be steady at a reflecting wall. Where it is not, a
// thin layer takes up the difference. The layer's shape has no mean and no first moment, so the
// scale function across it is right to second order in the change of A within it.
#pragma once

#include "lamperti.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

/// Why a path cannot be walked, or null.
using Obstacle = const char*;

namespace why {
inline constexpr Obstacle singular_end = "its paths come too near an end that is singular";
inline constexpr Obstacle rough_noise = "its sigma jumps, or is too rough";
inline constexpr Obstacle too_fine = "its functions change too much beside its noise";
inline constexpr Obstacle rough_in_time = "its functions are singular at some time";
inline constexpr Obstacle moving_kink = "its functions have a kink or a jump that moves";
inline constexpr Obstacle moving_mirror = "it has a reflecting wall that moves";
} // namespace why

class LampertiFit {
public:
  /// The pieces of a profile, each at `times` times: at one, or at the nodes of InTime.
  struct Source {
    const ProfilePiece* pieces;
    std::size_t count, times;
    double anchor;
    double duration; ///< of the slab
    double rounding; ///< of a time, as a share of the duration
    Precision precision;
    std::array<bool, 2> reflects;
  };

  Obstacle obstacle = nullptr;
  /// The worst error of the polynomials in time, over its tolerance.
  double misfit = 0;

  LampertiFit(const Source& source, Simd simd, Lamperti& out)
      : source_(source), simd_(simd), out_(out) {
    out.slack = max(source.precision.tolerance / Precision::of_doubles().tolerance / 10, 1.0);
    out.pieces.reserve(source.count);
    out.series.reserve(source.count * (source.times > 1 ? 4 : 1));
    for (std::size_t i = 0; i < source.count && obstacle == nullptr; ++i) {
      const ProfilePiece* rows = source.pieces + i * source.times;
      if (rows->is_rough || (i > 0 && is_slight(rows)))
        bridge(rows, i == 0);
      else
        join_on(rows, i == 0, i + 1 == source.count);
    }
    if (obstacle == nullptr) out.set_origin(source.anchor);
  }

private:
  using Values = Spectral::Values;
  using Rows = InTime::Rows<Spectral::size>;
  using AtTimes = std::array<double, InTime::size>;

  /// These are errors of A over a piece, in position and in time.
  static constexpr double tolerance = 1e-9, time_tolerance = 1e-8;
  /// The relative jump of sigma that counts as none.
  static constexpr double most_jump = 1e-8;
  /// A layer's thickness in y, times the jump of beta that it takes up.
  static constexpr double layer_weight = 1e-4;

  struct End {
    double beta, q, q_slope;
  };

  static std::array<End, 2> ends_of(const ProfilePiece& piece) {
    std::array<double, 2> p{}, q{}, slope{}; // of the even terms, and of the odd
    WOMS_UNROLL
    for (std::size_t n = 0; n < Spectral::size; ++n) {
      p[n % 2] += piece.p[n];
      q[n % 2] += piece.q[n];
      slope[n % 2] += static_cast<double>(2 * n * n) * piece.q[n];
    }
    const auto at = [&](double sign) {
      const double own = q[0] + sign * q[1], rise = (slope[1] + sign * slope[0]) / piece.length();
      return End{(p[0] + sign * p[1] + rise / (2 * own)) / std::sqrt(2 * own), own, rise};
    };
    return {at(-1), at(1)};
  }

  /// Whether a piece is so short that the beta before it would serve as well. Such a piece may hold
  /// a slight jump, and yet pass for smooth.
  [[nodiscard]] bool is_slight(const ProfilePiece* rows) const {
    constexpr double short_share = 1e-6;
    const double whole =
        source_.pieces[source_.count * source_.times - 1].to - source_.pieces->from;
    bool is_so = rows->length() < short_share * whole;
    for (std::size_t r = 0; r < source_.times && is_so; ++r) {
      const auto [beta, q, q_slope] = last_[r];
      double p_miss = std::abs(rows[r].p[0] - beta * std::sqrt(2 * q)),
             q_miss = std::abs(rows[r].q[0] - q);
      for (std::size_t n = 1; n < Spectral::size; ++n) {
        p_miss += std::abs(rows[r].p[n]);
        q_miss += std::abs(rows[r].q[n]);
      }
      is_so = max(p_miss * rows->length(), q_miss / q) < out_.slack * most_jump;
    }
    return is_so;
  }

  /// A rough piece is too short to matter, so it carries on the beta before it.
  void bridge(const ProfilePiece* rows, bool is_first) {
    std::array<ProfilePiece, InTime::size> flat;
    for (std::size_t r = 0; r < source_.times; ++r) {
      const double q = Spectral::mean_of_series(rows[r].q);
      if (is_first) last_[r] = {Spectral::mean_of_series(rows[r].p) / std::sqrt(2 * q), q, 0};
      flat[r] = {rows->from, rows->to, {last_[r].beta * std::sqrt(2 * q)}, {q}, false};
    }
    bridged_ += rows->length();
    add(flat.data(), 0, 1, {});
  }

  /// Adds a piece, with the layers that it needs at its two ends.
  void join_on(const ProfilePiece* rows, bool is_first, bool is_last) {
    std::array<AtTimes, 2> jumps{};
    std::array<double, 2> layers{1, 1}; // as shares of the piece
    const std::size_t middle = source_.times / 2;
    const bool is_joined = source_.count > 1 || source_.times > 1;
    for (std::size_t r = 0; r < source_.times && is_joined; ++r) {
      const std::array<End, 2> ends = ends_of(rows[r]);
      if (!is_first) {
        const double slopes = std::abs(ends[0].q_slope) + std::abs(last_[r].q_slope);
        if (std::abs(ends[0].q - last_[r].q) >
            out_.slack * most_jump * ends[0].q + 4 * bridged_ * slopes)
          obstacle = why::rough_noise;
        jumps[0][r] = last_[r].beta - ends[0].beta;
      }
      last_[r] = ends[1];
      for (const std::size_t side : {0U, 1U}) {
        if (source_.times > 1 && source_.reflects[side] && (side == 0 ? is_first : is_last))
          jumps[side][r] = ends_of(rows[middle])[side].beta - ends[side].beta;
        const double weight =
            std::abs(jumps[side][r]) * rows->length() * std::sqrt(ends[side].q / 2);
        if (weight * layers[side] > layer_weight) layers[side] = min(layer_weight / weight, 0.25);
      }
    }
    bridged_ = 0;
    const double from = layers[0] < 1 ? layers[0] : 0, to = layers[1] < 1 ? 1 - layers[1] : 1;
    if (from > 0) add(rows, 0, from, jumps);
    add(rows, from, to, jumps);
    if (to < 1) add(rows, to, 1, jumps);
  }

  /// The values at a part's nodes in x: 1 / sigma, y over the part's width, and beta less dy/dt.
  struct Sample {
    template <class V>
    static WOMS_INLINE void run(const ProfilePiece& source, double from, double to, Values& pace,
                                Values& y, Values& beta) {
      const Values p = Spectral::sample<V>(source.p, from, to),
                   q = Spectral::sample<V>(source.q, from, to);
      const Values slope = Spectral::times<V>(Spectral::get().derivative, q);
      const double width = (to - from) * source.length();
      for (std::size_t k = 0; k < Spectral::size; ++k) {
        pace[k] = std::sqrt(q[k] / 2);
        beta[k] = (p[k] + slope[k] / (2 * q[k] * width)) / (2 * pace[k]);
      }
      y = Spectral::times<V>(Spectral::get().integral, pace);
    }
  };

  /// Replaces those values with series: of the share of x and of beta, both by the share of y, and
  /// of y by the share of x.
  struct Invert {
    template <class V>
    static WOMS_INLINE void run(Values& pace, Values& y, Values& beta, double& error) {
      const Spectral::Matrix& to_series = Spectral::get().to_series;
      const double length = y.back();
      const Values pace_series = Spectral::times<V>(to_series, pace),
                   beta_series = Spectral::times<V>(to_series, beta);
      y = Spectral::times<V>(to_series, y);
      Values share;
      for (std::size_t k = 0; k < Spectral::size; k += width<V>) {
        V u = load<V>(&Spectral::Rule::get().nodes[k]);
        const V wanted = u * length;
        for (int round = 0; round < 7; ++round)
          u = min(max(u - (Spectral::Rule::at(y, u) - wanted) / Spectral::Rule::at(pace_series, u),
                      0.0),
                  1.0);
        unload(u, &share[k]);
        unload(Spectral::Rule::at(beta_series, u), &beta[k]);
      }
      beta = Spectral::times<V>(to_series, beta);
      pace = Spectral::times<V>(to_series, share);
      error = Spectral::Rule::misfit(beta) + Spectral::Rule::misfit(beta_series);
    }
  };

  static bool is_even(const ProfilePiece& piece) {
    constexpr double rounding = 1e-14;
    double variation = 0;
    for (std::size_t n = 1; n < Spectral::size; ++n) variation += std::abs(piece.q[n]);
    return variation < rounding * piece.q[0];
  }

  /// Changes the variable of a part whose sigma varies along it. Returns whether the series follow.
  bool change(const ProfilePiece* rows, double from, double to, Lamperti::Piece& piece) {
    for (std::size_t r = 0; r < source_.times; ++r) {
      dispatch<Sample>(simd_, rows[r], from, to, shares_[r], ys_[r], betas_[r]);
      lengths_[r] = {ys_[r].back() * piece.width};
      const auto [least, greatest] = span_of(shares_[r]);
      piece.pace = join(piece.pace, {least, greatest});
    }
    if (source_.times > 1) {
      const Rows speeds = InTime::slopes(ys_);
      for (std::size_t r = 0; r < InTime::size; ++r) {
        for (std::size_t k = 0; k < Spectral::size; ++k)
          betas_[r][k] += (speeds[r][k] - ys_[r][k] / ys_[r].back() * speeds[r].back()) *
                          (2 * piece.width / source_.duration);
      }
    }
    for (std::size_t r = 0; r < source_.times; ++r) {
      double error = 0;
      dispatch<Invert>(simd_, shares_[r], ys_[r], betas_[r], error);
      for (double& term : ys_[r]) term *= piece.width;
      const double size = 1 / min(lengths_[r][0], std::sqrt(source_.duration)) +
                          std::abs(betas_[r][0]) + std::abs(betas_[r][1]);
      if (!(max(error / size, Spectral::Rule::misfit(shares_[r])) < out_.slack * tolerance))
        return false;
    }
    return true;
  }

  void add(const ProfilePiece* rows, double from, double to, const std::array<AtTimes, 2>& jumps,
           int depth = 0) {
    constexpr int most_halvings = 7;
    Lamperti::Piece piece{rows->from + from * rows->length(),
                          (to - from) * rows->length(),
                          {},
                          {},
                          {infinity, 0},
                          out_.series.size(),
                          1,
                          0};
    if (std::all_of(rows, rows + source_.times, is_even)) {
      for (std::size_t r = 0; r < source_.times; ++r) {
        const double pace = std::sqrt(rows[r].q[0] / 2);
        piece.pace = join(piece.pace, {pace, pace});
        lengths_[r] = {piece.width * pace};
        betas_[r] = to - from == 1 ? rows[r].p
                                   : Spectral::times(Spectral::get().to_series,
                                                     Spectral::sample(rows[r].p, from, to));
        for (double& term : betas_[r]) term *= 0.5 / pace;
      }
    } else if (change(rows, from, to, piece)) {
      piece.map_terms = 1;
    } else {
      if (depth == most_halvings) obstacle = why::rough_noise;
      const double middle = (from + to) / 2;
      if (obstacle == nullptr) add(rows, from, middle, jumps, depth + 1);
      if (obstacle == nullptr) add(rows, middle, to, jumps, depth + 1);
      return;
    }
    // The series of a layer that is 1 at the lower end.
    constexpr std::array<double, 4> layer{0.125, -0.1875, 0.375, -0.3125};
    for (std::size_t r = 0; r < source_.times; ++r) {
      const double lower = from == 0 ? jumps[0][r] : 0, upper = to == 1 ? jumps[1][r] : 0;
      for (std::size_t n = 0; n < layer.size(); ++n)
        betas_[r][n] += layer[n] * (lower + (n % 2 == 0 ? upper : -upper));
      for (double& term : betas_[r]) term *= lengths_[r][0];
    }
    store(piece);
  }

  void store(Lamperti::Piece& piece) {
    piece.length[0] = lengths_[0][0];
    if (source_.times > 1) {
      // In a slab too brief for a path to cross the piece, an error of beta matters less.
      const double crossings = max(piece.length[0] / std::sqrt(source_.duration), 1.0);
      piece.terms =
          interpolate(betas_, crossings + std::abs(betas_[0][0]) + std::abs(betas_[0][1]));
      std::size_t noise_terms = interpolate(lengths_, piece.length[0]);
      piece.length = InTime::column(lengths_);
      if (piece.map_terms > 0) {
        piece.map_terms = std::max(interpolate(shares_, 1), interpolate(ys_, piece.length[0]));
        noise_terms = std::max(noise_terms, piece.map_terms);
      }
      out_.stretches = out_.stretches || noise_terms > 1;
    }
    // The nodes may have missed the extremes of sigma by a little.
    const double margin = (piece.pace.high - piece.pace.low) / 8;
    piece.pace = {max(piece.pace.low - margin, 0.0), piece.pace.high + margin};
    const auto append = [this](const Rows& rows, std::size_t count) {
      out_.series.insert(out_.series.end(), rows.data(), rows.data() + count);
    };
    append(betas_, piece.terms);
    append(shares_, piece.map_terms);
    append(ys_, piece.map_terms);
    out_.pieces.push_back(piece);
  }

  /// Returns the number of terms, for functions of about this size.
  template <std::size_t N> std::size_t interpolate(InTime::Rows<N>& rows, double size) {
    constexpr double negligible_share = 0.1, noise_factor = 16;
    const double allowed = out_.slack * time_tolerance * size;
    const InTime::Fit fit = InTime::interpolate(rows, negligible_share * allowed);
    double slope = 0;
    for (const double term : rows[1]) slope += std::abs(term);
    misfit = max(misfit, fit.misfit / (allowed + noise_factor * source_.rounding * slope));
    return fit.terms;
  }

  const Source& source_;
  Simd simd_;
  Lamperti& out_;
  std::array<End, InTime::size> last_; ///< the upper end of the last piece that was not rough
  double bridged_ = 0;                 ///< the length of the rough pieces since then
  /// These hold the part in hand.
  Rows betas_, shares_, ys_;
  InTime::Rows<1> lengths_;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
