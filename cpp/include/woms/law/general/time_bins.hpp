// SPDX-License-Identifier: MIT
// Inverts a transform at any time, with one contour for each bin of times.
//
// The bins are powers of 4, halved until one contour serves. They are laid as they are needed, but
// do not depend on what was asked before.
#pragma once

#include <map>

#include "../tolerances.hpp"
#include "shared_contour.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class TimeBins {
public:
  explicit TimeBins(const Transform& transform) : transform_(transform), search_(transform) {}

  SaddleSearch& search() { return search_; }

  double log_mass() {
    if (!log_mass_) log_mass_ = transform_.log_mass();
    return *log_mass_;
  }

  /// Any quantity but the survival. A value below `floor` may be dismissed.
  Inverse at(Quantity quantity, double t, double floor) {
    // A density rises faster than its mass by at most about the square of that log.
    const double early = search_.log_early_bound(t);
    if (quantity == Quantity::sf) {
      if (early < log_negligible_share && early < log_mass() + log_negligible_share)
        return {log_mass(), 1};
    } else if (early < floor && early > -1e300) {
      const double bound =
          early + (quantity == Quantity::cdf ? 0 : guess_log((1 + early * early) / t));
      if (bound < floor) return Inverse::below(bound);
    }
    const double power = power_of_4_below(t);
    auto root = roots_.find(power);
    // An inner shell is often over long before t, which a few rungs show.
    for (std::size_t i = 1; root == roots_.end() && floor > -infinity; ++i) {
      const Tilt* rung = search_.rung(i - 1);
      if (rung == nullptr || !SaddleSearch::is_before(*rung, t)) break;
      if (const auto found = settle(quantity, t, *rung, 1 / t, floor)) return *found;
    }
    if (root == roots_.end())
      root =
          roots_.try_emplace(power, Bin{power, min(4 * power, std::numeric_limits<double>::max())})
              .first;
    return descend(root->second, quantity, t, floor);
  }

  /// The contour that `at` would use for t, if that is the one that it last used.
  [[nodiscard]] const SharedContour* last_contour(double t) const {
    return last_ != nullptr && last_->low <= t && t < last_->high && last_->contour
               ? &*last_->contour
               : nullptr;
  }

  /// A density from a contour of its own, for a transform that is asked only once.
  Inverse once(double t, double floor) {
    Bin bin{t, t};
    const Inverse found = descend(bin, Quantity::density, t, floor);
    last_ = nullptr;
    return found;
  }

