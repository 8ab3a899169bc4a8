// SPDX-License-Identifier: MIT
// The solver for a constant problem that is asked about many times. It fits a table to the
// log densities of a pointwise solver, and leaves to that what lies outside the table.
//
// An exit time's density has one peak. So panels are laid outwards from the median, until what is
// left is negligible or has settled into one exponential.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <vector>

#include "../pointwise_solver.hpp"
#include "density_table.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class TabulatedSolver final : public PointwiseSolver {
public:
  /// `source` must outlive it.
  TabulatedSolver(PointwiseSolver& source, double t0)
      : PointwiseSolver(t0, source.is_sure()), source_(source) {
    expect(source.doubt() == 0, source.doubt());
  }
  Answer probability(std::size_t side) override { return source_.probability(side); }
  Moments find_moments(std::size_t side) override { return source_.moments(side); }
  Answer log_laplace(double rate, std::size_t side) override {
    return source_.log_laplace(rate, side);
  }
  Outline outline(std::size_t side) override { return source_.outline(side); }
  double settling_time(std::size_t side) override { return source_.settling_time(side); }

  LogSlope log_at(Quantity quantity, double t, std::size_t side, double floor,
                  double tolerance) override {
    const std::optional<SideTable>& law = laws_[side];
    if (!law || !law->covers(t) || (quantity != Quantity::cdf && quantity != Quantity::sf))
      return source_.log_at(quantity, t, side, floor, tolerance);
    const Split part = split(t, side);
    const double log = std::log(quantity == Quantity::cdf ? part.before : part.after);
    const double slope = std::exp(law->table.log_density(t).log - log);
    return {log, quantity == Quantity::cdf ? slope : -slope};
  }

  Answer quantile(std::size_t side, double share, bool from_above) override {
    if (side == either_side && min(probability(0).value, probability(1).value) == 0)
      side = probability(0).value == 0 ? 1 : 0;
    if (side == either_side) return PointwiseSolver::quantile(side, share, from_above);
    SideTable& law = law_of(side);
    const double mass = share * law.total();
    const double near = from_above ? law.tail : law.head;
    if (mass > near && mass < near + law.table.mass())
      return {t0_ + law.table.quantile(mass - near, from_above)};
    // The log of the share of the exponential tail that lies after the quantile.
    const double log_left = from_above
                                ? std::log(mass / law.tail)
                                : std::log1p((law.head + law.table.mass() - mass) / law.tail);
    if (law.settled.start < infinity && log_left <= 0)
      return {t0_ + law.settled.start - log_left / std::exp(law.settled.log_rate)};
    return PointwiseSolver::quantile(side, share, from_above);
  }

