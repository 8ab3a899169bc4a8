// SPDX-License-Identifier: MIT
// Fits a tile's polynomials for A, and finds true bounds on A and V from their terms.
#pragma once

#include "tile.hpp"

#include "../../../base/config/enter.hpp"

namespace woms::detail {

class TileFit {
public:
  /// The tile's edges and its frame are names, as in Lamperti.
  struct Plan {
    double low, high;
    double frame;  ///< the point that the tile follows, if sigma changes with time
    double play;   ///< how far the tile may sway with the drift, if sigma does not
    double mirror; ///< see Strip
    /// Whether a strong drift carries the walkers from one edge to the other.
    bool is_one_way;
  };

  TileFit(const Lamperti& scale, const Plan& plan, double duration, Simd simd, Tile& tile)
      : scale_(scale), plan_(plan), pace_(2 / duration), simd_(simd), tile_(tile) {
    const Lamperti::Piece *first = &scale.holding(plan.low), *last = first;
    for (tile.terms = first->terms; last != &scale.pieces.back() && last->to() < plan.high;)
      tile.terms = std::max((++last)->terms, tile.terms);
    const bool may_sway = !scale.stretches && plan.play > 0 && tile.terms > 1;
    if (may_sway) sway(*first, *last);
    Strip<double>& s = tile.strip;
    s.mirror = plan.mirror;
    s.low = plan.low + InTime::swing(tile.frame);
    s.high = plan.high - InTime::swing(tile.frame);
    if (scale.stretches) {
      tile.moves = true;
      tile.terms = InTime::size;
      tile.frame = scale.track(plan.frame);
      const Powers low = InTime::plus(scale.track(plan.low), -1, tile.frame),
                   high = InTime::plus(scale.track(plan.high), -1, tile.frame);
      s.low = low[0] + InTime::swing(low);
      s.high = high[0] - InTime::swing(high);
    }
    tile.rows.reserve(tile.terms * static_cast<std::size_t>(last - first + 1));
    const bool is_whole = first != last && add_whole(first, last);
    for (const Lamperti::Piece* p = first; p <= last && !is_whole; ++p) {
      const double from = max((plan.low - p->from[0]) / p->length[0], 0.0),
                   to = min((plan.high - p->from[0]) / p->length[0], 1.0);
      if ((to - from) * p->length[0] > least_patch * (plan.high - plan.low))
        add(*p, &scale.series[p->first], from, to, 0);
    }
    tilt_and_join();
    bound(duration);
  }

private:
  using Powers = InTime::Powers;
  using Values = Spectral::Values;
  static constexpr std::size_t terms = Patch<double>::terms;
  /// The error of beta, times the radius; and what keeps the rate above the rounding of V.
  static constexpr double tolerance = 1e-8, rounding = 1e-8;
  /// A patch with less than this share of the tile is left out, since its V would be all rounding.
  static constexpr double least_patch = 1e-9;
  static constexpr double spacing = 2.0 / (Spectral::size - 1);
  static constexpr Values grid = [] {
    Values z{};
    for (std::size_t k = 0; k < z.size(); ++k) z[k] = spacing * static_cast<double>(k) - 1;
    return z;
  }();

  struct Resample {
    template <class V>
    static WOMS_INLINE void run(const Values& series, double from, double to, Values& found) {
      found = Spectral::sample<V>(series, from, to);
    }
  };

  struct Integrate {
    template <class V>
    static WOMS_INLINE void run(const Values& series, double from, double to, Values& found) {
      found = Spectral::times<V>(matrix(), Spectral::sample<V>(series, from, to));
    }
  };

  /// Lets the frame take up the change of beta at the tile's middle, as far as there is play. An
  /// input that is added to the drift then hardly shows in A.
  void sway(const Lamperti::Piece& first, const Lamperti::Piece& last) {
    constexpr double worthwhile = 0.03; // of A, that is worth it
    const double middle = (plan_.low + plan_.high) / 2;
    const Lamperti::Piece& p = &first == &last ? first : scale_.holding(middle);
    const std::size_t count = std::min(p.terms, InTime::size - 1);
    Powers speed{}, course{};
    for (std::size_t k = 1; k < count; ++k) {
      const Values& series = scale_.series[p.first + k];
      const bool is_level = is_flat(series, scale_.series[p.first]);
      speed[k] =
          (is_level ? series[0] : Spectral::Rule::at(series, (middle - p.from[0]) / p.length[0])) /
          p.length[0];
      course[k + 1] = speed[k] / (pace_ * static_cast<double>(k + 1));
    }
    if (!(InTime::swing(speed) * (middle - plan_.low) > worthwhile)) return;
    tile_.moves = true;
    tile_.frame = InTime::plus({}, min(plan_.play / InTime::swing(course), 1.0), course);
    tile_.terms = std::max(count + 1, tile_.terms);
  }

