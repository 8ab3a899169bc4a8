// SPDX-License-Identifier: MIT
// A stretch of a profile, on which the Laplace transform's equation u'' + p u' = s q u is solved.
//
// The matrix that carries (u, u') across is a power series in s. Its coefficients are iterated
// integrals of the scale and speed densities (Kravchenko and Porter, Math. Methods Appl. Sci. 33,
// 2010). They are positive, need no derivative of the functions, and are computed once.
#pragma once

#include <memory>

#include "../../base/simd/dispatch.hpp"
#include "../../model/profile.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A series serves up to this |p| times the length, and |s| q times its square. WKB pays for itself
/// once the two solutions' exponents differ by `least_stiffness` across a cell.
inline constexpr double most_series_drift = 6, most_series_argument = 16, least_stiffness = 56;

/// A cell's numbers are in units where its length is 1.
class ProfileCell {
public:
  using Values = Spectral::Values;
  static constexpr std::size_t terms = 14;

  /// The terms of the series, in powers of s times greatest_q.
  struct Series {
    /// u from u, u from u', u' from u, and u' from u'.
    std::array<std::array<double, 4>, terms> across;
    /// The mean of u, from u and from u'.
    std::array<std::array<double, 2>, terms> mean;
  };

  ProfileCell(const Profile& profile, std::size_t index, double first, double last, Simd simd)
      : piece(index), from(first), to(last), length((to - from) * profile.pieces[piece].length()),
        profile_(&profile) {
    dispatch<Measure>(simd, *this);
  }

  std::size_t piece;
  double from, to; ///< as shares of that
  double length;
  Values p, q;
  double least_drift = 0, greatest_drift = 0, least_q = 0, greatest_q = 0; ///< the first two of |p|
  double fall = 0; ///< the integral of p, by which the scale density's log falls
  /// The log of the scale density's integral, in true units, over its value at the start.
  double log_scale = 0;
  double growth = 0; ///< exp(fall), if it is mild
  /// Whether series serve for a small s, or WKB does.
  bool is_mild = false, is_stiff = false;

  [[nodiscard]] Spot spot(std::size_t end) const {
    return end == 0 ? Spot{piece, from} : to < 1 ? Spot{piece, to} : Spot{piece + 1, 0};
  }
  /// A bound on the size of the drift, with unit noise.
  [[nodiscard]] double greatest_pull() const {
    return (greatest_drift + std::log(greatest_q / least_q)) / std::sqrt(2 * least_q);
  }
  [[nodiscard]] bool can_split() const { return to - from > 0x1p-50 * to; }
  [[nodiscard]] bool has_halves() const { return !halves_.empty(); }

  void drop_halves() { halves_.clear(); }

  WOMS_NOINLINE std::vector<ProfileCell>& halves(Simd simd) {
    if (halves_.empty()) {
      halves_.reserve(2);
      halves_.emplace_back(*profile_, piece, from, (from + to) / 2, simd);
      halves_.emplace_back(*profile_, piece, (from + to) / 2, to, simd);
    }
    return halves_;
  }

  WOMS_INLINE const Series& series(Simd simd, bool with_mean) {
    return series_ && (has_mean_ || !with_mean) ? *series_ : expand(simd, with_mean);
  }

private:
  /// The relative error of a density's polynomial, beyond which a cell is split.
  static constexpr double tolerance = 1e-10;

  template <class V> WOMS_INLINE void densities(Values& scale, Values& speed) const {
    const Values exponent = Spectral::times<V>(Spectral::get().integral, p);
    for (std::size_t i = 0; i < Spectral::size; i += width<V>) {
      const V density = exponential(-load<V>(&exponent[i]));
      unload(density, &scale[i]);
      unload(load<V>(&q[i]) / (density * greatest_q), &speed[i]);
    }
  }

