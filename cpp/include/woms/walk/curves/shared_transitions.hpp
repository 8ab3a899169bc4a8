// SPDX-License-Identifier: MIT
// The trees of transition_table.hpp that a batch stores: one for each process that several samples
// share.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <optional>

#include "curve_kinds.hpp"
#include "transition_table.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class SharedTransitions {
public:
  SharedTransitions(const Form& form, const Grid& grid) : form_(form) {
    const auto has_dense_rows = [](const Knots* t) { return t != nullptr && t->dense_rows() > 0; };
    if (std::none_of(&form.tables[0], &form.tables[Field::lower], has_dense_rows)) return;

    for (std::size_t j = 0; j < Field::lower; ++j) {
      const bool is_in_key = j == Field::theta || (j == Field::sigma && form[j] != nullptr);
      differs_ = differs_ || grid.varies(Field::rows + j) ||
                 (is_in_key && (grid.varies(j) || grid.varies(Field::scales + j)));
    }
    for_each_element(grid, [&](const ParameterColumns& columns, std::size_t i, std::size_t) {
      const ProblemView problem = view_of(form, columns, i);
      Entry& entry = entries_[key_of(problem)];
      entry.problem = problem;
      entry.uses += differs_ ? 1 : grid.size();
      return differs_ && entries_.size() < most_processes;
    });
    std::size_t leaves = 0;
    for (auto& [key, entry] : entries_) {
      for (std::size_t part = 0; part < Part::count; ++part) {
        if (!is_needed(entry.problem, part) || entry.uses < least_uses || leaves > most_leaves)
          continue;
        TransitionTable& table =
            entry.tables[part].emplace(TransitionTable::curves_of(entry.problem, part));
        leaves += table.store(
            std::min({entry.uses, most_leaves / entries_.size(), most_repeated_leaves}));
        entry.stored[part] = &table;
      }
    }
    differs_ = differs_ && leaves > 0;
  }
  SharedTransitions(const SharedTransitions&) = delete;
  SharedTransitions& operator=(const SharedTransitions&) = delete;

  /// Whether samples may have different trees.
  [[nodiscard]] bool differs() const { return differs_; }

  [[nodiscard]] const StoredTransitions& find(const ParameterColumns& columns,
                                              std::size_t i) const {
    static constexpr StoredTransitions none{};
    const auto found =
        differs_ ? entries_.find(key_of(view_of(form_, columns, i))) : entries_.begin();
    return found == entries_.end() ? none : found->second.stored;
  }

private:
  /// A tree costs about as much as one sample that has none, and takes 112 bytes a leaf.
  static constexpr std::size_t least_uses = 3, most_processes = 4096, most_leaves = 1U << 19U;
  /// The most leaves that the cycles of a periodic curve may take, where other curves are beside
  /// it.
  static constexpr std::size_t most_repeated_leaves = 1U << 14U;

  using Key = std::array<double, 8>;

  struct Entry {
    ProblemView problem;
    std::size_t uses = 0;
    std::array<std::optional<TransitionTable>, Part::count> tables;
    StoredTransitions stored{};
  };

  static bool is_needed(const ProblemView& problem, std::size_t part) {
    const CurveKinds kinds(problem);
    if (kinds.bends_the_clock() != (part == Part::whole)) return false;
    if (part != Part::whole) return kinds.is_dense(part == Part::mu ? Field::mu : Field::drift);
    return std::any_of(&problem[0], &problem[Field::lower], std::mem_fn(&CurveView::is_dense));
  }

  static Key key_of(const ProblemView& problem) {
    const auto [theta, sigma, mu, drift] = TransitionTable::curves_of(problem, Part::whole);
    const auto row = [](const CurveView& curve) { return static_cast<double>(curve.row); };
    return {theta.offset, theta.scale, row(theta), sigma.offset,
            sigma.scale,  row(sigma),  row(mu),    row(drift)};
  }

  Form form_;
  bool differs_ = false;
  std::map<Key, Entry> entries_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
