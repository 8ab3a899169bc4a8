// The solver for constant coefficients: everything from the scale function and the transform.
#pragma once

#include <array>
#include <optional>

#include "../solver.hpp"
#include "density.hpp"
#include "moments.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

class LaplaceSolver final : public Solver {
public:
  LaplaceSolver(const Task& task, Poll poll)
      : passages_{passage_of(task, -1), passage_of(task, 1)}, poll_(std::move(poll)) {
    // A boundary whose numbers overflow counts as absent, which is right if no path goes there.
    const std::array<bool, 2> present{task.lower > -infinity, task.upper < infinity};
    for (const std::size_t side : {0U, 1U}) {
      expect(is_finite(passages_[side].drift) && passages_[side].ahead > 0);
      if (present[side] && !reachable(side)) expect(reachable(1 - side) && tendency(side) == 0);
    }
  }

  double probability(std::size_t side) override { return reachable(side) ? tendency(side) : 0; }

  double never() override {
    if (!reachable(0) && !reachable(1)) return 1;
    return (reachable(0) ? 0 : tendency(0)) + (reachable(1) ? 0 : tendency(1));
  }

  Moments moments() override {
    if (well_depth(passages_[0], passages_[1]) > 705) return {infinity, infinity};
    const auto of = [this](std::size_t side) {
      return probability(side) > 0 ? side_moments(passages_[side]) : Moments{0, 0};
    };
    return mix_moments(probability(0), of(0), probability(1), of(1));
  }

  Estimate log_density(double t, std::size_t side) override {
    return reachable(side) ? density(side).log_density(t) : Estimate{-infinity, 0};
  }

  Estimate log_far_tail(double t, std::size_t side) override {
    const Estimate at = log_density(t, side);
    if (at.log == -infinity) return at;
    Density& f = density(side);
    if (t >= f.settling_time()) return {at.log - std::log(f.decay().rate), at.error};
    // In log time the mass decays almost exponentially here: a two-point Gauss-Laguerre rule.
    const auto drop = [&](double x) { return at.log - x - f.log_density(t * std::exp(x)).log; };
    const double nudge = std::clamp(0.1 / std::abs(at.log), 1e-12, 1e-3);
    const double rate = drop(nudge) / nudge;
    double sum = 1;
    if (std::abs(at.log) < 1e8) {
      const auto ratio = [&](double x) { return std::exp(x - drop(x / rate)); };
      const double root = std::sqrt(2.0);
      sum = ((2 + root) * ratio(2 - root) + (2 - root) * ratio(2 + root)) / 4;
    }
    if (!(rate > 0)) return {at.log + std::log(t), infinity};
    return {at.log + std::log(t) + std::log(sum / rate), at.error + (sum - 1) * (sum - 1)};
  }

  double survival_error(double /*t*/, double /*survival*/) override { return 0; }
  double latest() override { return infinity; }

  const Table& table(std::size_t side) override {
    auto& table = tables_[side];
    if (!table) {
      const double p = probability(side);
      table = p > smallest_mass ? tabulate(side) : Table();
      expect(std::abs(table->mass() - p) <= 1e-8 * p + smallest_mass);
    }
    return *table;
  }

private:
  static constexpr double smallest_mass = 1e-290;

  [[nodiscard]] bool reachable(std::size_t side) const {
    return passages_[side].ahead < infinity && std::abs(passages_[side].pull) < infinity;
  }

  double tendency(std::size_t side) {
    auto& p = tendencies_[side];
    if (!p) p = scale_probability(passages_[side], passages_[1 - side]);
    return *p;
  }

  Density& density(std::size_t side) {
    auto& density = densities_[side];
    if (!density) density.emplace(passages_[side]);
    return *density;
  }