  struct Measure {
    template <class V> static WOMS_INLINE void run(ProfileCell& c) {
      c.p = Spectral::sample<V>(c.profile_->pieces[c.piece].p, c.from, c.to);
      c.q = Spectral::sample<V>(c.profile_->pieces[c.piece].q, c.from, c.to);
      for (double& value : c.p) value *= c.length;
      for (double& value : c.q) value = value * c.length * c.length;
      const auto [low, high] = span_of(c.p);
      const auto [least, greatest] = span_of(c.q);
      c.least_drift = max(max(low, -high), 0.0);
      c.greatest_drift = max(-low, high);
      c.least_q = least;
      c.greatest_q = max(greatest, std::numeric_limits<double>::min());
      c.fall = Spectral::mean(c.p);
      if (c.greatest_drift <= most_series_drift) {
        Values scale, speed;
        c.densities<V>(scale, speed);
        const double mean = Spectral::mean(scale);
        c.is_mild = c.profile_->pieces[c.piece].is_rough || !c.can_split() ||
                    max(Spectral::misfit(scale) / mean,
                        Spectral::misfit(speed) / Spectral::mean(speed)) < tolerance;
        c.log_scale = std::log(mean * c.length);
        c.growth = 1 / scale.back();
      } else if (c.least_drift >= least_stiffness && c.greatest_drift < 2.01 * c.least_drift) {
        c.integrate_stiffly<V>();
      }
    }
  };

  /// Integrates by parts, again and again. The integral is -y times the density, where y = (1 + y')
  /// / p.
  template <class V> WOMS_INLINE void integrate_stiffly() {
    Values y{};
    for (int round = 0; round < 10; ++round) {
      const Values slope = Spectral::times<V>(Spectral::get().derivative, y);
      for (std::size_t k = 0; k < Spectral::size; ++k) y[k] = (1 + slope[k]) / p[k];
    }
    is_stiff = Spectral::misfit(y) * least_drift < tolerance / 10;
    log_scale = fall > 0 ? std::log(y[0] * length) : std::log(-y.back() * length) - fall;
  }

  struct Expand {
    template <class V>
    static WOMS_INLINE void run(const ProfileCell& c, bool with_mean, Series& out) {
      constexpr std::size_t size = Spectral::size, vectors = size / width<V>;
      const Spectral::Matrix& integral = Spectral::get().integral;
      std::array<Values, 2> weights; // the scale density, and then the speed's
      c.densities<V>(weights[0], weights[1]);
      // Each half step integrates both solutions: a flux into u, or u into the next flux.
      alignas(64) std::array<Values, 2> integrand{Values{}, weights[0]}, found;
      out.across[0][2] = 0;
      out.across[0][3] = weights[0].back();
      for (std::size_t step = 0; step + 1 < 2 * terms; ++step) {
        std::array<V, 2 * vectors> sums;
        WOMS_UNROLL
        for (std::size_t i = 0; i < 2 * vectors; ++i)
          sums[i] = step == 0 && i < vectors ? 1.0 : 0.0;
        for (std::size_t k = 0; k < size; ++k) {
          const V first = integrand[0][k], second = integrand[1][k];
          WOMS_UNROLL
          for (std::size_t i = 0; i < vectors; ++i) {
            const V column = load<V>(&integral[k][i * width<V>]);
            sums[i] = fma(column, first, sums[i]);
            sums[vectors + i] = fma(column, second, sums[vectors + i]);
          }
        }
        const std::size_t is_flux = step % 2, n = (step + 1) / 2;
        WOMS_UNROLL
        for (std::size_t i = 0; i < 2 * vectors; ++i) {
          const std::size_t at = i % vectors * width<V>;
          unload(sums[i], &found[i / vectors][at]);
          unload(sums[i] * load<V>(&weights[1 - is_flux][at]), &integrand[i / vectors][at]);
        }
        for (std::size_t j = 0; j < 2; ++j) {
          out.across[n][2 * is_flux + j] = is_flux != 0 ? integrand[j].back() : found[j].back();
          if (is_flux != 0 || !with_mean) continue;
          V sum = 0.0;
          for (std::size_t i = 0; i < size; i += width<V>)
            sum = fma(load<V>(&found[j][i]), load<V>(&Spectral::Rule::get().weights[i]), sum);
          out.mean[n][j] = sum_of_lanes(sum);
        }
      }
    }
  };

  WOMS_NOINLINE const Series& expand(Simd simd, bool with_mean) {
    series_ = std::make_unique<Series>();
    has_mean_ = with_mean;
    dispatch<Expand>(simd, *this, with_mean, *series_);
    return *series_;
  }

  const Profile* profile_;
  std::unique_ptr<Series> series_;
  bool has_mean_ = false;
  std::vector<ProfileCell> halves_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
