// SPDX-License-Identifier: MIT
// Families whose numbers lie on one line or plane, as one or two regressors put them. Their answers
// are interpolated between solutions at Chebyshev points of that sheet.
#pragma once

#include <map>
#include <numeric>
#include <optional>

#include "numbers.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// One direction of a sheet. The number `lead` gives a family's place along it, and the other
/// numbers follow in proportion.
struct SheetAxis {
  std::size_t lead;
  NumberList slopes;
  std::vector<double> places{}; ///< see Demand
  double span = 0;              ///< of the first cells

  [[nodiscard]] double length() const { return places.back() - places.front(); }
};

/// A sheet with no axis is one problem, which its families start at different times.
struct Sheet {
  using Place = std::array<double, 2>;

  NumberList origin;
  std::vector<SheetAxis> axes{};
  FamilyExtent all{{}, infinity, -infinity, 0, 0, 0}; ///< of all its trials

  [[nodiscard]] double number(std::size_t j, const Place& place) const {
    double found = origin[j];
    for (std::size_t a = 0; a < axes.size(); ++a) {
      if (j == axes[a].lead) return place[a];
      if (axes[a].slopes[j] != 0) found += axes[a].slopes[j] * (place[a] - origin[axes[a].lead]);
    }
    return found;
  }
  [[nodiscard]] NumberList at(const Place& place) const {
    NumberList numbers(origin.size());
    for (std::size_t j = 0; j < numbers.size(); ++j) numbers[j] = number(j, place);
    return numbers;
  }

  /// The solutions that one cell needs. A plane's are counted twice, since a cell that is halved
  /// in vain wastes so many.
  [[nodiscard]] std::size_t cost() const {
    constexpr std::array<std::size_t, 3> nodes{1, interpolation_nodes,
                                               2 * interpolation_nodes * interpolation_nodes};
    return nodes[axes.size()] * all.solutions();
  }
  /// A plane's cells are halved at most once, which bounds the solutions that are held.
  [[nodiscard]] double least_span(std::size_t a) const {
    return axes.size() == 2 ? axes[a].length() / 2 : 0;
  }
  /// The first cell of an interpolation along an axis, at this place.
  [[nodiscard]] Demand demand(std::size_t a, double x) const {
    const SheetAxis& axis = axes[a];
    const double cell =
        min(std::floor((x - axis.places.front()) / axis.span), axis.length() / axis.span - 1);
    return {axis.places.front() + cell * axis.span, axis.span, axis.places, cost(), least_span(a)};
  }
};

/// Sorts families onto sheets, and marks each with its sheet and its place there.
class SheetFinder {
public:
  /// `first_span(sheet, a)` is the width of the first cells along an axis, or 0 if none will do.
  using FirstSpan = std::function<double(const Sheet&, std::size_t)>;

  SheetFinder(std::vector<Family>& families, const Numbering& numbering, FirstSpan first_span)
      : families_(families), numbering_(numbering), first_span_(std::move(first_span)),
        width_(numbering.size()) {
    for (const Family& family : families) numbering.read(family.shared, numbers_);
  }

  /// Numbers with few values, such as a subject's own, divide the families among sheets. At first
  /// "few" is relative to the number with the most values.
  std::vector<Sheet> find() {
    constexpr std::size_t fewer = 4;
    Members all(families_.size());
    std::iota(all.begin(), all.end(), 0);
    const std::vector<std::size_t> counts = count_values(all);
    const std::size_t most = *std::max_element(counts.begin(), counts.end());
    if (most > interpolation_nodes) find_in_groups(counts, most / fewer);
    if (std::any_of(counts.begin(), counts.end(), [&](std::size_t count) {
          return interpolation_nodes < count && count <= most / fewer;
        }))
      find_in_groups(counts, interpolation_nodes);
    const auto differs = [&](const Family& f) {
      return f.shared.problem.t0 != families_[0].shared.problem.t0;
    };
    if (std::any_of(families_.begin(), families_.end(), differs)) find_in_groups(counts, most);
    return std::move(sheets_);
  }

private:
  using Members = std::vector<std::size_t>;

  [[nodiscard]] const double* of(std::size_t family) const { return &numbers_[family * width_]; }

  /// How many values each number has. A number that is not continuous counts as having one.
  [[nodiscard]] std::vector<std::size_t> count_values(const Members& members) const {
    std::vector<std::size_t> counts(width_, 1);
    std::vector<double> column(members.size());
    for (std::size_t j = 0; j < width_; ++j) {
      if (!numbering_.is_continuous(j)) continue;
      for (std::size_t i = 0; i < column.size(); ++i) column[i] = of(members[i])[j];
      if (!std::is_sorted(column.begin(), column.end())) std::sort(column.begin(), column.end());
      counts[j] =
          static_cast<std::size_t>(std::unique(column.begin(), column.end()) - column.begin());
    }
    return counts;
  }

  /// Groups the families that are on no sheet by the numbers that have at most `few` values.
  void find_in_groups(const std::vector<std::size_t>& counts, std::size_t few) {
    std::map<NumberList, Members> groups;
    NumberList key(width_);
    for (std::size_t i = 0; i < families_.size(); ++i) {
      if (families_[i].sheet > 0 || families_[i].shared.problem.side_at_once() != 0) continue;
      for (std::size_t j = 0; j < width_; ++j) key[j] = counts[j] > few ? 0 : of(i)[j];
      groups[key].push_back(i);
    }
    for (auto& [own, members] : groups) {
      if (members.size() > 1) fit_sheet(members);
    }
  }

