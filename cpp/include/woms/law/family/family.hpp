// SPDX-License-Identifier: MIT
// Trials that can share solutions. A family is the trials that differ only in a constant added to
// the drift. Families in turn may lie on one line, as a regressor on the start or on the height of
// both bounds puts them.
#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <vector>

#include "../../model/linear.hpp"
#include "interpolation.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// The variability across trials, and the lapses. See pywoms.decision.
struct Variability {
  double non_decision = 0, non_decision_range = 0, drift_sd = 0, x0_range = 0;
  double lapse = 0, lapse_max = 1;
  double non_decision_sd = 0, non_decision_law = 0; ///< a Delay::Law

  [[nodiscard]] double least_delay() const {
    return non_decision_sd > 0 ? 0 : non_decision - non_decision_range / 2;
  }
};

/// The first panel of an integral over a normal drift reaches this many deviations each way.
inline constexpr double drift_reach = 5.5;

/// What the trials of a family have in common. It has no padding, so that its bytes can be
/// compared.
struct FamilyProblem {
  ProblemView problem; ///< with no constant in its drift
  double x0_range;

  /// The numbers that can be interpolated in: each curve's offset and scale, the start and its
  /// range.
  static constexpr std::size_t numbers = 2 * Field::coefficients + 2;

  template <class Self> static auto& number(Self& self, std::size_t j) {
    if (j + 2 >= numbers) return j + 2 == numbers ? self.problem.x0 : self.x0_range;
    return j % 2 == 0 ? self.problem.curves[j / 2].offset : self.problem.curves[j / 2].scale;
  }
  double& operator[](std::size_t j) { return number(*this, j); }
  double operator[](std::size_t j) const { return number(*this, j); }

  bool operator<(const FamilyProblem& other) const {
    return x0_range != other.x0_range ? x0_range < other.x0_range : problem < other.problem;
  }
};

/// What the trials of a family need, which sets where it is solved.
struct FamilyExtent {
  std::vector<double> drifts;    ///< the trials' own constants: sorted, and distinct
  double low, high;              ///< with their variability
  double longest;                ///< time since t0
  std::size_t trials, densities; ///< the distinct trials, and how many of them ask for a density

  /// The solutions that the family needs, if its drifts do not vary across trials.
  [[nodiscard]] std::size_t solutions() const {
    return std::min(drifts.size(), interpolation_nodes);
  }
};

/// The width in drift over which an answer's log is nearly a polynomial, in units of the drift that
/// noise could imitate: sigma / sqrt(t).
inline constexpr double widest_cell = 9;

/// The widest family that can serve a trial of this duration. In a wider one its cells would be far
/// too coarse, so a trial with a wild drift or deviation never sets another's.
inline double widest_family(const ProblemView& problem, double time, double drift_sd) {
  constexpr double most_cells = 32;
  const ConstantProblem p = constant_problem_at(problem, problem.t0);
  const double width = p.upper - p.lower;
  const double length = is_finite(width) ? width : min(p.upper - p.x0, p.x0 - p.lower);
  const double reach = min(std::sqrt(max(time, 0.0)), length / p.sigma);
  return most_cells * max(widest_cell * p.sigma / reach, 2 * drift_reach * drift_sd);
}

struct Family {
  FamilyProblem shared;
  FamilyExtent extent;
  double widest;        ///< the greatest range of its drifts; see widest_family
  std::size_t line = 0; ///< the number of its FamilyLine, from 1, or 0 if it is on none
};

struct FamilyLine {
  FamilyProblem first, last;  ///< the ends of the line
  std::size_t lead;           ///< the number that gives a family's place on it
  std::vector<double> places; ///< see Demand
  FamilyExtent all;           ///< of all its trials

  [[nodiscard]] FamilyProblem at(double place) const {
    const double share = (place - first[lead]) / (last[lead] - first[lead]);
    FamilyProblem between = first;
    for (std::size_t j = 0; j < FamilyProblem::numbers; ++j) {
      if (last[j] != first[j]) between[j] += share * (last[j] - first[j]);
    }
    return between;
  }