  /// Lays panels outwards from the bulk until the mass underflows or becomes one exponential.
  Table tabulate(std::size_t side) {
    const Passage& p = passages_[side];
    const double depth = well_depth(passages_[0], passages_[1]);
    const double start_height = p.drift < 0 ? p.drift / p.theta * p.drift : 0;
    if (depth > 745 && p.pull / p.theta * p.pull - start_height > 745) { // no quick exits either
      return trap(side, {Fit{{1, 2, Panel::Map::linear}, {-1e300}, 0}});
    }
    Density& f = density(side);
    const double settled = std::min(f.settling_time(), 1e305);
    const Moments m = side_moments(p);
    const bool is_peaked = m.deviation < m.mean / 2;
    const double middle =
        std::min(is_peaked ? m.mean : std::fmin(m.mean, p.ahead * p.ahead), settled);
    const double first_span = is_peaked ? 3 * m.deviation / m.mean : 1.5;

    // Where doubles run out the table falls short, and the check on its mass reports that.
    if (!(middle > 1e-290 && first_span > 1e-12)) return {};

    std::vector<Fit> fits;
    int attempts = 0;
    for (const double direction : {-1.0, 1.0}) {
      std::reverse(fits.begin(), fits.end());
      double span = first_span;
      for (double t = middle; direction < 0 ? t > 1e-305 : t < settled;) {
        const double next = std::clamp(t * std::exp(direction * span), 1e-305, settled);
        if (next == t || ++attempts > 400) break;
        const auto fit =
            fit_panel(f, std::min(t, next), std::max(t, next), span < first_span / 500);
        span = std::min(span * (fit ? 1.6 : 0.5), 50.0);
        if (!fit) continue;
        fits.push_back(*fit);
        t = next;
        const bool may_rise_again = direction < 0 && !is_peaked && t > p.ahead * p.ahead;
        if (!may_rise_again && !(fit->log_density(direction < 0 ? 0 : 1) + std::log(t) > -720))
          break;
      }
    }
    if (fits.empty()) return {};
    if (depth > 600 && fits.back().panel.end < settled) return trap(side, std::move(fits));
    const double end = fits.back().panel.end;
    const double log_mass = log_far_tail(end, side).log;
    return {std::move(fits), {std::exp(log_mass), std::exp(f.log_density(end).log - log_mass)}};
  }

  /// The quick exits, and the rest of the mass in a well too deep for its density to show.
  Table trap(std::size_t side, std::vector<Fit> fits) {
    const double rest = std::max(probability(side) - Table(fits, {0, 1}).mass(), 0.0);
    const bool has_rate = well_depth(passages_[0], passages_[1]) < 705;
    const double rate = has_rate ? density(side).decay().rate : 0;
    return {std::move(fits), {rest, std::max(rate, std::numeric_limits<double>::denorm_min())}};
  }

  /// Empty if the panel is too long, unless `forced`.
  std::optional<Fit> fit_panel(Density& f, double start, double end, bool forced) {
    const auto& rule = Gauss<Fit::order>::get();
    Fit fit{{start, end, Panel::Map::logarithmic}, {}, 0};
    double noise = 0;
    double highest = -infinity;
    for (std::size_t i = 0; i < Fit::order; ++i) {
      if (poll_) poll_();
      const Estimate e = f.log_density(fit.panel.time(rule.nodes[i]));
      fit.series[i] = e.log;
      noise = std::max(noise, e.error + 1e-15 * std::abs(e.log));
      highest = std::max(highest, e.log + std::log(end));
    }
    // The rounding of time itself matters under a narrow peak.
    noise += 1e-15 * std::abs(fit.series.back() - fit.series.front()) / fit.panel.log_span();
    const bool plunges =
        highest - std::min(fit.series.front(), fit.series.back()) - std::log(end) > 2000;
    fit.series = rule.series(fit.series);
    fit.error = std::abs(fit.series[Fit::order - 1]) + std::abs(fit.series[Fit::order - 2]);
    const double tolerance = (highest > -30 ? 1e-10 : 1e-8) + 4 * noise;
    if (forced || !(fit.error > tolerance || plunges)) return fit;
    return std::nullopt;
  }

  std::array<Passage, 2> passages_;
  Poll poll_;
  std::array<std::optional<double>, 2> tendencies_;
  std::array<std::optional<Density>, 2> densities_;
  std::array<std::optional<Table>, 2> tables_;
};

} // namespace woms::detail

#include "../../base/leave.hpp"