  template <class IsOut> static void drop(Members& members, const IsOut& is_out) {
    members.erase(std::remove_if(members.begin(), members.end(), is_out), members.end());
  }

  /// Outliers in a number would stretch the sheet, so they stay off it.
  void drop_outliers(Members& members, std::size_t j) const {
    constexpr double most_quartile_ranges = 3;
    std::sort(members.begin(), members.end(),
              [&](std::size_t a, std::size_t b) { return of(a)[j] < of(b)[j]; });
    const double low = of(members[members.size() / 4])[j],
                 high = of(members[members.size() * 3 / 4])[j];
    drop(members, [&](std::size_t i) {
      return !(max(low - of(i)[j], of(i)[j] - high) < most_quartile_ranges * (high - low));
    });
  }

  [[nodiscard]] Sheet::Place place_on(const Sheet& sheet, std::size_t family) const {
    Sheet::Place place{};
    for (std::size_t a = 0; a < sheet.axes.size(); ++a) place[a] = of(family)[sheet.axes[a].lead];
    return place;
  }

  /// How far a family's number is from the sheet, or 0 if that is only rounding.
  [[nodiscard]] double miss(const Sheet& sheet, std::size_t family, std::size_t j) const {
    constexpr double rounding = 1e-12;
    const double own = of(family)[j], expected = sheet.number(j, place_on(sheet, family));
    const double size = std::abs(own) + std::abs(sheet.origin[j]);
    return own == expected || std::abs(own - expected) < rounding * size ? 0 : own - expected;
  }

  /// Adds an axis along the number with the most values, of those that most members miss. Returns
  /// whether there is such a number.
  bool add_axis(Sheet& sheet, Members& members) const {
    std::vector<std::size_t> counts = count_values(members);
    for (std::size_t j = 0; j < width_; ++j) {
      const auto misses = [&](std::size_t i) { return miss(sheet, i, j) != 0; };
      if (counts[j] > 1 &&
          2 * static_cast<std::size_t>(std::count_if(members.begin(), members.end(), misses)) <
              members.size())
        counts[j] = 1;
    }
    const auto lead =
        static_cast<std::size_t>(std::max_element(counts.begin(), counts.end()) - counts.begin());
    if (counts[lead] == 1) return false;
    drop_outliers(members, lead);
    if (members.empty()) return false;
    if (sheet.axes.empty()) sheet.origin.assign(of(members[0]), of(members[0]) + width_);
    const std::size_t furthest =
        *std::max_element(members.begin(), members.end(), [&](std::size_t a, std::size_t b) {
          return std::abs(miss(sheet, a, lead)) < std::abs(miss(sheet, b, lead));
        });
    NumberList slopes(width_);
    for (std::size_t j = 0; j < width_; ++j)
      slopes[j] = miss(sheet, furthest, j) / miss(sheet, furthest, lead);
    for (SheetAxis& earlier : sheet.axes) {
      const double along = earlier.slopes[lead];
      for (std::size_t j = 0; j < width_; ++j) earlier.slopes[j] -= along * slopes[j];
    }
    sheet.axes.push_back({lead, slopes});
    return true;
  }

  /// Keeps the sheet through most of these families, if it saves solutions.
  void fit_sheet(Members& members) {
    Sheet sheet{{of(members[0]), of(members[0]) + width_}};
    while (sheet.axes.size() < 2 && members.size() > sheet.axes.size() * interpolation_nodes &&
           add_axis(sheet, members)) {
    }
    drop(members, [&](std::size_t i) {
      for (std::size_t j = 0; j < width_; ++j) {
        if (miss(sheet, i, j) != 0) return true;
      }
      return false;
    });
    FamilyExtent& all = sheet.all;
    double widest = infinity;
    std::size_t own_solutions = 0;
    for (const std::size_t i : members) {
      const FamilyExtent& own = families_[i].extent;
      for (SheetAxis& axis : sheet.axes)
        axis.places.insert(axis.places.end(), own.solutions(), of(i)[axis.lead]);
      own_solutions += own.solutions();
      all.drifts.insert(all.drifts.end(), own.drifts.begin(), own.drifts.end());
      all.low = min(own.low, all.low);
      all.high = max(own.high, all.high);
      all.longest = max(own.longest, all.longest);
      all.trials += own.trials;
      widest = min(families_[i].widest, widest);
    }
    std::sort(all.drifts.begin(), all.drifts.end());
    all.drifts.erase(std::unique(all.drifts.begin(), all.drifts.end()), all.drifts.end());
    if (own_solutions <= sheet.cost() || all.high - all.low > widest) return;
    for (SheetAxis& axis : sheet.axes) std::sort(axis.places.begin(), axis.places.end());
    for (std::size_t a = 0; a < sheet.axes.size(); ++a) {
      sheet.axes[a].span = sheet.axes[a].length() > 0 ? first_span_(sheet, a) : 0;
      if (sheet.axes[a].span == 0) return;
    }
    for (const std::size_t i : members) {
      families_[i].sheet = sheets_.size() + 1;
      families_[i].place = place_on(sheet, i);
    }
    sheets_.push_back(std::move(sheet));
  }

  std::vector<Family>& families_;
  const Numbering& numbering_;
  FirstSpan first_span_;
  std::size_t width_;
  NumberList numbers_; ///< those of each family in turn
  std::vector<Sheet> sheets_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
