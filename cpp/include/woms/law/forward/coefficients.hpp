// SPDX-License-Identifier: MIT
// The drift, the noise and the walls of any problem, from one knot of its curves to the next. Time
// is counted from the knot, so that a step can be far shorter than an ulp of t.
#pragma once

#include <vector>

#include "../../model/timeline.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Places, and the drift and sigma^2 / 2 there.
struct Samples {
  std::vector<double> x, drift, diffusivity;
  std::vector<double> parameters; ///< room for the functions' parameters
};

/// Fills in samples from a profile, which spares a call of the functions. The places come in runs
/// of Spectral::size. Returns false if one lies beyond the pieces.
inline bool sample_profile(const Profile& profile, Samples& s) {
  s.drift.resize(s.x.size());
  s.diffusivity.resize(s.x.size());
  for (std::size_t first = 0; first < s.x.size(); first += Spectral::size) {
    Spectral::Values x;
    std::copy_n(&s.x[first], x.size(), x.begin());
    const auto [low, high] = span_of(x);
    if (!(profile.pieces.front().from <= low && high < profile.pieces.back().to)) return false;
    // Each piece under the run is summed at all its places, and a later piece overwrites its own.
    const std::size_t lowest = std::min(profile.spot(low).piece, profile.pieces.size() - 1);
    for (std::size_t i = lowest;
         i == lowest || (i < profile.pieces.size() && profile.pieces[i].from <= high); ++i) {
      const ProfilePiece& piece = profile.pieces[i];
      Spectral::Values shares;
      for (std::size_t k = 0; k < x.size(); ++k)
        shares[k] = min(max((x[k] - piece.from) / piece.length(), 0.0), 1.0);
      const Spectral::Values p = Spectral::sum_at(piece.p, shares),
                             q = Spectral::sum_at(piece.q, shares);
      for (std::size_t k = 0; k < x.size(); ++k) {
        if (i > lowest && x[k] < piece.from) continue;
        s.diffusivity[first + k] = 1 / q[k];
        s.drift[first + k] = p[k] * s.diffusivity[first + k];
      }
    }
  }
  return true;
}

class Coefficients {
public:
  explicit Coefficients(const ProblemView& problem) : functions_(problem.functions) {
    problem.for_each_curve([this](const CurveView& curve) { curves_.push_back(curve); });
    pieces_.resize(curves_.size(), {0, -1, {}});
    move_to(problem.t0);
  }

  [[nodiscard]] double knot() const { return knot_; }
  [[nodiscard]] double next_knot() const { return next_knot_; }

  /// Moves on to the pieces that start at t. Returns whether any has a kink or a jump there.
  bool move_to(double t) {
    bool is_kink = false;
    knot_ = t;
    next_knot_ = infinity;
    for (std::size_t j = 0; j < curves_.size(); ++j) {
      const Piece piece = curves_[j].from(t);
      const Piece& old = pieces_[j];
      if (old.end == t &&
          (curves_[j].table->kind() != Interpolation::cubic || piece.end == infinity))
        is_kink = is_kink || (curves_[j].is_step() && old.value.c0 != piece.value.c0) ||
                  old.value.from(t - old.start).c1 != piece.value.c1;
      pieces_[j] = piece;
      next_knot_ = min(next_knot_, piece.end);
    }
    return is_kink;
  }

  /// Ends the pieces with a phase of the functions, and calls those within that phase alone.
  void confine(const Phase& phase) {
    next_knot_ = min(next_knot_, phase.end);
    callable_ = {phase.first - knot_, phase.last - knot_};
  }

  /// A wall's piece from `offset` after the knot. An absent wall's place is infinite.
  [[nodiscard]] Cubic<double> wall(std::size_t side, double offset) const {
    return pieces_[Field::lower + side].value.from(offset);
  }
  [[nodiscard]] double sigma(double offset) const { return pieces_[Field::sigma].value.at(offset); }

  /// The places come in runs of N, one for each of these times since the knot. Returns what is
  /// wrong with the functions there, if anything.
  template <std::size_t N>
  std::string evaluate(const std::array<double, N>& offsets, Samples& s) const {
    const std::size_t count = s.x.size();
    const auto at_times = [&](const Cubic<double>& curve) {
      std::array<double, N> values;
      for (std::size_t k = 0; k < N; ++k)
        values[k] = curve.at(min(max(offsets[k], callable_.low), callable_.high));
      return values;
    };
    s.drift.assign(count, 0);
    s.diffusivity.assign(count, 1);
    if (functions_ != nullptr) {
      s.parameters.resize(functions_->columns() * count);
      for (std::size_t j = 0; j < functions_->columns(); ++j) {
        const std::size_t own = Field::coefficients + j;
        const auto values =
            at_times(own < pieces_.size() ? pieces_[own].value : Cubic<double>{knot_, 1, 0, 0});
        for (std::size_t i = 0; i < count; i += N)
          std::copy(values.begin(), values.end(), &s.parameters[j * count + i]);
      }
      functions_->evaluate(count, s.x.data(), s.parameters.data(), s.drift.data(),
                           s.diffusivity.data());
    }
    const auto theta = at_times(pieces_[Field::theta].value),
               sigma = at_times(pieces_[Field::sigma].value),
               mu = at_times(pieces_[Field::mu].value),
               drift = at_times(pieces_[Field::drift].value);
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t k = i % N;
      const double noise = s.diffusivity[i] * sigma[k];
      s.drift[i] += drift[k] - theta[k] * (s.x[i] - mu[k]);
      s.diffusivity[i] = noise * noise / 2;
      if (!is_usable(s.drift[i], noise))
        return fault_at(s.x[i], s.drift[i], noise) + ", t=" + to_text(knot_ + offsets[k]);
    }
    return {};
  }

private:
  const Functions* functions_;
  std::vector<CurveView> curves_; ///< the problem's, and then the functions' parameters
  std::vector<Piece> pieces_;
  double knot_ = 0, next_knot_ = 0;
  Range<double> callable_{-infinity, infinity}; ///< the times since the knot
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
