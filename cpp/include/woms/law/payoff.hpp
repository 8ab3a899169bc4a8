// SPDX-License-Identifier: MIT
// The mean of a user's function of the position, over the survivors at one time.
#pragma once

#include "../base/numeric/landmarks.hpp"
#include "../base/numeric/stieltjes.hpp"
#include "../model/probe.hpp"
#include "solver.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

/// The payoff is the f of a set of Functions with no parameters, so it is watched or scanned for
/// narrow features as a drift is.
class Payoff {
public:
  explicit Payoff(const Functions& functions) : functions_(functions) {}

  [[nodiscard]] double at(double x) const {
    double value = 0, unused = 0;
    functions_.evaluate(1, &x, &unused, &value, &unused);
    return checked(x, value);
  }

  /// The mean over the survivors of a solver, which must have some at time t.
  [[nodiscard]] Answer mean(Solver& survivors, double t) const {
    constexpr double accuracy = 1e-6;
    double error = 0; // of a share
    const auto noted = [&error](const Answer& answer) {
      if (is_nan(answer.value)) throw Unsolved();
      error = max(answer.error, error);
      return answer.value;
    };
    const auto share = [&](double x) { return noted(survivors.position_share(x, t)); };
    std::vector<double> edges;
    for (const double level : levels) {
      edges.push_back(noted(survivors.position_quantile(level, t)));
      edges.push_back(noted(survivors.position_quantile(1 - level, t)));
    }
    const std::array<double, 2> ends{edges[0], edges[1]};
    add_features(edges);
    StieltjesSum sum = integrate_stieltjes(
        edges, share, [this](const auto& panels, auto& values) { write(panels, values); });
    // The survivors beyond an end, or on it, count as at that end. A payoff that grows as fast as
    // they thin out makes that a doubt.
    for (const std::size_t side : {0U, 1U}) {
      const double value = at(std::nextafter(ends[side], ends[1 - side]));
      sum.value += value * (side == 0 ? share(ends[0]) : 1 - share(ends[1]));
      sum.error += std::abs(value) * levels[0];
    }
    sum.error += error * sum.size;
    return {sum.value, sum.error > accuracy * sum.size ? sum.error : 0};
  }

private:
  /// The first panels lie between the quantiles that have these shares beyond them.
  static constexpr std::array<double, 9> levels{1e-13, 1e-10, 1e-7, 1e-4, 0.01,
                                                0.05,  0.15,  0.3,  0.45};

  static double checked(double x, double value) {
    if (!is_finite(value))
      throw BadFunction("f must be finite where paths are, got " + to_text(value) +
                        " at x=" + to_text(x));
    return value;
  }

  /// Sorts the edges, with more at the payoff's landmarks, or evenly if it is opaque.
  void add_features(std::vector<double>& edges) const {
    constexpr double most_crossings = 20'000;
    std::sort(edges.begin(), edges.end());
    const std::size_t count = edges.size(), parts = 2 * scan_places / Spectral::size / count;
    if (functions_.along_position.has_signals && edges.front() < edges.back()) {
      Landmarks search(edges, most_crossings);
      const double unused = 0;
      while (!search.take(
          functions_.watch(search.nodes.size(), search.nodes.data(), &unused, Axis::position), 0,
          search.nodes.size())) {
      }
      edges.insert(edges.end(), search.nodes.begin(), search.nodes.end());
    }
    for (std::size_t i = 1; i < count && functions_.along_position.is_opaque; ++i) {
      for (std::size_t k = 1; k < parts; ++k)
        edges.push_back(edges[i - 1] + (edges[i] - edges[i - 1]) * static_cast<double>(k) /
                                           static_cast<double>(parts));
    }
    std::sort(edges.begin(), edges.end());
    edges.erase(std::unique(edges.begin(), edges.end()), edges.end());
  }

  void write(const std::vector<std::array<double, 2>>& panels,
             std::vector<Spectral::Values>& values) const {
    std::vector<double> x;
    for (const auto& [from, to] : panels) {
      const Spectral::Values nodes = Probe::nodes_inside(from, to);
      x.insert(x.end(), nodes.begin(), nodes.end());
    }
    std::vector<double> found(x.size()), unused(x.size());
    functions_.evaluate(x.size(), x.data(), unused.data(), found.data(), unused.data());
    values.resize(panels.size());
    for (std::size_t i = 0; i < x.size(); ++i)
      values[i / Spectral::size][i % Spectral::size] = checked(x[i], found[i]);
  }

  const Functions& functions_;
};

} // namespace woms::detail

#include "../base/config/leave.hpp"
