// The families whose problems lie on one line, as a regressor on the start or on the height of both
// bounds puts them. An answer is interpolated along the line, between families at Chebyshev points.
#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "mixture.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// What the trials of a family have in common. It has no padding, so that its bytes can be
/// compared.
struct FamilyProblem {
  ProblemView problem; ///< with no constant in its drift
  double x0_range;

  /// Those that can be interpolated in: each curve's offset and scale, the start and its range.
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

struct Family {
  FamilyProblem shared;
  FamilyExtent extent;
  double widest;          ///< that its drifts may range; see widest_family
  std::size_t pencil = 0; ///< counted from 1, if it is in one
};

struct PencilExtent {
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

/// The solutions that a family needs, but for its deviation of the drift.
inline std::size_t solutions_for(const FamilyExtent& extent) {
  return std::min(extent.drifts.size(), drift_nodes);
}

/// The pencil of these families, which differ only in numbers that follow the lead, if it is worth
/// having. It marks its members with `number`. Outliers stay out, since they would stretch the
/// line.
inline std::optional<PencilExtent> pencil_through(std::vector<Family*>& members, std::size_t lead,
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
  if (members.size() <= drift_nodes) return {};
  PencilExtent pencil{members.front()->shared,
                      members.back()->shared,
                      lead,
                      {},
                      {{}, infinity, -infinity, 0, 0, 0}};
  drop([&](const Family* family) { return !pencil.holds(family->shared); });

  FamilyExtent& all = pencil.all;
  double widest = infinity;
  for (const Family* family : members) {
    const FamilyExtent& own = family->extent;
    pencil.places.insert(pencil.places.end(), solutions_for(own), place(family));
    all.drifts.insert(all.drifts.end(), own.drifts.begin(), own.drifts.end());
    all.low = min(own.low, all.low);
    all.high = max(own.high, all.high);
    all.longest = max(own.longest, all.longest);
    all.trials += own.trials;
    widest = min(family->widest, widest);
  }
  std::sort(all.drifts.begin(), all.drifts.end());
  all.drifts.erase(std::unique(all.drifts.begin(), all.drifts.end()), all.drifts.end());
  if (pencil.places.size() <= drift_nodes * solutions_for(all) || all.high - all.low > widest)
    return {};
  for (Family* family : members) family->pencil = number;
  return pencil;
}

/// The lead is the number with the most distinct values. Those with nearly as many must follow it,
/// and those with few, such as a subject's own, divide the families among pencils.
inline std::vector<PencilExtent> find_pencils(std::vector<Family>& families) {
  constexpr std::size_t fewer = 4;
  std::vector<PencilExtent> pencils;
  if (families.size() <= drift_nodes) return pencils;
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
  if (distinct[lead] <= drift_nodes) return pencils;

  std::map<FamilyProblem, std::vector<Family*>> groups;
  for (Family& family : families) {
    FamilyProblem key = family.shared;
    for (std::size_t j = 0; j < distinct.size(); ++j) {
      if (fewer * distinct[j] > distinct[lead]) key[j] = 0;
    }
    groups[key].push_back(&family);
  }
  for (auto& [key, members] : groups) {
    if (auto found = pencil_through(members, lead, pencils.size() + 1))
      pencils.push_back(std::move(*found));
  }
  return pencils;
}

class Pencil {
public:
  Pencil(const PencilExtent& extent, Workplace place, std::optional<Route> forced)
      : extent_(extent), place_(std::move(place)), forced_(forced) {}

  /// As Mixture::solved, but it may decline.
  Estimate mean(const ProblemView& problem, const MixtureQuestion& question, Variability spread,
                double floor) {
    const std::size_t lead = extent_.lead;
    const double own = FamilyProblem{problem, spread.x0_range}[lead];
    const auto at = [&](double place) {
      Node& node = node_at(place);
      node.shared.problem.curves[Field::drift].offset = problem[Field::drift].offset;
      spread.x0_range = node.shared.x0_range;
      return node.mixture.solved(node.shared.problem, question, spread, floor);
    };
    return interpolate(at, own, extent_.first[lead], extent_.last[lead] - extent_.first[lead],
                       {extent_.places, drift_nodes * solutions_for(extent_.all)},
                       log_accuracy_of(problem), floor);
  }

private:
  static constexpr std::size_t most_nodes = 128;

  struct Node {
    FamilyProblem shared;
    Mixture mixture;

    Node(const Pencil& pencil, double place)
        : shared(pencil.extent_.at(place)),
          mixture(pencil.extent_.all, pencil.place_, pencil.forced_) {}
  };

  Node& node_at(double place) {
    if (const auto found = nodes_.find(place); found != nodes_.end()) return found->second;
    if (nodes_.size() == most_nodes) nodes_.clear();
    return nodes_.try_emplace(place, *this, place).first->second;
  }

  const PencilExtent& extent_;
  Workplace place_;
  std::optional<Route> forced_;
  std::map<double, Node> nodes_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
