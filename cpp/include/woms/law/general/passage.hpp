// SPDX-License-Identifier: MIT
// The Laplace transform of the time to a target, for paths that do not first leave by the end
// behind.
//
// It is u(start) / u(target), where u satisfies that end's condition. One shot from there gives it,
// and runs in the direction in which u grows. It carries u' / u, so nothing overflows, and the
// moments after a deep well do not cancel.
#pragma once

#include "crossing.hpp"
#include "mesh.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A product of many factors, as factor exp(exponent).
template <class T> struct Product {
  T factor = 1.0, exponent = 0.0;
};

/// A jet goes whole into the exponent, whose terms are then cumulants.
inline void multiply(Product<Jet>& product, const Jet& by) {
  product.exponent = product.exponent + logarithm(by);
}

template <class V>
WOMS_LONG_INLINE void multiply(Product<Complex<V>>& product, const Complex<V>& by) {
  const Complex<V> whole = product.factor * by;
  const V power =
      to_real(to_word(size_of(whole)) & 0x7ff0000000000000U); // for which guess_log is exact
  product = {scaled(whole, to_real(2 * Format<double>::one - to_word(power))),
             shifted(product.exponent, guess_log(power))};
}

/// The reciprocal, with no overflow for any size that a double holds.
template <class T> WOMS_LONG_INLINE T wide_reciprocal(const T& a) {
  const auto shrink = 1.0 / size_of(a);
  return scaled(reciprocal(scaled(a, shrink)), shrink);
}

/// The starts, which are uniform between two spots that may be one.
struct Starts {
  Spot low, high;

  [[nodiscard]] Spot towards(bool is_upwards) const { return is_upwards ? high : low; }
};

/// A shot that needs few digits may take each series further by a factor, and WKB less far.
/// A tolerance of 0 rules WKB out.
struct Care {
  double relief = 1, tolerance = 1e-11;
};

template <class T> struct Shot {
  Product<T> inverse; ///< of the transform
  /// For a jet, this is u(target) divided by `inverse`. The zeros of u(target) are the
  /// poles.
  Product<T> rest;
  T ratio; ///< u' / u at the target
};

class Passage {
public:
  /// `behind` is the end at `wall`. `ahead` is the end at the target, if that is a singular one.
  Passage(Mesh& mesh, bool is_upwards, Spot wall, const End& behind, const Starts& starts,
          Spot target, const End& ahead = {})
      : mesh_(&mesh), is_upwards_(is_upwards), behind_(behind), ahead_(ahead) {
    mesh.list(wall, starts.towards(!is_upwards), cells_, own_);
    first_start_ = cells_.size();
    mesh.list(starts.towards(!is_upwards), starts.towards(is_upwards), cells_, own_);
    first_ahead_ = cells_.size();
    mesh.list(starts.towards(is_upwards), target, cells_, own_);
    for (std::size_t i = first_start_; i < first_ahead_; ++i) range_ += cells_[i]->length;
    runs_.assign(cells_.size(), 1);
    for (std::size_t i = first_ahead_, end = i; i < cells_.size(); i = end) {
      while (end < cells_.size() && cells_[end]->piece == cells_[i]->piece) ++end;
      if (min(cells_[i]->from, cells_[end - 1]->from) == 0 &&
          max(cells_[i]->to, cells_[end - 1]->to) == 1)
        runs_[i] = end - i;
    }
  }

  static constexpr End absorbing{End::Fate::exits};

  /// The distance to the target from the nearest start, with unit noise.
  [[nodiscard]] double gap() const {
    double sum = 0;
    for (std::size_t i = first_ahead_; i < cells_.size(); ++i)
      sum += std::sqrt(Spectral::mean(cells_[i]->q) / 2);
    return sum;
  }

  /// How far the potential rises and falls across the starts.
  [[nodiscard]] double fall_across_starts() const {
    double sum = 0;
    for (std::size_t i = first_start_; i < first_ahead_; ++i) sum += std::abs(cells_[i]->fall);
    return sum;
  }

