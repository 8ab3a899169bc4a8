// SPDX-License-Identifier: MIT
// Whether one polynomial follows the functions over a stretch.
#pragma once

#include "profile.hpp"
#include "survey.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class PieceFit {
public:
  using Values = Spectral::Values;

  /// Fits a piece to a probe's answer for the nodes of [from, to].
  PieceFit(double from, double to, const Probe& probe, std::size_t request,
           const Precision& precision)
      : piece{from, to, {}, {}, false}, precision_(precision) {
    Values p, q;
    for (std::size_t k = 0; k < Spectral::size; ++k) {
      const double sigma = probe.sigma(request)[k];
      q[k] = 2 / sigma / sigma;
      p[k] = probe.drift(request)[k] * q[k];
    }
    for (std::size_t k = 0; k < Spectral::size; ++k) {
      const bool is_valid =
          probe.sigma(request)[k] > 0 && q[k] > 1 / largest && std::abs(p[k]) + q[k] < largest;
      if (is_valid || !fault.empty()) continue;
      fault = probe.fault(request, k);
      may_have_overflowed = !(probe.sigma(request)[k] <= 0);
    }
    if (!fault.empty()) return;
    const auto [least, greatest] = span_of(q);
    if (!precision.is_single() && greatest < most_variation * least &&
        rounding() > precision.tolerance / 10 && rounding() < most_corrected) {
      move_to_nodes(p, probe.places(request));
      move_to_nodes(q, probe.places(request));
    }
    fit(p, q);
  }

  /// Fits one piece to two neighbours together.
  PieceFit(const ProfilePiece& low, const ProfilePiece& high, const Precision& precision)
      : piece{low.from, high.to, {}, {}, false}, precision_(precision) {
    const double joint = low.length() / piece.length();
    Values p, q;
    for (std::size_t k = 0; k < Spectral::size; ++k) {
      const double u = Spectral::Rule::get().nodes[k];
      const ProfilePiece& own = u < joint ? low : high;
      const double share =
          u < joint ? u / joint : min(1 - (1 - u) * piece.length() / high.length(), 1.0);
      p[k] = Spectral::Rule::at(own.p, share);
      q[k] = Spectral::Rule::at(own.q, share);
    }
    fit(p, q);
    // The nodes may all miss the shorter one.
    for (const ProfilePiece* own : {&low, &high}) {
      for (const double share : {0.0, 0.3, 0.6, 1.0}) {
        const double u = ((own->from - piece.from) + share * own->length()) / piece.length();
        p_misfit_ = max(p_misfit_, std::abs(Spectral::Rule::at(own->p, share) -
                                            Spectral::Rule::at(piece.p, u)));
        q_misfit_ = max(q_misfit_, std::abs(Spectral::Rule::at(own->q, share) -
                                            Spectral::Rule::at(piece.q, u)));
      }
    }
  }

  ProfilePiece piece;
  std::string fault;                ///< if a function makes no sense there
  bool may_have_overflowed = false; ///< whether that fault is a NaN or a number too large

  /// Compares the polynomials with a survey's checks, which may lie in a feature that no node has
  /// met.
  void verify(const Check* first, const Check* end) {
    const double tolerance = check_slack * precision_.tolerance, inverse = 1 / piece.length();
    const double p_noise = check_slack * noise() * (p_[1] - p_[0]),
                 q_noise = check_slack * noise() * (q_[1] - q_[0]);
    while (first < end) {
      const auto count = std::min(static_cast<std::size_t>(end - first), Spectral::size);
      Values shares{};
      for (std::size_t k = 0; k < count; ++k) shares[k] = (first[k].x - piece.from) * inverse;
      const Values p = Spectral::sum_at(piece.p, shares);
      const Values q = q_[0] == q_[1] ? Values{} : Spectral::sum_at(piece.q, shares);
      for (std::size_t k = 0; k < count; ++k, ++first) {
        const double p_miss = std::abs(p[k] - first->p),
                     q_miss = std::abs((q_[0] == q_[1] ? q_[0] : q[k]) - first->q);
        if (p_miss > tolerance * std::abs(first->p) + p_noise &&
            p_miss * first->width > tolerance) {
          p_misfit_ = max(p_miss, p_misfit_);
          has_missed_ = true;
        }
        if (q_miss > tolerance * first->q + q_noise) q_misfit_ = max(q_miss, q_misfit_);
      }
    }
  }

  /// Whether the fit is within the tolerance, or within the noise that the rounding of x gives any
  /// function.
  [[nodiscard]] bool is_resolved() const {
    return fault.empty() && !has_missed_ && !blames_sigma() &&
           p_misfit_ <= precision_.tolerance * max(strongest(), 1 / piece.length()) +
                            noise() * (p_[1] - p_[0]);
  }

  /// Whether the drift is so much stronger in one part, as towards a far wall, that its errors
  /// there would swamp it in another, or that the piece would hide where it becomes steep.
  [[nodiscard]] bool is_lopsided() const {
    return strongest() > most_lopsided * max(weakest_, mild_fall / piece.length());
  }

  [[nodiscard]] bool blames_sigma() const {
    return !(q_misfit_ <= precision_.tolerance * q_[0] + noise() * (q_[1] - q_[0]) &&
             q_[1] < most_variation * q_[0]);
  }

  /// What it would add to the error of integrals, in a problem of this size, where q is about this
  /// or less.
  [[nodiscard]] double rough_error(double size, double usual_q) const {
    return piece.length() * (p_misfit_ + q_misfit_ / usual_q * max(1 / size, strongest()));
  }
  [[nodiscard]] double least_q() const { return q_[0]; }
  [[nodiscard]] double strongest() const { return max(-p_[0], p_[1]); }

  /// Takes it as it is. It is rough unless its series have all but converged. The polynomial
  /// through a jump in q could be negative, so such a piece keeps only its means.
  void accept() {
    constexpr double converged = 1e-6;
    piece.is_rough = p_misfit_ > converged * (p_[1] - p_[0]) + precision_.tolerance * strongest() ||
                     q_misfit_ > converged * (q_[1] - q_[0]) + precision_.tolerance * q_[0] ||
                     !(q_[1] < most_variation * q_[0]);
    if (!piece.is_rough || q_[1] < 2 * q_[0]) return;
    piece.p = {Spectral::mean_of_series(piece.p)};
    piece.q = {Spectral::mean_of_series(piece.q)};
  }

