// SPDX-License-Identifier: MIT
// The integral of a function against a distribution function, by adaptive Chebyshev panels. Either
// may have kinks and jumps. Every panel has nodes at its ends, so no mass can hide between two.
#pragma once

#include <vector>

#include "spectral.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

struct StieltjesSum {
  double value = 0, size = 0; ///< the integrals of the function, and of its size
  double error = 0;
};

/// `edges` rise, and bound the first panels. `cdf(x)` is the distribution function. `f(panels,
/// values)` writes the function's values at the nodes of each panel, which is a pair of edges.
template <class Cdf, class F>
StieltjesSum integrate_stieltjes(const std::vector<double>& edges, const Cdf& cdf, const F& f) {
  // Each panel may have this error, as a share of the whole size.
  constexpr double tolerance = 2e-10, least_mass = 4e-16;
  constexpr std::size_t most_panels = 100'000;
  std::vector<std::array<double, 2>> panels, parts;
  for (std::size_t i = 1; i < edges.size(); ++i) panels.push_back({edges[i - 1], edges[i]});
  StieltjesSum sum;
  std::vector<Spectral::Values> values;
  std::vector<StieltjesSum> each;
  for (std::size_t count = 0; !panels.empty(); panels = std::exchange(parts, {})) {
    count += panels.size();
    f(panels, values);
    each.assign(panels.size(), {});
    double size = sum.size;
    for (std::size_t i = 0; i < panels.size(); ++i) {
      Spectral::Values mass = Spectral::Rule::get().nodes_on(panels[i][0], panels[i][1]);
      for (double& x : mass) x = cdf(x);
      const double before = mass.front(), own = mass.back() - before;
      if (std::abs(own) <= least_mass * before) continue;
      for (double& m : mass) m -= before;
      const auto [least, greatest] = span_of(values[i]);
      const double mean = Spectral::mean(values[i]);
      Spectral::Values rest = Spectral::times(Spectral::get().derivative, mass);
      for (std::size_t k = 0; k < Spectral::size; ++k) rest[k] *= values[i][k] - mean;
      const double value = mean * own + Spectral::mean(rest);
      const double misfit = Spectral::misfit(rest) + Spectral::misfit(values[i]) * std::abs(own) +
                            Spectral::misfit(mass) * (greatest - least);
      each[i] = {value, std::abs(value), min(misfit, (greatest - least) * std::abs(own))};
      size += max(each[i].size - each[i].error, 0.0);
    }
    for (std::size_t i = 0; i < panels.size(); ++i) {
      const auto [from, to] = panels[i];
      const double middle = from + (to - from) / 2;
      if (each[i].error > tolerance * size && from < middle && middle < to && count < most_panels)
        parts.insert(parts.end(), {{from, middle}, {middle, to}});
      else
        sum = {sum.value + each[i].value, sum.size + each[i].size, sum.error + each[i].error};
    }
  }
  return sum;
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