  /// The greatest drift towards the target on the way there, with unit noise.
  [[nodiscard]] double greatest_pull() const {
    double most = 0;
    for (std::size_t i = first_ahead_; i < cells_.size(); ++i)
      most = max(cells_[i]->greatest_pull(), most);
    return most;
  }

  /// The log of the chance of getting there from the nearest start.
  [[nodiscard]] double log_best_chance() const {
    if (behind_.fate == End::Fate::returns) return 0;
    const auto ignore = [](std::size_t, double) {};
    if (!log_best_) log_best_ = -log_sum(0, log_scale(true, ignore) - log_scale(false, ignore));
    return *log_best_;
  }

  /// The log of the chance of getting there.
  [[nodiscard]] double log_chance() const {
    const bool varies = range_ > 0 && behind_.fate != End::Fate::returns;
    return varies ? -shoot(Jet(0.0), 0).inverse.exponent.c[0] : log_best_chance();
  }

  /// About the log of the mean time, given that it gets there: the greatest term of Green's
  /// formula. It holds where the shot overflows.
  [[nodiscard]] double rough_log_mean() const {
    const std::size_t n = cells_.size();
    // The scale density's log at each edge, and its integrals from the wall and to the target.
    std::vector<double> density(n + 1, 0), from(n + 1, -infinity), to(n + 1, -infinity);
    if (behind_.fate == End::Fate::returns) from[0] = std::numeric_limits<double>::max();
    const auto own = [&](std::size_t i) {
      return density[i] + cells_[i]->log_scale + (is_upwards_ ? 0 : cells_[i]->fall);
    };
    for (std::size_t i = 0; i < n; ++i) {
      density[i + 1] = density[i] + (is_upwards_ ? -cells_[i]->fall : cells_[i]->fall);
      from[i + 1] = log_sum(from[i], own(i));
    }
    for (std::size_t i = n; i-- > 0;) to[i] = log_sum(to[i + 1], own(i));
    double most = -infinity;
    for (std::size_t i = 1; i < n; ++i) {
      const double log_speed =
          std::log(cells_[i]->least_q / cells_[i]->length / (1 + cells_[i]->greatest_drift)) -
          density[i];
      const double visit =
          i < first_ahead_ ? to[first_ahead_] + (from[i] - from[first_ahead_]) : to[i];
      most = max(log_speed + visit + (from[i] - from[n]), most);
    }
    return most;
  }

  /// Spots behind the starts. Of the paths that get to the target, fewer than these shares have
  /// been beyond each. Their logs must fall.
  [[nodiscard]] std::vector<Spot> rare_retreats(const std::vector<double>& log_shares) const {
    std::vector<double> each(first_ahead_ + 1, -infinity); // each cell's scale, and then the end's
    const double behind = log_scale(false, [&](std::size_t n, double log) { each[n] = log; });
    const double ahead = log_scale(true, [](std::size_t, double) {});
    std::vector<double> beyond = each;
    for (std::size_t n = first_ahead_; n-- > 0;) beyond[n] = log_sum(each[n], beyond[n + 1]);
    std::vector<Spot> spots;
    double passed = -infinity,
           before = ahead; // the scale from the nearest start, and from the furthest
    for (std::size_t n = 0; n + 1 < first_ahead_ && spots.size() < log_shares.size(); ++n) {
      passed = log_sum(passed, each[n]);
      const std::size_t i = first_ahead_ - 1 - n;
      if (i >= first_start_) {
        before = log_sum(passed, ahead);
        continue;
      }
      const double returning =
          behind_.fate == End::Fate::returns
              ? 0
              : beyond[n + 1] - (range_ > 0 ? beyond[first_ahead_ - first_start_] : behind);
      if (before - log_sum(passed, ahead) + returning < log_shares[spots.size()])
        spots.push_back(cells_[i]->spot(is_upwards_ ? 0 : 1));
    }
    return spots;
  }