  /// Adds several pieces as one, if one series follows them. Its nodes could miss a short piece.
  bool add_whole(const Lamperti::Piece* first, const Lamperti::Piece* last) {
    constexpr double short_share = 0.25, misfit_share = 0.1;
    const double width = plan_.high - plan_.low;
    const auto is_short = [&](const Lamperti::Piece& p) {
      return p.length[0] < short_share * width;
    };
    if (scale_.stretches || std::any_of(first, last + 1, is_short)) return false;
    Lamperti::Piece whole{0, 0, {plan_.low}, {width}, {}, 0, 1, 0};
    InTime::Rows<Spectral::size> rows{};
    for (const Lamperti::Piece* p = first; p <= last; ++p) {
      const double from = (plan_.low - p->from[0]) / p->length[0], to = from + width / p->length[0];
      whole.terms = std::max(p->terms, whole.terms);
      for (std::size_t k = 0; k < p->terms; ++k) {
        Values own;
        dispatch<Resample>(simd_, scale_.series[p->first + k], from, to, own);
        for (std::size_t n = 0; n < own.size(); ++n) {
          const double share = from + (to - from) * Spectral::Rule::get().nodes[n];
          if ((p == first || share >= 0) && (p == last || share < 1))
            rows[k][n] = own[n] * (to - from);
        }
      }
    }
    double misfit = 0;
    for (std::size_t k = 0; k < whole.terms; ++k)
      misfit +=
          Spectral::Rule::misfit(rows[k] = Spectral::times(Spectral::get().to_series, rows[k]));
    if (!(misfit < misfit_share * scale_.slack * tolerance * (1 + std::abs(rows[0][0]))))
      return false;
    add(whole, rows.data(), 0, 1, 0);
    return true;
  }

  /// Adds the patch between two shares of a piece with these series, or else its halves, with no
  /// tilt as yet.
  void add(const Lamperti::Piece& p, const Values* all, double from, double to, int depth) {
    constexpr int most_halvings = 8;
    const std::size_t first = tile_.rows.size();
    tile_.rows.resize(first + tile_.terms);
    Patch<double>* rows = &tile_.rows[first];
    const double half = (to - from) / 2;
    double misfit = 0;
    for (std::size_t k = 0; k < p.terms; ++k) {
      const Values& series = all[k];
      Values found{series[0]};
      if (k == 0 || !is_flat(series, all[0])) dispatch<Integrate>(simd_, series, from, to, found);
      for (std::size_t n = 1; n < terms; ++n) rows[k].powers[n] = found[n - 1] * half;
      for (std::size_t n = terms - 1; n < Spectral::size; ++n) misfit += std::abs(found[n]) * half;
    }
    if (misfit > scale_.slack * tolerance * (1 + std::abs(rows->powers[1])) &&
        depth < most_halvings) {
      tile_.rows.resize(first);
      add(p, all, from, from + half, depth + 1);
      return add(p, all, from + half, to, depth + 1);
    }
    ++tile_.patches;
    rows->middle = p.from[0] + (from + half) * p.length[0];
    rows->radius = half * p.length[0];
    if (!tile_.moves) return;
    // In the tile's frame, beta gains the speed of the points that it was measured against.
    const Powers middle =
                     InTime::plus(InTime::plus(p.from, -1, tile_.frame), from + half, p.length),
                 radius = InTime::plus({}, half, p.length);
    const auto times_radius = [&](const Powers& other) {
      return scale_.stretches ? InTime::product(radius, other) : InTime::plus({}, radius[0], other);
    };
    const Powers shift = times_radius(InTime::derivative(middle)),
                 growth = times_radius(InTime::derivative(radius));
    for (std::size_t k = 0; k < tile_.terms; ++k) {
      rows[k].middle = middle[k];
      rows[k].radius = radius[k];
      rows[k].powers[1] += pace_ * shift[k];
      rows[k].powers[2] += pace_ * growth[k] / 2;
    }
  }

