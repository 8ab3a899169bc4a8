// The solver for problems with curves: it chooses the panels of the integral equation
// (buonocore.hpp), decides where to stop, and attaches the tail.
#pragma once

#include "../constant/density.hpp"
#include "../solver.hpp"
#include "buonocore.hpp"

#include "../../base/enter.hpp"

namespace woms::detail {

class VolterraSolver final : public Solver {
public:
  VolterraSolver(const Task& task, const Curves& curves, Simd simd, const Poll& poll)
      : scene_(task, curves), closing_(scene_.closing_time()), sure_(exits_surely(task, curves)) {
    if (scene_.walls() == 0) return;
    scene_.sort_kinks(breaks_, weak_);
    describe_ending();
    march(simd, poll);
    finish();
  }

  double probability(std::size_t side) override {
    return tables_[side].mass() / (sure_ ? total() : std::max(total(), 1.0));
  }
  double never() override { return sure_ ? 0 : std::max(1 - total(), 0.0); }
  const Table& table(std::size_t side) override { return tables_[side]; }

  Moments moments() override {
    if (heavy_tail_) return {infinity, infinity};
    const auto moment = [this](double about, int power) {
      return (tables_[0].moment(about, power) + tables_[1].moment(about, power)) / total();
    };
    const double mean = moment(0, 1);
    return {mean, std::sqrt(moment(mean, 2))};
  }

  Estimate log_density(double t, std::size_t side) override {
    const Table& table = tables_[side];
    if (!(t > 0 && t < closing_) || table.start() == infinity) return {-infinity, 0};
    if (t <= table.start()) return {log_forcing(scene_.walls() == 2 ? side : 0, t), 0};
    return {table.log_density(t), t > table.end() ? tail_error_ : table.fit_at(t).error};
  }

  Estimate log_far_tail(double t, std::size_t side) override {
    const Estimate at = log_density(t, side);
    return {at.log - std::log(tables_[side].tail().rate), at.error};
  }

  double survival_error(double t, double survival) override {
    const double guessed =
        tail_error_ < infinity ? 0 : tables_[0].tail().mass + tables_[1].tail().mass;
    if (survival > 1e-3) return guessed / survival;
    // Late in a decay, the mass that is still to leave is about as uncertain as its density.
    const double leaving = 1 - never() / survival;
    return guessed / survival + leaving * add(log_density(t, 0), log_density(t, 1)).error;
  }

  double latest() override { return closing_; }

private:
  using Piece = Buonocore::Piece;
  static constexpr std::size_t order = Buonocore::order;
  static constexpr double tolerance = 1e-8; ///< on one panel's mass, as a share of the survivors

  [[nodiscard]] double total() const { return tables_[0].mass() + tables_[1].mass(); }

  /// After the last knot the problem is constant, and its slowest mode takes over.
  void describe_ending() {
    if (closing_ < infinity) return;
    const double t = scene_.last_knot();
    const Edge edge = scene_.edge(0, t);
    const double theta = scene_.theta();
    heavy_tail_ = scene_.walls() == 1 && theta == 0 && edge.pull == 0;
    // Seen from the furthest that survivors are likely to be.
    const double reach =
        std::abs(edge.position - scene_.flow(0, t).push) + 1 / std::sqrt(std::abs(theta));
    const double ahead = std::fmin(scene_.width(t) / 2, theta > 0 ? reach : 1);
    const Passage last{theta, edge.pull + theta * ahead, edge.pull, ahead, scene_.width(t) - ahead};
    const Decay decay = slowest_decay(last);
    final_rate_ = decay.rate;
    if (decay.exact) settled_ = t + 0.7 * Density::spectral_settling_time(last);
  }

  /// The first term of the equation. It is the whole density until some mass has left.
  [[nodiscard]] double log_forcing(std::size_t wall, double t) const {
    const Edge edge = scene_.edge(wall, t);
    const Flow free = scene_.flow(0, t);
    const double gap = edge.sign * (edge.position - free.push);
    return std::log(std::abs(gap / free.variance + edge.pull) + 1e-300) -
           gap * gap / (2 * free.variance) - std::log(2 * pi * free.variance) / 2;
  }

  /// Whether the free Gaussian sweeps over a wall too fast for the panel's nodes to notice.
  [[nodiscard]] bool skips_a_peak(const Panel& panel) const {
    for (std::size_t wall = 0; wall < scene_.walls(); ++wall) {
      double low = infinity;
      double high = -infinity;
      for (int i = 0; i <= 8; ++i) {
        const double t = panel.time(i / 8.0);
        const Flow free = scene_.flow(0, t);
        const double z = (scene_.position(wall, t) - free.push) / std::sqrt(free.variance);
        low = std::min(low, z);
        high = std::max(high, z);
      }
      if (high - low > std::max(2.0, 0.4 * least_drift(low, high))) return true;
    }
    return false;
  }