  /// `s` has the real part `vertex` at most. Paths that go so far back that it discounts them to
  /// nothing are left out. The inverse is NaN if it would take too many cells.
  template <class T>
  [[nodiscard]] WOMS_LONG_INLINE Shot<T> shoot(const T& s, double vertex,
                                               const Care& care = {}) const {
    const std::size_t first = first_needed(vertex);
    const double size = greatest_lane(size_of(s));
    Shot<T> shot{{}, {}, 1.0};
    T u = 0.0, starts = 0.0; // the second is the integral of u over the starts, over the last u
    if (first == 0 && !(behind_.is_regular() && behind_.fate != End::Fate::returns)) {
      u = 1.0;
      shot.ratio = ratio_at_end(s);
    }
    std::array<ProfileCell*, most_depth> stack;
    StiffCrossing<T> stiff;
    std::size_t halvings = 0, made = 0;
    for (std::size_t i = first; i < cells_.size(); ++i) {
      const bool is_start = first_start_ <= i && i < first_ahead_;
      Product<T>& product = i < first_ahead_ ? shot.rest : shot.inverse;
      const bool counts = i >= first_ahead_ || std::is_same_v<T, Jet>;
      // WKB may take a whole piece at once, and then needs fewer terms too.
      const auto may_be_stiff = [size, &care](const ProfileCell& c) {
        return care.tolerance > 0 && c.least_drift * c.least_drift + 4 * size * c.least_q >=
                                         least_stiffness * least_stiffness;
      };
      bool is_whole = runs_[i] > 1 && may_be_stiff(mesh_->piece(cells_[i]->piece));
      stack[0] = is_whole ? &mesh_->piece(cells_[i]->piece) : cells_[i];
      for (std::size_t depth = 1; depth > 0;) {
        ProfileCell& cell = *stack[--depth];
        Carried<T> at{u, shot.ratio * cell.length, 0.0};
        T mean = 0.0;
        if (cell.is_mild && size * cell.greatest_q <= care.relief * most_series_argument) {
          cross_by_series(cell, is_upwards_, s, mesh_->simd, at, is_start ? &mean : nullptr);
        } else if (is_start || !may_be_stiff(cell) ||
                   !stiff.cross(cell, is_upwards_, s, care.tolerance, at)) {
          if (std::exchange(is_whole, false)) {
            stack[depth++] = cells_[i];
            continue;
          }
          if (!cell.has_halves()) ++made;
          if (depth + 2 > most_depth || !cell.can_split() || ++halvings > most_halvings) {
            mesh_->note_halves(made);
            return {{not_a_number, not_a_number}, {}, 0.0};
          }
          std::vector<ProfileCell>& halves = cell.halves(mesh_->simd);
          ProfileCell& nearer = halves[is_upwards_ ? 1 : 0];
          stack[depth++] = &nearer;
          if (is_start && vertex > 0 && discount(nearer, vertex) > 2 * negligible) {
            shot = {{}, {}, 1.0}; // all before that half is left out, as in first_needed
            u = starts = 0.0;
          } else {
            stack[depth++] = &halves[is_upwards_ ? 0 : 1];
          }
          continue;
        }
        if (is_whole) i += runs_[i] - 1;
        const T inverse = wide_reciprocal(at.u);
        u = 1.0;
        shot.ratio = at.slope * inverse * (1 / cell.length);
        if (is_start) starts = fma(mean, cell.length / range_, starts) * inverse;
        if (!counts) continue;
        product.exponent = product.exponent + at.exponent;
        multiply(product, at.u);
      }
    }
    mesh_->note_halves(made);
    if (range_ > 0) {
      multiply(shot.inverse, wide_reciprocal(starts));
      multiply(shot.rest, starts);
    }
    if (!ahead_.is_regular()) multiply(shot.inverse, growth_to_end(s, shot.ratio));
    return shot;
  }

private:
  static constexpr std::size_t most_depth = 200, most_halvings = 8000;
  static constexpr double negligible = 36; ///< a discount