private:
  /// A bin whose contour fails is halved so often. None is narrower than this share of its times.
  static constexpr int most_failures = 2;
  static constexpr double narrowest = 1e-14;
  /// A peak is narrow in a bin that is this many of its deviations long.
  static constexpr double narrow_peak = 30;
  /// A density may exceed its tilted mass over its deviation by this, in the log.
  static constexpr double log_peak = 3;

  struct Bin {
    double low, high;
    int failures = 0;
    bool is_searched = false, is_laid = false;
    bool is_beyond = false; ///< whether the bin's middle is beyond the last rung
    std::optional<Saddle> saddle{};
    double peak = 0; ///< the inverse of its deviation
    std::optional<SharedContour> contour{};
    std::vector<Bin> halves{};

    [[nodiscard]] double middle() const { return std::sqrt(low) * std::sqrt(high); }
  };

  Inverse descend(Bin& root, Quantity quantity, double t, double floor) {
    const Saddle* sound = nullptr;
    double peak = 0; // of the last sound saddle
    for (Bin* bin = &root;; bin = &bin->halves[t < bin->halves[0].high ? 0 : 1]) {
      if (!bin->is_searched) search(*bin);
      if (!bin->saddle && (bin->halves.empty() ||
                           (bin->is_beyond && SaddleSearch::is_before(search_.last_rung(), t))))
        return beyond_the_rungs(quantity, t);
      if (!bin->saddle) continue;
      const Saddle& saddle = *bin->saddle;
      if (!saddle.tilt.is_sound())
        return sound != nullptr ? by_the_saddle(quantity, t, *sound, peak)
                                : Inverse{0, not_a_number, 0, not_a_number};
      sound = &saddle;
      peak = bin->peak;
      if (const auto found = settle(quantity, t, saddle.tilt, peak, floor)) return *found;
      if (!bin->is_laid) lay(*bin, saddle);
      if (bin->contour) {
        last_ = bin;
        return bin->contour->at(quantity, t, quantity == Quantity::density ? 0 : log_mass());
      }
      if (bin->halves.empty()) return by_the_saddle(quantity, t, saddle, peak);
    }
  }

  void search(Bin& bin) {
    transform_.mesh().poll();
    const double t = bin.middle();
    bin.is_searched = true;
    // A bin that holds a narrow peak is sure to be halved, and its middle is far out in a tail.
    const Tilt& origin = *search_.rung(0);
    if (!(bin.low < origin.time && origin.time < bin.high &&
          narrow_peak * origin.deviation < bin.high - bin.low)) {
      bin.saddle = search_.find(t, (bin.high - bin.low) / t / 20);
      bin.is_beyond = !bin.saddle;
    }
    if (bin.saddle)
      bin.peak = 1 / (t * std::sqrt(bin.saddle->variance));
    else
      halve(bin, bin.high - bin.low > narrowest * t, 0);
  }

  /// Chernoff's bound may show that it is below the floor, or that it is the whole mass.
  std::optional<Inverse> settle(Quantity quantity, double t, const Tilt& tilt, double peak,
                                double floor) {
    const double log = tilt.log + tilt.s * t;
    if (quantity == Quantity::density) {
      if (floor > -infinity && log + guess_log(peak) + log_peak < floor)
        return Inverse::below(log + guess_log(peak) + log_peak);
    } else if ((quantity == Quantity::cdf) == (tilt.s > 0)) {
      if (log < floor) return Inverse::below(log);
    } else if (log < log_mass() + log_negligible_share) {
      return Inverse{log_mass(), 1};
    }
    return {};
  }

  void lay(Bin& bin, const Saddle& saddle) {
    bin.is_laid = true;
    const double t = bin.middle(), early = saddle.time - bin.low / t,
                 late = bin.high / t - saddle.time;
    // Where the search fell short, the transform is too hard to shoot, and no contour would serve.
    if (std::abs(saddle.time - 1) > std::sqrt(saddle.variance) + (bin.high - bin.low) / t) return;
    const bool can_halve = bin.high - bin.low > narrowest * t;
    if (std::abs(saddle.tilt.log) + std::abs(saddle.vertex) > -log_beyond_digits)
      return halve(bin, can_halve && max(early, late) > 1e-7, 0);
    // The parabola bends for a wait, and its terms would grow before the time that travel takes.
    const double slack = 0.6 * SaddleSearch::imagined_poles / saddle.room +
                         SharedContour::reach * std::sqrt(max(saddle.tilt.variance, 0.0));
    if (can_halve &&
        (max(early, late) > SharedContour::reach * std::sqrt(saddle.variance) || early > slack))
      return halve(bin, true, 0);
    const double usual = SharedContour::spacing_for(max(early, late) / std::sqrt(saddle.variance));
    // With wide starts, the finer spacing aliases only terms that grow enough to be seen. A shorter
    // bin rarely mends such a contour, and SideLaw halves the starts instead.
    const bool is_wide = transform_.has_wide_starts();
    for (const double spacing : {is_wide ? usual / 2 : usual, usual / 2}) {
      const SharedContour& contour =
          bin.contour.emplace(transform_, saddle, t, bin.low / t, spacing);
      if (!contour.is_whole()) break;
      if (!contour.is_coarse() || spacing < usual) return;
    }
    bin.contour.reset();
    halve(bin, can_halve && !is_wide && bin.failures < most_failures, 1);
  }

  static void halve(Bin& bin, bool does, int failure) {
    if (does)
      bin.halves = {{bin.low, bin.middle(), bin.failures + failure},
                    {bin.middle(), bin.high, bin.failures + failure}};
  }

  /// Where no contour serves, the saddle point approximation. It is good in a Gaussian's far tail.
  Inverse by_the_saddle(Quantity quantity, double t, const Saddle& saddle, double peak) {
    const double s = saddle.tilt.s, log = saddle.tilt.log + s * t;
    const double density = peak / std::sqrt(2 * pi);
    if (quantity == Quantity::density) return {log, density, density * s, density};
    Inverse found{log, 0, 0, 1};
    if ((quantity == Quantity::cdf) != (s > 0)) found.add({log_mass(), 1});
    return found;
  }

  /// The first pole alone, whose residue the last rung gives if it has come so near.
  Inverse beyond_the_rungs(Quantity quantity, double t) {
    const Tilt& last = search_.last_rung();
    const double rate = -last.pole(), doubt = (last.most_room - last.least_room) * t;
    const double log_tail = last.log + std::log(last.least_room / rate) - rate * t;
    const double error = doubt + std::abs(last.time * last.least_room - 1);
    if (quantity == Quantity::cdf)
      return {log_mass(), 1, 0, std::exp(last.log + last.s * t - log_mass())};
    if (!(error < 1e-3)) // the rungs fell short, so only their bound is known
      return {last.log + last.s * t, 0, 0, quantity == Quantity::density ? 1 / t : 1};
    const double size = quantity == Quantity::density ? rate : 1;
    return {log_tail, size, -rate * size, size * min(error, 1.0)};
  }

  const Transform& transform_;
  SaddleSearch search_;
  std::map<double, Bin> roots_;
  std::optional<double> log_mass_;
  const Bin* last_ = nullptr;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