  /// Whether the panel's exits are spread too widely to act as point sources later. A fast wall can
  /// turn at the next break, `room` away, and sweep back over them while they are still narrow.
  [[nodiscard]] bool smears_sources(const Panel& panel, double room) const {
    for (std::size_t wall = 0; wall < scene_.walls(); ++wall) {
      const double sweep = std::abs(scene_.edge(wall, panel.start).pull) * std::sqrt(room);
      const bool affordable = sweep < 2000; // beyond that, the check on the total mass reports it
      if (affordable && sweep * (panel.end - panel.start) > 2 * room) return true;
    }
    return false;
  }

  [[nodiscard]] double ripple_in(const Panel& panel) const {
    auto kink = std::partition_point(weak_.begin(), weak_.end(),
                                     [&](const Scene::Kink& k) { return k.time < panel.start; });
    double ripple = 0;
    for (; kink != weak_.end() && kink->time < panel.end; ++kink) {
      ripple = std::max(ripple, kink->ripple);
    }
    return ripple;
  }

  struct Summary {
    double mass = 0, gross = 0, error = 0;
  };

  [[nodiscard]] Summary summarise(const Piece& piece) const {
    const auto& rule = Gauss<order>::get();
    Summary s;
    for (std::size_t wall = 0; wall < scene_.walls(); ++wall) {
      const auto series = rule.series(piece.density[wall]);
      s.error += (std::abs(series[order - 1]) + 0.2 * std::abs(series[order - 2])) *
                 (piece.panel.end - piece.panel.start);
      for (std::size_t k = 0; k < order; ++k) {
        const double dt = rule.weights[k] * piece.panel.stretch(rule.nodes[k]);
        s.mass += piece.density[wall][k] * dt;
        s.gross += piece.gross[wall][k] * dt;
      }
    }
    return s;
  }

  void march(Simd simd, const Poll& poll) {
    double t =
        std::min(breaks_.empty() ? infinity : breaks_[0] / 2, 0.01 / std::abs(scene_.theta()));
    for (std::size_t wall = 0; wall < scene_.walls(); ++wall) {
      const Edge edge = scene_.edge(wall, 0);
      const double gap = std::abs(edge.position);
      t = std::min({t, gap * gap / 1000, 0.01 * gap / std::abs(edge.pull)});
    }
    const double horizon = 1e40 * std::max(t, scene_.last_knot());

    Buonocore equation(scene_, simd);
    auto next_break = breaks_.begin();
    bool at_kink = false;
    double length = t;
    for (int attempts = 0; attempts < 12000; ++attempts) {
      if (poll) poll();
      length = std::min({length, 0.45 * t, (closing_ - t) / 3});
      const double room = next_break == breaks_.end() ? infinity : *next_break - t;
      const bool reaches_break = room <= 1.05 * length || room < 1e-12 * t;
      const Panel panel{t, reaches_break ? *next_break : t + std::min(length, room / 2),
                        at_kink ? Panel::Map::square : Panel::Map::linear};
      const double span = panel.end - t;
      if (!(span > 0)) break;
      const bool can_shrink = span > 1e-11 * t;
      if (can_shrink && skips_a_peak(panel)) {
        length = span / 2;
        continue;
      }
      const Piece piece = equation.solve(panel);
      const Summary s = summarise(piece);
      const double ripple = ripple_in(panel);
      const double allowed =
          std::min(tolerance * std::max(left_, 1e-3), 1e-5 * s.gross + 1e-14) + ripple * s.gross;
      std::array<LogFit, 2> logs{};
      for (std::size_t i = 0; i < scene_.walls(); ++i) logs[i] = fit_log(piece, i, ripple);
      const bool rough_log = span > 1e-4 * t && (logs[0].could_improve || logs[1].could_improve);
      const bool coarse = s.error > allowed || (s.mass > 1e-10 && smears_sources(panel, room));
      if (rough_log || (can_shrink && coarse)) {
        length = span / 2;
        continue;
      }
      if (!is_finite(s.mass)) break;
      equation.accept(piece);
      for (std::size_t i = 0; i < scene_.walls(); ++i)
        fits_[scene_.side_of(i)].push_back(logs[i].fit);
      left_ -= s.mass;
      doubt_ = std::hypot(doubt_, ripple * s.mass / 3);
      t = panel.end;
      at_kink = reaches_break;
      if (reaches_break) ++next_break;
      length = std::max(length, span) * (s.error < allowed / 50 && !reaches_break ? 1.7 : 1);

      // Stop when what is left is negligible and the density is lost in the terms that cancel.
      const bool spent = left_ < 1e-6 + 10 * doubt_;
      const bool unresolved = s.mass < (1e-7 + ripple) * s.gross || s.mass < 1e-280;
      const bool faded = !sure_ && t > 2 * scene_.last_knot() && scene_.theta() == 0 &&
                         s.gross < 1e-280 && t * final_rate_ > 700;
      if ((spent && unresolved) || faded || t > settled_ || t > horizon) return;
    }
    expect(left_ < 1e-6);
  }