private:
  Estimate log_escape() override { return source_.log_never(); }

  Estimate log_density(double t, std::size_t side, double floor) override {
    const SideTable& law = law_of(side);
    if (t - t0_ > law.settled.start && law.tail > least_mass) {
      const LogSlope found = law.settled.at(Quantity::density, t - t0_);
      return {found.log, found.error + law.settled.rate_error};
    }
    if (!law.covers(t - t0_)) return PointwiseSolver::log_density(t, side, floor);
    return law.table.log_density(t - t0_);
  }

  Estimate log_survival(double t, double floor) override {
    const Split lower = split(t - t0_, 0), upper = split(t - t0_, 1);
    const double survival = lower.after + upper.after + never();
    if (survival <= least_mass) return PointwiseSolver::log_survival(t, floor);
    const double error = (lower.error + upper.error) / survival;
    if (survival > 0.5) return {std::log1p(-min(lower.before + upper.before, 1.0)), error};
    return {std::log(survival), error};
  }

  Answer cdf(double t, std::size_t side) override {
    const Split part = split(t - t0_, side);
    return {part.before, part.error};
  }
  Answer sf(double t, std::size_t side) override {
    const Split part = split(t - t0_, side);
    return {part.after, part.error};
  }
  /// A side with less mass than this has no table, whose sums would underflow.
  static constexpr double least_mass = 1e-280;
  /// The longest panel, in log time, over which one Gauss rule follows a power of time.
  static constexpr double longest_span = 1.4;
  static constexpr int most_fits = 2000;

  /// Times are since t0.
  struct SideTable {
    DensityTable table;
    double head = 0, tail = 0; ///< the masses before and after the table
    ExponentialTail settled{};

    [[nodiscard]] double total() const { return head + table.mass() + tail; }
    [[nodiscard]] bool covers(double t) const { return t > table.start() && t <= table.end(); }
  };

  struct Split {
    double before, after, error = 0;
  };

  /// A side's masses before and after t. They add up to its probability.
  Split split(double t, std::size_t side) {
    const double whole = probability(side).value;
    if (whole == 0) return {0, 0};
    SideTable& law = law_of(side);
    Split part{law.head + law.table.mass(), law.tail};
    double error = 0;
    if (t >= law.settled.start) {
      const double fall = std::exp(law.settled.log_rate) * (t - law.settled.start);
      part = {part.before - law.tail * std::expm1(-fall), law.tail * std::exp(-fall)};
    } else if (law.covers(t)) {
      part = {law.head + law.table.cdf(t), infinity};
      if (2 * part.before > law.total()) part.after = law.tail + std::exp(law.table.log_later(t));
    } else if (t <= law.table.start() || law.settled.start == infinity) {
      const bool is_early = t <= law.table.start();
      const LogSlope log = source_.log_at(is_early ? Quantity::cdf : Quantity::sf, t, side,
                                          log_floor, probability_tolerance);
      const Answer found = as_mass({log.log, log.error});
      const double mass = found.value;
      error = found.error;
      part = is_early ? Split{min(law.head, mass), infinity} : Split{infinity, min(law.tail, mass)};
    }
    const double lesser = min(part.after, part.before) * (whole / law.total());
    return part.after < part.before ? Split{whole - lesser, lesser, error}
                                    : Split{lesser, whole - lesser, error};
  }

  SideTable& law_of(std::size_t side) {
    std::optional<SideTable>& known = laws_[side];
    if (known) return *known;
    const double whole = probability(side).value;
    SideTable law = whole > least_mass ? tabulate(side) : SideTable{{}, whole};
    // The scale function shares nothing with the inversion, so this checks the whole table.
    const double miss = std::abs(law.total() - whole);
    expect(miss <= stated::cdf * whole, miss);
    return known.emplace(std::move(law));
  }

  [[nodiscard]] LogSlope precise(Quantity quantity, std::size_t side, double t) const {
    return source_.log_at(quantity, t, side, 2 * log_floor, tabulation_tolerance);
  }

  SideTable tabulate(std::size_t side) {
    const double settled = settling_time(side);
    const bool settles = settled < latest_time;
    const double log_least = std::log(probability(side).value) + log_negligible_share;
    const double log_bulk =
        settles ? precise(Quantity::cdf, side, settled).log : std::log(probability(side).value);
    SideTable law;
    law.head = std::exp(log_bulk);
    if (log_bulk > log_least) {
      const double middle = min(time_with_mass(side, -ln2, log_bulk, false).value, settled / 2);
      std::vector<DensityPanel> panels = lay_panels(side, middle, earliest_time, log_least);
      std::reverse(panels.begin(), panels.end());
      for (const DensityPanel& panel : panels) law.table.append(panel);
      for (const DensityPanel& panel :
           lay_panels(side, middle, min(settled, latest_time), log_least))
        law.table.append(panel);
      if (law.table.size() == 0) return {{}, not_a_number};
      law.head = std::exp(precise(Quantity::cdf, side, law.table.start()).log);
    }
    const double log_tail = settles ? precise(Quantity::sf, side, settled).log : -infinity;
    if (settles && (log_tail > log_least || law.table.end() == settled)) {
      law.tail = std::exp(log_tail);
      const LogSlope density = precise(Quantity::density, side, settled);
      law.settled = {settled, log_tail, density.log - log_tail,
                     density.error + tabulation_tolerance};
    } else {
      law.tail = std::exp(precise(Quantity::sf, side, law.table.end()).log);
    }
    return law;
  }

  /// Lays panels from `t` towards `limit`, until the mass beyond is below exp(log_least) or the
  /// density underflows.
  std::vector<DensityPanel> lay_panels(std::size_t side, double t, double limit, double log_least) {
    const bool is_forward = limit > t;
    const double log_peak = precise(Quantity::density, side, t).log + std::log(t);
    double span = min(0.15 * std::exp(log_least - log_negligible_share - log_peak), 0.3);
    std::vector<DensityPanel> panels;
    for (int fits = 0; t != limit && span > 1e-14 && fits < most_fits; ++fits) {
      const double next =
          is_forward ? min(t * std::exp(span), limit) : max(t * std::exp(-span), limit);
      const DensityPanel panel = fit_panel(side, min(t, next), max(t, next));
      const double excess = panel.flux.series.misfit / panel.error;
      span = min(span * limited(step_gain(excess, 0.9)), longest_span);
      if (!(excess <= 1)) continue;
      panels.push_back(panel);
      t = next;
      const double log_density = panel.flux.log_density(panel.span, is_forward ? 1 : 0);
      if (log_density + std::log(t) < log_floor) break;
      if (log_density + std::log(t * span) < log_least &&
          precise(is_forward ? Quantity::sf : Quantity::cdf, side, t).log < log_least)
        break;
    }
    return panels;
  }

  /// The panel's `error` is the misfit that it is allowed.
  [[nodiscard]] DensityPanel fit_panel(std::size_t side, double start, double end) const {
    const double first = std::sqrt(start);
    DensityPanel panel{start, end, false, {0, first, (end - start) / (first + std::sqrt(end))},
                       {},    0,   0};
    // With little noise the onset is dropped, since the fit would have to cancel its barrier.
    const Onset onset = Onset::from_point(source_.outline(side).gap);
    panel.flux.onset = onset.barrier < 1e3 * start ? onset : Onset{};
    Nodes logs;
    double noise = 0;
    for (std::size_t k = 0; k < order; ++k) {
      const double v = Gauss<order>::get().nodes[k];
      const double t = panel.span.time(v);
      const LogSlope found = precise(Quantity::density, side, t);
      logs[k] = found.log - panel.flux.onset.log(panel.span, v);
      noise = max(found.error + 3e-16 * std::abs(t * found.slope), noise);
    }
    panel.flux.series = NodalPolynomial(logs);
    panel.flux.is_active = true;
    panel.log_mass = panel.flux.log_mass(panel.span, 0, 1);
    panel.error = table_fit_tolerance + min(noise, 1e-3);
    return panel;
  }

  PointwiseSolver& source_;
  std::array<std::optional<SideTable>, 2> laws_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