  /// Whether a term in the time is the same all along its piece, as an input's is.
  static bool is_flat(const Values& series, const Values& first_term) {
    constexpr double negligible = 1e-11;
    double variation = 0;
    for (std::size_t n = 1; n < Spectral::size; ++n) variation += std::abs(series[n]);
    return variation < negligible * (1 + std::abs(first_term[0]));
  }

  /// The sum of every other power from the first on. The odd ones make half of a patch's rise.
  static double alternate_sum(const Patch<double>& row, std::size_t first) {
    double sum = 0;
    for (std::size_t n = first; n < terms; n += 2) sum += row.powers[n];
    return sum;
  }

  /// Takes the tilt from beta. It is beta at a mirror, the weaker end's in a one-way tile, so that
  /// V is not negative, and otherwise the mean. Then this makes A continuous. Any function of the
  /// time may be added to A, and the one here keeps it small.
  void tilt_and_join() {
    std::vector<Patch<double>>& rows = tile_.rows;
    Strip<double>& s = tile_.strip;
    double rise = 0, radii = 0;
    for (std::size_t i = 0; i < rows.size(); i += tile_.terms) {
      rise += alternate_sum(rows[i], 1);
      radii += rows[i].radius;
      if (rows[i].radius > rows[tile_.widest].radius) tile_.widest = i;
    }
    const auto at_end = [&](double z) {
      const Patch<double>& end = z < 0 ? rows.front() : rows[rows.size() - tile_.terms];
      return weights_at<double>(end.powers, z, 1 / end.radius, 0).excess;
    };
    s.tilt = s.mirror != 0 ? at_end(-s.mirror) : rise / radii;
    if (plan_.is_one_way)
      s.tilt = s.tilt > 0 ? min(at_end(-1), at_end(1)) : max(at_end(-1), at_end(1));
    for (std::size_t k = 0; k < tile_.terms; ++k) {
      double level = 0;
      for (std::size_t i = k; i < rows.size(); i += tile_.terms) {
        rows[i].powers[1] -= s.tilt * rows[i].radius;
        const double odd = alternate_sum(rows[i], 1);
        rows[i].powers[0] = level + odd - alternate_sum(rows[i], 2);
        level += 2 * odd;
      }
      for (std::size_t i = k; i < rows.size(); i += tile_.terms) rows[i].powers[0] -= level / 2;
    }
  }

  /// Bounds on A and its first derivatives by z.
  template <std::size_t Count> static std::array<double, Count> sizes(const Patch<double>& row) {
    std::array<double, Count> most{};
    WOMS_UNROLL
    for (std::size_t n = 0; n < terms; ++n) {
      double factor = 1;
      WOMS_UNROLL
      for (std::size_t d = 0; d < Count; ++d) {
        if (d > n) continue;
        most[d] += factor * std::abs(row.powers[n]);
        factor *= static_cast<double>(n - d);
      }
    }
    return most;
  }

  struct Scan {
    template <class V>
    static WOMS_INLINE void run(const Patch<double>& row, double tilt, double& peak,
                                Range<double>& potential) {
      Values integrals, potentials;
      for (std::size_t k = 0; k < Spectral::size; k += width<V>) {
        const Weights<V> w = weights_at<V>(row.powers, load<V>(&grid[k]), 1 / row.radius, tilt);
        unload(w.integral, &integrals[k]);
        unload(w.potential, &potentials[k]);
      }
      const auto [least, greatest] = span_of(potentials);
      potential = {least, greatest};
      peak = span_of(integrals)[1];
    }
  };