  [[nodiscard]] bool holds(const FamilyProblem& own) const {
    constexpr double rounding = 1e-12;
    const FamilyProblem expected = at(own[lead]);
    bool is_on = first[lead] <= own[lead] && own[lead] <= last[lead];
    for (std::size_t j = 0; j < FamilyProblem::numbers; ++j) {
      is_on = is_on &&
              (own[j] == expected[j] || std::abs(own[j] - expected[j]) <
                                            rounding * (std::abs(first[j]) + std::abs(last[j])));
    }
    return is_on && own.problem.side_at_once() == 0;
  }
};

/// The line through these families, which differ only in numbers that follow the lead, if it saves
/// solutions. Its members are marked with `number`. Outliers stay out, since they would stretch it.
inline std::optional<FamilyLine> line_through(std::vector<Family*>& members, std::size_t lead,
                                              std::size_t number) {
  constexpr double most_quartile_ranges = 3;
  const auto place = [lead](const Family* family) { return family->shared[lead]; };
  std::sort(members.begin(), members.end(),
            [&](const Family* a, const Family* b) { return place(a) < place(b); });
  const double low = place(members[members.size() / 4]),
               high = place(members[members.size() * 3 / 4]);
  const auto drop = [&members](const auto& is_out) {
    members.erase(std::remove_if(members.begin(), members.end(), is_out), members.end());
  };
  drop([&](const Family* family) {
    return !(max(low - place(family), place(family) - high) <
             most_quartile_ranges * (high - low)) ||
           family->shared.problem.side_at_once() != 0;
  });
  if (members.size() <= interpolation_nodes) return {};
  FamilyLine line{members.front()->shared,
                  members.back()->shared,
                  lead,
                  {},
                  {{}, infinity, -infinity, 0, 0, 0}};
  drop([&](const Family* family) { return !line.holds(family->shared); });

  FamilyExtent& all = line.all;
  double widest = infinity;
  for (const Family* family : members) {
    const FamilyExtent& own = family->extent;
    line.places.insert(line.places.end(), own.solutions(), place(family));
    all.drifts.insert(all.drifts.end(), own.drifts.begin(), own.drifts.end());
    all.low = min(own.low, all.low);
    all.high = max(own.high, all.high);
    all.longest = max(own.longest, all.longest);
    all.trials += own.trials;
    widest = min(family->widest, widest);
  }
  std::sort(all.drifts.begin(), all.drifts.end());
  all.drifts.erase(std::unique(all.drifts.begin(), all.drifts.end()), all.drifts.end());
  if (line.places.size() <= interpolation_nodes * all.solutions() || all.high - all.low > widest)
    return {};
  for (Family* family : members) family->line = number;
  return line;
}

/// The lead is the number with the most distinct values. Numbers with nearly as many must follow
/// it, and numbers with few, such as a subject's own, divide the families among lines.
inline std::vector<FamilyLine> find_lines(std::vector<Family>& families) {
  constexpr std::size_t fewer = 4;
  std::vector<FamilyLine> lines;
  if (families.size() <= interpolation_nodes) return lines;
  std::array<std::size_t, FamilyProblem::numbers> distinct{};
  std::vector<double> column(families.size());
  for (std::size_t j = 0; j < distinct.size(); ++j) {
    for (std::size_t i = 0; i < column.size(); ++i) column[i] = families[i].shared[j];
    if (!std::is_sorted(column.begin(), column.end())) std::sort(column.begin(), column.end());
    distinct[j] =
        static_cast<std::size_t>(std::unique(column.begin(), column.end()) - column.begin());
  }
  const auto lead = static_cast<std::size_t>(std::max_element(distinct.begin(), distinct.end()) -
                                             distinct.begin());
  if (distinct[lead] <= interpolation_nodes) return lines;

  std::map<FamilyProblem, std::vector<Family*>> groups;
  for (Family& family : families) {
    FamilyProblem key = family.shared;
    for (std::size_t j = 0; j < distinct.size(); ++j) {
      if (fewer * distinct[j] > distinct[lead]) key[j] = 0;
    }
    groups[key].push_back(&family);
  }
  for (auto& [key, members] : groups) {
    if (auto found = line_through(members, lead, lines.size() + 1))
      lines.push_back(std::move(*found));
  }
  return lines;
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
