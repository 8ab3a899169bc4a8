// SPDX-License-Identifier: MIT
// Piecewise Chebyshev interpolation of K functions of one number. A cell is fitted when a point
// first falls in it, and is halved until its polynomials are good enough.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "chebyshev.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

inline constexpr std::size_t interpolation_nodes = 13;

template <std::size_t K> class Interpolant {
public:
  using Values = std::array<double, K>;

  /// The functions at x, which lies in the first cell [from, from + span]; or nothing.
  ///
  /// `sampler.pays_for(from, span)` says whether a cell is worth fitting, and `sampler.at(node)`
  /// gives the functions' values or nothing. `sampler.accepts(values, misfits)` judges a new cell
  /// by its values at x and their likely errors.
  template <class Sampler>
  std::optional<Values> at(double x, double from, double span, Sampler& sampler) {
    if (state_ == State::untried) {
      state_ = State::refused;
      Values misfits;
      if (!sampler.pays_for(from, span) || !fit(from, span, sampler, misfits)) return {};
      const Values found = evaluate((x - from) / span);
      state_ = sampler.accepts(found, misfits) ? State::fitted : State::halved;
      if (state_ == State::fitted) return found;
      halves_ = std::make_unique<std::array<Interpolant, 2>>();
    }
    if (state_ == State::fitted) return evaluate((x - from) / span);
    const double middle = from + span / 2;
    if (state_ == State::refused || !(from < middle)) return {};
    return (*halves_)[x < middle ? 0 : 1].at(x, x < middle ? from : middle, span / 2, sampler);
  }

private:
  using Rule = Chebyshev<interpolation_nodes>;
  enum class State : std::uint8_t { untried, fitted, halved, refused };

  template <class Sampler> bool fit(double from, double span, Sampler& sampler, Values& misfits) {
    const Rule::Values nodes = Rule::get().nodes_on(from, from + span);
    std::array<Rule::Values, K> columns;
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      const std::optional<Values> found = sampler.at(nodes[k]);
      if (!found) return false;
      for (std::size_t j = 0; j < K; ++j) columns[j][k] = (*found)[j];
    }
    for (std::size_t j = 0; j < K; ++j) {
      const Rule::Values series = Rule::get().series(columns[j]);
      misfits[j] = Rule::misfit(series);
      for (std::size_t n = 0; n < series.size(); ++n) series_[n][j] = series[n];
    }
    return true;
  }

  /// Clenshaw's recurrence at u in [0, 1], for all the functions at once.
  [[nodiscard]] Values evaluate(double u) const {
    const double x = 2 * u - 1;
    Values last{}, before{};
    for (std::size_t n = interpolation_nodes; n-- > 0;) {
      for (std::size_t j = 0; j < K; ++j)
        before[j] =
            std::exchange(last[j], (n > 0 ? 2 * x : x) * last[j] + (series_[n][j] - before[j]));
    }
    return last;
  }

  State state_ = State::untried;
  std::array<Values, interpolation_nodes> series_;
  std::unique_ptr<std::array<Interpolant, 2>> halves_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