  /// Bounds on how far A, V and the place at any z get, over the slab, from their values at its
  /// middle. `most` bounds the derivatives of A there.
  [[nodiscard]] std::array<double, 3> swings(const Patch<double>* rows,
                                             const std::array<double, 5>& most) const {
    std::array<double, 3> change{};
    double growth = 0, stretch = 0, speed = 0, shift = 0;
    for (std::size_t k = 1; k < tile_.terms; ++k) {
      const std::array<double, 3> own = sizes<3>(rows[k]);
      for (std::size_t d = 0; d < own.size(); ++d) change[d] += own[d];
      growth += static_cast<double>(k) * pace_ * own[0];
      const double move = std::abs(rows[k].middle) + std::abs(rows[k].radius);
      shift += move;
      speed += static_cast<double>(k) * pace_ * move;
      stretch += std::abs(rows[k].radius) / rows->radius;
    }
    const double least = rows->radius * (1 - stretch), excess = most[1] / rows->radius;
    const double more = (change[1] + most[1] * stretch) / least;
    const double bend = (change[2] + most[2] * stretch * (2 + stretch)) / (2 * least * least);
    return {change[0],
            growth + (excess + more) * speed + bend +
                more * (std::abs(tile_.strip.tilt) + excess + more / 2),
            shift};
  }

  void bound(double duration) {
    // Between two points of the grid, a function passes its values there by at most this share of
    // its second derivative. So these are true bounds.
    constexpr double bulge = spacing * spacing / 8;
    /// The life is at most so many times that of crossing the radius by noise, or by the tilt; and
    /// a negative V takes at most so much from the log of the chances.
    constexpr double by_noise = 2, by_tilt = 1, most_loss = 0.6;
    Strip<double>& s = tile_.strip;
    Doubt<double>& doubt = tile_.doubt; // which holds the errors of A and of V at first
    double peak = -infinity;
    Range<double> all{infinity, -infinity};
    for (std::size_t i = 0; i < tile_.rows.size(); i += tile_.terms) {
      const Patch<double>& row = tile_.rows[i];
      const std::array<double, 5> most = sizes<5>(row);
      double top = 0;
      Range<double> own{};
      dispatch<Scan>(simd_, row, s.tilt, top, own);
      const double bend =
          (most[2] * most[2] + (most[1] + std::abs(s.tilt) * row.radius) * most[3] + most[4] / 2) /
          row.radius / row.radius;
      const auto [of_integral, of_potential, shift] =
          tile_.terms > 1 ? swings(&row, most) : std::array{0.0, 0.0, 0.0};
      peak = max(top + bulge * most[2] + of_integral, peak);
      const double margin = bulge * bend + of_potential;
      all = join(all, {own.low - margin, own.high + margin});
      if (tile_.terms == 1) continue;
      // At a fixed y, the patch's shift also changes z.
      const double slope = (most[2] * (most[1] + std::abs(s.tilt) * row.radius) + most[3] / 2) /
                           row.radius / row.radius;
      doubt = {max(shift, doubt.shift),
               max(of_integral + most[1] * shift / row.radius, doubt.chance),
               max(of_potential + slope * shift / row.radius, doubt.if_rung)};
    }
    const double radius = (s.high - s.low) / 2;
    s.least = all.low - rounding / radius / radius;
    s.rate = all.high + rounding / radius / radius - s.least;
    s.life = s.mirror != 0 ? mirror_life(s, 2 * radius)
                           : min(by_noise * radius * radius,
                                 by_tilt * (plan_.is_one_way ? 2 : 1) * radius / std::abs(s.tilt));
    s.life = min(min(s.life, duration), most_loss / max(-s.least, 0.0));
    s.log_factor = min(s.least, 0.0) * s.life - peak;
    if (tile_.terms == 1) return;
    const double factor = exponential(min(doubt.chance, largest_exponent));
    doubt = {doubt.shift, factor - 1, factor * doubt.if_rung / s.rate};
  }

  /// The matrix takes a function's values to the powers of its integral in z from the first on, and
  /// then to the terms that those powers leave out of its Chebyshev series.
  static const Spectral::Matrix& matrix() {
    alignas(64) static const Spectral::Matrix m = [] {
      const auto chebyshev = chebyshev_powers<terms - 1>();
      Spectral::Matrix all = Spectral::get().to_series;
      for (Values& column : all) {
        const Values series = column;
        for (std::size_t j = 0; j < chebyshev.size(); ++j) {
          column[j] = 0;
          for (std::size_t n = j; n < chebyshev.size(); ++n)
            column[j] += series[n] * chebyshev[n][j] / static_cast<double>(j + 1);
        }
      }
      return all;
    }();
    return m;
  }

  const Lamperti& scale_;
  const Plan& plan_;
  double pace_; ///< of tau
  Simd simd_;
  Tile& tile_;
};

} // namespace woms::detail

#include "../../../base/config/leave.hpp"