  /// Minus the log of the transform of going back across a cell and returning, at a positive s.
  static double discount(const ProfileCell& cell, double s) {
    const double drift = cell.greatest_drift, load = 4 * s * cell.least_q;
    return load / (drift + std::sqrt(drift * drift + load));
  }

  template <class V> static WOMS_LONG_INLINE double greatest_lane(const V& wide) {
    std::array<double, width<V>> lanes;
    unload(wide, lanes.data());
    return span_of(lanes)[1];
  }

  /// The log of the scale function from the nearest start to the target, or to the end behind. It
  /// calls visit(n, log) for the n-th cell on the way, and then for the end.
  template <class Visit> [[nodiscard]] double log_scale(bool is_ahead, const Visit& visit) const {
    const std::size_t count = is_ahead ? cells_.size() - first_ahead_ : first_ahead_;
    const bool rises = is_ahead == is_upwards_;
    double total = -infinity, log_density = 0;
    for (std::size_t n = 0; n < count; ++n) {
      const ProfileCell& cell = *cells_[is_ahead ? first_ahead_ + n : first_ahead_ - 1 - n];
      const double log = log_density + (rises ? cell.log_scale : cell.log_scale + cell.fall);
      log_density += rises ? -cell.fall : cell.fall;
      visit(n, log);
      total = log_sum(total, log);
    }
    const End& end = is_ahead ? ahead_ : behind_;
    if (end.is_regular() || end.fate == End::Fate::returns) return total;
    const double rest = log_density + std::log(end.distance / end.k);
    visit(count, rest);
    return log_sum(total, rest);
  }

  [[nodiscard]] WOMS_NOINLINE std::size_t first_needed(double vertex) const {
    std::size_t i = first_ahead_;
    if (!(vertex > 0)) return 0;
    // The furthest starts count only the way back.
    for (double all = 0, behind = 0; i > 0 && behind < negligible && all < 2 * negligible; --i) {
      const double own = discount(*cells_[i - 1], vertex);
      all += own;
      if (i <= first_start_) behind += own;
    }
    return i;
  }

  /// u' / u at the end behind. It has the power law's first two terms in s, and is exact if g = 0.
  template <class T> [[nodiscard]] WOMS_LONG_INLINE T ratio_at_end(const T& s) const {
    const End& end = behind_;
    if (end.is_regular() || !(end.decay(1) > 0))
      return T(end.is_regular() ? 0 : end.ratio() / end.distance);
    const T first = s * (end.m / end.decay(1));
    const T bend = root(first * (end.decay(2) > 0 ? 4 / end.decay(2) : 0) + T(1.0)) + T(1.0);
    return (first * wide_reciprocal(bend) * 2.0 + T(end.ratio())) * (1 / end.distance);
  }

  /// u at a singular target over u at the last cell, to first order in the time between them.
  template <class T>
  [[nodiscard]] WOMS_LONG_INLINE T growth_to_end(const T& s, const T& ratio) const {
    const End& end = ahead_;
    const T z =
        s * (end.fate == End::Fate::exits && end.g < 0 ? end.m / (end.g * (end.g - end.k)) : 0);
    return (ratio * (end.distance / end.k) + T(1.0)) * (z + T(1.0)) + z * (-end.g / end.k);
  }

  Mesh* mesh_;
  bool is_upwards_;
  End behind_, ahead_;
  std::deque<ProfileCell> own_;
  std::vector<ProfileCell*> cells_; ///< from the wall to the target
  std::vector<std::size_t> runs_;   ///< how many cells from each on make up a whole piece, or 1
  std::size_t first_start_ = 0, first_ahead_ = 0;
  double range_ = 0; ///< of the starts
  mutable std::optional<double> log_best_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
