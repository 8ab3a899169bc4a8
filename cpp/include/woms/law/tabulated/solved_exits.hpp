// SPDX-License-Identifier: MIT
// The exits solved so far: a table for each wall, on the same panels, and the survivors at their
// ends.
#pragma once

#include <array>
#include <vector>

#include "../../base/numeric/roots.hpp"
#include "density_table.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The exits of one panel, or those that a jump overtakes at one instant.
struct Entry {
  double start, end;
  bool is_atom;
  Span span;
  std::array<Flux, 2> flux;
  std::array<double, 2> log_mass;
  double log_survival;         ///< at its end
  std::array<double, 2> error; ///< of each log density
  double survival_error;       ///< of log_survival
  double mass_error;           ///< of any probability up to its end
  /// The mass that errors made elsewhere could have added or hidden.
  std::array<double, 2> log_noise{-infinity, -infinity};
};

class SolvedExits {
public:
  std::vector<Entry> entries;
  std::array<DensityTable, 2> sides;

  /// Call it after adding entries.
  void update() {
    for (std::size_t side = 0; side < 2; ++side) {
      for (std::size_t i = sides[side].size(); i < entries.size(); ++i) {
        const Entry& e = entries[i];
        sides[side].append(
            {e.start, e.end, e.is_atom, e.span, e.flux[side], e.log_mass[side], e.error[side]});
      }
    }
  }

  /// The mass of the entries before entry i. Here and in `quantile`, the side may be either_side.
  [[nodiscard]] double before(std::size_t i, std::size_t side) const {
    return side == either_side ? sides[0].before(i) + sides[1].before(i) : sides[side].before(i);
  }

  /// The number of entries that a question at t depends on.
  [[nodiscard]] std::size_t count_until(double t) const { return sides[0].holding(t) + 1; }

  /// t must not be beyond the last entry.
  Estimate log_survival(double t) {
    const std::size_t i = sides[0].after(t);
    if (i == entries.size()) return {entries.back().log_survival, entries.back().survival_error};
    return {log_sum(entries[i].log_survival, log_sum(sides[0].log_rest(t), sides[1].log_rest(t))),
            entries[i].survival_error};
  }

  /// The first time at which cdf reaches a mass, among the first `count` entries.
  double quantile(double mass, std::size_t side, std::size_t count) {
    if (side != either_side) return min(sides[side].quantile(mass, false), entries[count - 1].end);
    std::size_t i = 0;
    for (std::size_t left = count; left > 1; left -= left / 2)
      i += before(i + left / 2, side) < mass ? left / 2 : 0;
    const Entry& e = entries[i];
    if (e.is_atom || !(mass < before(i + 1, side))) return e.end;
    const auto time_at = [&e](double v) { return min(max(e.span.time(v), e.start), e.end); };
    return time_at(solve_increasing(0, 0.5, 1, 1e-10, [&](double v) {
      double slope = 0;
      for (const Flux& flux : e.flux) {
        Term term{};
        flux.mass(e.span, v, term.log, term.weight);
        if (flux.is_active) slope += std::exp(term.log) * term.weight;
      }
      // The search is in logs, where a steep tail is nearly straight.
      const double found = sides[0].cdf(time_at(v)) + sides[1].cdf(time_at(v));
      return Tangent{std::log(found / mass), slope / found};
    }));
  }
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
