// Whether one polynomial follows the functions over a stretch.
#pragma once

#include "probe.hpp"
#include "profile.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

class PieceFit {
public:
  using Values = Spectral::Values;

  /// Each polynomial's relative error, and the error that a rough piece may add to an integral.
  static constexpr double tolerance = 5e-12, rough_tolerance = 1e-11;

  /// From a probe's answer for the nodes of [from, to].
  PieceFit(double from, double to, const Probe& probe, std::size_t request)
      : piece{from, to, {}, {}, false} {
    Values p, q;
    for (std::size_t k = 0; k < Spectral::size; ++k) {
      const double sigma = probe.sigma(request)[k];
      q[k] = 2 / sigma / sigma;
      p[k] = probe.drift(request)[k] * q[k];
    }
    for (std::size_t k = 0; k < Spectral::size; ++k) {
      const bool is_valid =
          probe.sigma(request)[k] > 0 && q[k] > 1 / largest && std::abs(p[k]) + q[k] < largest;
      if (!is_valid && fault.empty()) fault = probe.fault(request, k);
    }
    if (!fault.empty()) return;
    if (rounding() > tolerance / 10 && rounding() < most_corrected) {
      move_to_nodes(p, probe.places(request));
      move_to_nodes(q, probe.places(request));
    }
    fit(p, q);
  }

  /// Of two neighbours together.
  PieceFit(const ProfilePiece& low, const ProfilePiece& high)
      : piece{low.from, high.to, {}, {}, false} {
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
  std::string fault; ///< if a function makes no sense there

  /// Whether it is within the tolerance, or the noise that the rounding of x gives any function.
  [[nodiscard]] bool is_resolved() const {
    const double noise = min(noise_factor * rounding(), most_corrected);
    return fault.empty() && !blames_sigma() &&
           p_misfit_ <= tolerance * max(strongest(), 1 / piece.length()) + noise * (p_[1] - p_[0]);
  }

  [[nodiscard]] bool blames_sigma() const {
    return !(q_misfit_ <= tolerance * q_[0] +
                              min(noise_factor * rounding(), most_corrected) * (q_[1] - q_[0]) &&
             q_[1] < most_variation * q_[0]);
  }

  /// What it would add to the error of integrals, in a problem of this size, where q is about this
  /// or less.
  [[nodiscard]] double rough_error(double size, double usual_q) const {
    return piece.length() * (p_misfit_ + q_misfit_ / usual_q * max(1 / size, strongest()));
  }
  [[nodiscard]] double least_q() const { return q_[0]; }

  /// Takes it as it is. The polynomial through a jump in q could be negative.
  void accept_as_rough() {
    piece.is_rough = true;
    if (q_[1] < 2 * q_[0]) return;
    piece.p = {Spectral::mean_of_series(piece.p)};
    piece.q = {Spectral::mean_of_series(piece.q)};
  }

private:
  static constexpr double largest = 1e280, most_variation = 1e3;
  static constexpr double noise_factor = 4, most_corrected = 1e-3;

  /// Of a place, as a share of the length.
  [[nodiscard]] double rounding() const {
    return 0x1p-53 * max(-piece.from, piece.to) / piece.length();
  }
  [[nodiscard]] double strongest() const { return max(-p_[0], p_[1]); }

  void fit(const Values& p, const Values& q) {
    p_ = span_of(p);
    q_ = span_of(q);
    piece.p = Spectral::times(Spectral::get().to_series, p);
    piece.q = q_[0] == q_[1] ? Values{q[0]} : Spectral::times(Spectral::get().to_series, q);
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

  std::array<double, 2> p_{}, q_{}; ///< least and greatest
  double p_misfit_ = 0, q_misfit_ = 0;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