  struct LogFit {
    Fit fit;
    bool could_improve; ///< on a shorter panel
  };

  /// Fits the log of one wall's density, or a constant where the density is lost in its error.
  [[nodiscard]] LogFit fit_log(const Piece& piece, std::size_t wall, double ripple) const {
    const auto& rule = Gauss<order>::get();
    Buonocore::Values logs{};
    double noise = 0; // relative, and whatever the panel's length
    double misfit = 0;
    double mean = 0;
    bool matters = false;
    for (std::size_t k = 0; k < order; ++k) {
      const double f = piece.density[wall][k];
      const double gross = piece.gross[wall][k];
      mean += rule.weights[k] * std::max(f, 1e-9 * gross);
      matters = matters || gross > 1e-120;
      if (gross < 1e-280) {
        logs[k] = log_forcing(wall, piece.panel.time(rule.nodes[k]));
        continue;
      }
      logs[k] = std::log(f);
      misfit = std::max(misfit, piece.misfit[wall][k] / std::max(f, 1e-4 * gross));
      noise = std::max(noise, f > 0 ? (1e-9 + ripple) * gross / f : infinity);
    }
    const auto series = rule.series(logs);
    const double tail = 0.3 * std::abs(series[order - 1]);
    Fit fit{piece.panel, {}, noise + misfit + tail};
    if (fit.error < 0.1 + 1e-6 * std::abs(series[0])) {
      std::copy(series.begin(), series.end(), fit.series.begin());
    } else {
      fit = {piece.panel, {std::log(std::max(mean, 1e-300))}, infinity};
    }
    return {fit, matters && (misfit > 2e-5 + 100 * ripple || tail > 2e-5 + 10 * noise)};
  }

  [[nodiscard]] double last_log(std::size_t side, double v) const {
    return fits_[side].empty() ? -infinity : fits_[side].back().log_density(v);
  }

  /// The side with the higher density at the end.
  [[nodiscard]] std::size_t main_side() const { return last_log(1, 1) > last_log(0, 1) ? 1 : 0; }

  /// Drops the last few panels if they hold only noise, so that the tail continues a real slope.
  void trim() {
    for (double dropped = 0; fits_[main_side()].size() > 1;) {
      const Fit& fit = fits_[main_side()].back();
      dropped += std::exp(fit.log_density(0.5)) * (fit.panel.end - fit.panel.start);
      if (fit.error < 1e-3 || dropped > 1e-4) return;
      for (auto& fits : fits_) {
        if (!fits.empty()) fits.pop_back();
      }
    }
  }

  void finish() {
    if (fits_[0].empty() && fits_[1].empty()) return;
    if (left_ < 1e-3) trim();
    const std::size_t main = main_side();
    const Fit last = fits_[main].back();
    const double span = last.panel.end - last.panel.start;
    const double slope = (last_log(main, 0) - last_log(main, 1)) / span;
    const bool is_settled = last.panel.end > settled_;
    const double rate =
        is_settled ? final_rate_
                   : std::max({slope, 1 / last.panel.end, 10 / (closing_ - last.panel.end)});
    const bool on_last_mode = is_settled || (last.panel.start > scene_.last_knot() &&
                                             std::abs(slope - final_rate_) < 1e-3 * slope);
    if (on_last_mode) tail_error_ = last.error;

    const double outflow = std::exp(last_log(0, 1)) + std::exp(last_log(1, 1));
    for (std::size_t side = 0; side < 2; ++side) {
      if (fits_[side].empty()) continue;
      const double density = std::exp(last_log(side, 1));
      const double mass = sure_ && is_settled && left_ > 1e-3 && outflow > 0
                              ? left_ * density / outflow
                              : density / rate;
      tables_[side] = Table(std::move(fits_[side]), {mass, rate});
    }
    // Nothing in the equation conserves mass, so the total is an independent check.
    expect(doubt_ < 1e-5 && total() < 1 + 1e-5 && (!sure_ || total() > 1 - 1e-5));
  }

  Scene scene_;
  double closing_;
  bool sure_;
  std::vector<double> breaks_;
  std::vector<Scene::Kink> weak_;
  bool heavy_tail_ = false;
  double final_rate_ = 0, settled_ = infinity;
  double left_ = 1;  ///< the mass still inside
  double doubt_ = 0; ///< the error in it from kinks passed over
  double tail_error_ = infinity;
  std::array<std::vector<Fit>, 2> fits_;
  std::array<Table, 2> tables_;
};

} // namespace woms::detail

#include "../../base/leave.hpp"
