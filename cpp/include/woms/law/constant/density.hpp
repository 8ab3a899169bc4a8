// The density of the exit time through one side of a constant problem.
//
// If the equilibrium lies behind the start, late exits come from rare paths that went back and
// lingered near it. The quick exits swamp them in the transform, and no contour recovers them. So
// paths are sorted into shells by how far back they go. By the Markov property a shell's transform
// is a product, of a detour to its near edge and a passage from there, and each inverts cleanly.
#pragma once

#include "contour.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

class Density {
public:
  explicit Density(const Passage& p) : passage_(p) {
    std::optional<Passage> detour;
    Passage onward = p;
    double depth = 0; // minus the log of the chance of going back to this edge and returning
    for (double edge = 0;;) {
      edges_.push_back(edge);
      const double m = p.drift_at(-edge);
      const double to_equilibrium = p.theta == 0 ? 0 : -m / p.theta;
      // A weak leak makes one shell much like the next, so they can be thicker.
      const double gain = std::min(10 * std::max(1.0, m * m / (800 * std::abs(p.theta))), 800.0);
      const double thickness = gain / (2 * std::abs(m));
      if (!(thickness < to_equilibrium && edge + thickness < p.behind && depth < 800)) break;
      onward.behind = thickness;
      shells_.emplace_back(detour, onward);
      edge += thickness;
      depth += thickness * std::abs(m + p.drift_at(-edge));
      detour = p.back_to(edge);
      onward = p.from(edge);
    }
    shells_.emplace_back(detour, onward);
    last_is_remote_ = depth >= 800;
  }

  /// From this time on the density is one exponential, to 1e-13. May be infinite.
  double settling_time() {
    if (!settling_time_)
      settling_time_ = decay().exact ? spectral_settling_time(passage_) : infinity;
    return *settling_time_;
  }

  const Decay& decay() { return shells_.back().decay(); }

  Estimate log_density(double t) {
    const Passage& p = passage_;
    if (!(t > 0 && t < infinity)) return {-infinity, 0};
    if (p.ahead > 1e140 * t) return {-p.ahead / t * p.ahead / 2, 0};
    if (t > spectral_settling_time(p) && t > settling_time()) return extend(settling_time(), t);
    if (shells_.size() == 1 && decay().rate > 0) {
      // Later still, the saddle is closer to the pole than doubles can tell.
      const double rate = decay().rate;
      const double last = std::max(1e9 / rate, 1e4 * p.ahead / std::sqrt(rate));
      if (t > last) return extend(last, t);
    }
    return sum_shells(std::min(t, 1e307));
  }

  /// The second mode trails the first by at least |theta|, or 3 pi^2 / (2 width^2).
  static double spectral_settling_time(const Passage& p) {
    const double leak = std::abs(p.theta);
    const double width = p.ahead + p.behind;
    const double drift = std::max(std::abs(p.drift), std::abs(p.pull));
    const bool nearly_brownian = leak * width * width * (1 + drift * width) < 3;
    if (nearly_brownian) return 2.3 * width * width;
    return leak > 0 ? (32 + std::log1p(2 * drift * drift / leak)) / leak : infinity;
  }

private:
  Estimate extend(double from, double t) {
    const Estimate at = sum_shells(from);
    return {at.log - decay().rate * (t - from), at.error};
  }

  /// Adds shells outwards from the likeliest one until they no longer count.
  Estimate sum_shells(double t) {
    if (shells_.size() == 1) return shells_[0].log_density(t);
    const std::size_t near_count = shells_.size() - (last_is_remote_ ? 1 : 0);
    const auto after =
        std::upper_bound(edges_.begin(), edges_.end(), likeliest_retreat(passage_, t));
    const std::size_t first =
        std::min(static_cast<std::size_t>(after - edges_.begin()), near_count) - 1;
    Estimate total = shells_[first].log_density(t);
    const auto counts = [&](std::size_t k) {
      const Estimate part = shells_[k].log_density(t);
      total = add(total, part);
      return part.log > total.log - 25;
    };
    for (std::size_t k = first; k > 0 && counts(k - 1);) --k;
    for (std::size_t k = first + 1;
         k < (total.log > -740 ? near_count : shells_.size()) && counts(k);)
      ++k;
    return total;
  }

  Passage passage_;
  std::vector<double> edges_; ///< how far behind the start each shell begins
  std::vector<Inversion> shells_;
  bool last_is_remote_ = false;
  std::optional<double> settling_time_;
};

} // namespace woms::detail

#include "../../base/leave.hpp"