private:
  static constexpr double largest = 1e280, most_variation = 1e3, most_lopsided = 100,
                          mild_fall = 10;
  static constexpr double noise_factor = 4, most_corrected = 1e-3;
  /// The misfit is an estimate, so the true error at a check may be this many times the tolerance.
  static constexpr double check_slack = 50;

  /// The rounding of a place, as a share of the piece's length.
  [[nodiscard]] double rounding() const {
    return precision_.unit * max(-piece.from, piece.to) / piece.length();
  }
  /// The share of a function's range over the piece that the rounding of x adds to its values.
  [[nodiscard]] double noise() const { return min(noise_factor * rounding(), most_corrected); }

  void fit(const Values& p, const Values& q) {
    p_ = span_of(p);
    q_ = span_of(q);
    piece.p = Spectral::times(Spectral::get().to_series, p);
    piece.q = q_[0] == q_[1] ? Values{q[0]} : Spectral::times(Spectral::get().to_series, q);
    weakest_ = 2 * std::abs(piece.p[0]);
    for (const double term : piece.p) weakest_ -= std::abs(term);
    p_misfit_ = Spectral::Rule::misfit(piece.p);
    q_misfit_ = Spectral::Rule::misfit(piece.q);
  }

  /// Far from 0, doubles miss the nodes by enough to matter.
  void move_to_nodes(Values& values, const Values& places) const {
    const Values slopes = Spectral::times(Spectral::get().derivative, values);
    for (std::size_t k = 0; k < Spectral::size; ++k)
      values[k] -=
          slopes[k] * ((places[k] - piece.from) / piece.length() - Spectral::Rule::get().nodes[k]);
  }

  Precision precision_;
  std::array<double, 2> p_{}, q_{}; ///< least and greatest
  double weakest_ = 0;              ///< a lower bound on the size of p
  double p_misfit_ = 0, q_misfit_ = 0;
  bool has_missed_ = false; ///< whether p has failed a check
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
