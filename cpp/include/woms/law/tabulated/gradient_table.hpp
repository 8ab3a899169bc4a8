// The log-likelihood of one constant problem and its derivatives, at many times. They are
// interpolated in the log of time, on cells that are fitted when a time first falls in them.
#pragma once

#include <array>
#include <cmath>
#include <cstring>
#include <map>
#include <memory>

#include "../../base/numeric/chebyshev.hpp"
#include "../../model/linear.hpp"
#include "../solver.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class GradientTable {
public:
  /// `source` must outlive it.
  GradientTable(Solver& source, const ConstantProblem& problem)
      : source_(source), problem_(problem) {}

  /// As Solver::differentiate. It declines where no cell fits.
  Estimate differentiate(double t, int side, Gradient& out) {
    const double u = std::log(t - problem_.t0) / widest_cell;
    if (!(std::abs(u) < furthest_cell)) return Estimate::declined();
    Cell* cell = &cells_[{side, std::floor(u)}];
    double from = std::floor(u), span = 1;
    for (;; cell = &(*cell->halves)[u < from + span ? 0 : 1], from += u < from + span ? 0 : span) {
      if (cell->state == Cell::State::untried) fit(*cell, side, from, span);
      if (cell->state == Cell::State::fitted) break;
      if (cell->state == Cell::State::refused) return Estimate::declined();
      span /= 2;
    }
    // Clenshaw's recurrence, for all the members at once.
    const double x = 2 * (u - from) / span - 1;
    Members last{}, before{};
    for (std::size_t n = nodes; n-- > 0;) {
      for (std::size_t j = 0; j < last.size(); ++j)
        before[j] =
            std::exchange(last[j], (n > 0 ? 2 * x : x) * last[j] + cell->series[n][j] - before[j]);
    }
    std::memcpy(&out, last.data(), sizeof out);
    if (side == 0) out.value = min(out.value, 0.0);
    return {out.value, 0};
  }

private:
  static constexpr std::size_t nodes = 13;
  /// In the log of time; in such cells from a time of 1; and as a share of one.
  static constexpr double widest_cell = 1, furthest_cell = 200, narrowest_cell = 0.1;
  static constexpr double tolerance = 2e-8;

  using Rule = Chebyshev<nodes>;
  using Members = std::array<double, words_in<Gradient>>;

  struct Cell {
    enum class State : std::uint8_t { untried, fitted, halved, refused };
    State state = State::untried;
    std::array<Members, nodes> series{};
    std::unique_ptr<std::array<Cell, 2>> halves;
  };

  /// The size that each member usually has at time t, below which it needs no relative accuracy.
  [[nodiscard]] Members units(double t) const {
    const double root = std::sqrt(t), by_place = 1 / (problem_.sigma * root),
                 by_drift = t * by_place;
    return {1,        t,        1 / problem_.sigma, std::abs(problem_.theta) * by_drift,
            by_drift, by_place, by_place,           by_place,
            1 / t};
  }

  void fit(Cell& cell, int side, double from, double span) {
    const Rule::Values logs = Rule::get().nodes_on(from * widest_cell, (from + span) * widest_cell);
    std::array<Rule::Values, words_in<Gradient>> values;
    cell.state = Cell::State::refused;
    for (std::size_t k = 0; k < nodes; ++k) {
      Gradient g{};
      const Estimate e = source_.differentiate(problem_.t0 + std::exp(logs[k]), side, g);
      if (!(e.error < stated::log_likelihood && is_finite(e.log))) return;
      Members members;
      std::memcpy(members.data(), &g, sizeof g);
      for (std::size_t j = 0; j < members.size(); ++j) values[j][k] = members[j];
    }
    const Members least = units(std::exp(logs[nodes / 2]));
    bool fits = true;
    for (std::size_t j = 0; j < least.size(); ++j) {
      const Rule::Values series = Rule::get().series(values[j]);
      const double size = std::abs(series[0]) * (j == 0 ? 0.02 : 1) + least[j];
      fits = fits && Rule::misfit(series) <= tolerance * size;
      for (std::size_t n = 0; n < nodes; ++n) cell.series[n][j] = series[n];
    }
    if (!fits && span < 2 * narrowest_cell) return;
    cell.state = fits ? Cell::State::fitted : Cell::State::halved;
    if (!fits) cell.halves = std::make_unique<std::array<Cell, 2>>();
  }

  Solver& source_;
  ConstantProblem problem_;
  std::map<std::pair<int, double>, Cell> cells_; ///< by side, and by where they start
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
