// SPDX-License-Identifier: MIT
// Answers for a table of trials that share solutions, on a team of threads. The trials are sorted
// into families, and those onto sheets. Equal trials are answered once.
#pragma once

#include <algorithm>
#include <cstring>
#include <tuple>
#include <vector>

#include "../family/family_solver.hpp"
#include "../family/sheet_scan.hpp"
#include "query.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// What is asked of one trial, beside its family's problem. A grid with no settings has no
/// variability.
struct TrialNumbers {
  double drift, argument, side;
  Variability spread;
};

/// One trial's answer. As in Answer, its error is 0 if it has the stated accuracy.
struct TrialAnswer {
  double value, error;
  Route route;
  Cause cause;
};

class FamilyBatch {
public:
  /// A function that answers a trial, given its family's solutions and its solver among them.
  using Respond =
      std::function<TrialAnswer(const TrialNumbers&, Solutions&, FamilySolver&, const Router&)>;

  /// Only the answers that are NaN are filled in. `question` is the law's nearest to that asked.
  FamilyBatch(const BatchQuery& query, Question question, Respond respond, double* answers)
      : query_(query), question_(question), respond_(std::move(respond)), answers_(answers) {}

  BatchReport run() {
    const std::size_t size = query_.grid.size();
    if (size == 0) return {};
    ParameterColumns problems(query_.grid, Block::capacity);
    std::array<std::uint64_t, Block::capacity> places;
    trials_.reserve(std::min(size, most_trials + Block::capacity));
    for (std::size_t first = 0; first < size; first += Block::capacity) {
      const std::size_t count = std::min(Block::capacity, size - first);
      problems.load(first, count);
      query_.grid.read_places(first, count, places.data());
      for (std::size_t i = 0; i < count; ++i) {
        if (!is_nan(answers_[places[i]])) continue;
        ProblemView view = view_of(query_.form, problems, i);
        const double drift = std::exchange(view.curves[Field::drift].offset, 0.0);
        Variability spread;
        if (query_.grid.arrays() > Asked::settings) {
          const auto setting = [&](std::size_t j) { return problems[Asked::settings + j][i]; };
          spread = {setting(0), setting(1), setting(2), setting(3),
                    setting(4), setting(5), setting(6), setting(7)};
        }
        trials_.push_back({{view, spread.x0_range},
                           {drift, problems[Asked::argument][i], problems[Asked::side][i], spread},
                           places[i]});
      }
      if (trials_.size() >= most_trials || first + count == size) answer_trials();
    }
    return report_;
  }

private:
  /// The trials that are held in memory at once. More would share more solutions.
  static constexpr std::size_t most_trials = 1U << 17U;

  struct Element {
    FamilyProblem shared;
    TrialNumbers own;
    std::uint64_t place;
  };
  struct Key {
    std::uint64_t family;
    double drift, argument; ///< near times need the same solutions
    std::uint64_t own;
    std::size_t trial;
  };
  /// The keys from `first` up to `end`, which are equal trials.
  struct Run {
    std::size_t first, end, family;
  };

  template <class T> static std::array<std::uint64_t, words_in<T>> words_of(const T& value) {
    std::array<std::uint64_t, words_in<T>> words;
    std::memcpy(words.data(), &value, sizeof words);
    return words;
  }
  template <class T> static std::uint64_t hash_of(const T& value) {
    std::uint64_t hash = 0;
    for (const std::uint64_t word : words_of(value))
      hash = (hash ^ word ^ (hash >> 29U)) * golden_gamma;
    return hash;
  }

  [[nodiscard]] const Element& trial_of(const Run& run) const {
    return trials_[keys_[run.first].trial];
  }

  void sort_into_families() {
    keys_.clear();
    runs_.clear();
    families_.clear();
    for (std::size_t i = 0; i < trials_.size(); ++i)
      keys_.push_back({hash_of(trials_[i].shared), trials_[i].own.drift, trials_[i].own.argument,
                       hash_of(trials_[i].own), i});
    std::sort(keys_.begin(), keys_.end(), [](const Key& a, const Key& b) {
      return std::tie(a.family, a.drift, a.argument, a.own) <
             std::tie(b.family, b.drift, b.argument, b.own);
    });
    for (std::size_t k = 0; k < keys_.size(); ++k) {
      const Element& trial = trials_[keys_[k].trial];
      const bool is_kin =
          k > 0 && words_of(trial.shared) == words_of(trial_of(runs_.back()).shared);
      if (is_kin && words_of(trial.own) == words_of(trial_of(runs_.back()).own)) {
        ++runs_.back().end;
        continue;
      }
      const double reach = drift_reach * trial.own.spread.drift_sd;
      const double low = trial.own.drift - reach, high = trial.own.drift + reach;
      const double time =
          is_at_a_time(question_) || is_position(question_)
              ? trial.own.argument - trial.own.spread.least_delay() - trial.shared.problem.t0
              : infinity;
      const double own_widest =
          widest_family(trial.shared.problem, time, trial.own.spread.drift_sd);
      const auto has_room = [&](const Family& family) {
        return max(high, family.extent.high) - min(low, family.extent.low) <=
               min(own_widest, family.widest);
      };
      if (!is_kin || !has_room(families_.back()))
        families_.push_back({trial.shared, {{}, low, high, 0, 0, 0}, own_widest});
      families_.back().widest = min(own_widest, families_.back().widest);
      runs_.push_back({k, k + 1, families_.size() - 1});
      FamilyExtent& extent = families_.back().extent;
      if (extent.drifts.empty() || extent.drifts.back() != trial.own.drift)
        extent.drifts.push_back(trial.own.drift);
      extent.low = min(low, extent.low);
      extent.high = max(high, extent.high);
      if (time < infinity) extent.longest = max(time, extent.longest);
      ++extent.trials;
      if (question_ == Question::log_likelihood && trial.own.side != 0) ++extent.densities;
    }
  }

  /// The runs are then in the order of their places, so that neighbours need the same solutions.
  void find_sheets() {
    Numbering numbering(trials_[0].shared.problem);
    sheets_ = SheetFinder(families_, numbering, [&](const Sheet& sheet, std::size_t a) {
                return SheetScan::first_span(sheet, a, numbering);
              }).find();
    if (sheets_.empty()) return;
    std::stable_sort(runs_.begin(), runs_.end(), [this](const Run& a, const Run& b) {
      const Family &first = families_[a.family], &second = families_[b.family];
      return std::tie(first.sheet, first.place[0]) < std::tie(second.sheet, second.place[0]);
    });
  }

  void answer_trials() {
    sort_into_families();
    const bool is_solved = query_.form.has_curves() || query_.form.is_general();
    sheets_.clear();
    if (is_solved && families_.size() > 1 &&
        Router{0, false, query_.forced}.tries(Route::interpolation))
      find_sheets();
    // Each thread solves for itself, so what shares solutions is not worth dividing finely.
    std::size_t groups = sheets_.size() + 1;
    for (const Family& family : families_) groups += family.sheet == 0 ? 1 : 0;
    const std::size_t grain =
        is_solved ? std::min<std::size_t>(runs_.size() / groups + 1, 4096) : 1;
    report_.add(share_out(
        query_, question_, runs_.size(), grain,
        [&](Team::Member& member, ThreadCache& cache, BatchReport& report) {
          const Workplace place = cache.workplace();
          Router router{0, false, query_.forced, query_.form.is_general()};
          std::optional<Solutions> solutions;
          std::optional<SheetSolutions> nodes;
          if (!sheets_.empty()) nodes.emplace(trials_[0].shared.problem, place);
          std::size_t family = families_.size(), first = 0;
          while (const std::size_t count =
                     member.take(query_.form.functions != nullptr ? Profiles::batch : 32, first)) {
            if (query_.form.functions != nullptr && !query_.form.has_curves())
              fit_ahead(first, count, cache);
            for (std::size_t r = first; r < first + count; ++r) {
              if (runs_[r].family != family) {
                family = runs_[r].family;
                solutions.emplace(families_[family].shared, families_[family].extent, place);
                router.elements = families_[family].extent.trials;
                if (const std::size_t sheet = families_[family].sheet)
                  nodes->move_to(sheets_[sheet - 1]);
              }
              const TrialNumbers& own = trial_of(runs_[r]).own;
              FamilySolver solver(*solutions, families_[family].sheet > 0 ? &*nodes : nullptr,
                                  families_[family].place, own.drift, router);
              record(runs_[r], respond_(own, *solutions, solver, router), report);
            }
            member.check_in(count);
          }
        }));
    trials_.clear();
  }

  /// Fits the profiles of these runs together, where a trial needs only its own.
  void fit_ahead(std::size_t first, std::size_t count, ThreadCache& cache) const {
    std::vector<Profiles::Request> requests;
    for (std::size_t r = first; r < first + count; ++r) {
      const Element& trial = trial_of(runs_[r]);
      const Family& family = families_[runs_[r].family];
      if (trial.own.spread.drift_sd > 0 || family.extent.drifts.size() > interpolation_nodes ||
          family.sheet > 0)
        continue;
      requests.push_back({trial.shared.problem, trial.shared.x0_range / 2});
      requests.back().problem.curves[Field::drift].offset = trial.own.drift;
    }
    cache.meshes.profiles.prepare(requests, [&cache] { cache.check_in(); });
  }

  void record(const Run& run, const TrialAnswer& found, BatchReport& report) const {
    report[found.route] += 1;
    report[Route::repeated] += run.end - run.first - 1;
    for (std::size_t k = run.first; k < run.end; ++k) {
      const std::uint64_t place = trials_[keys_[k].trial].place;
      answers_[place] = found.value;
      if (found.error > 0) report.add({1, place, found.error, found.cause});
    }
  }

  const BatchQuery& query_;
  Question question_;
  Respond respond_;
  double* answers_;
  std::vector<Element> trials_;
  std::vector<Key> keys_;
  std::vector<Run> runs_;
  std::vector<Family> families_;
  std::vector<Sheet> sheets_;
  BatchReport report_;
};

/// Answers a question of the law for every element, from shared solutions where the router says so.
inline BatchReport answer_any(const BatchQuery& query, Question question, double* answers) {
  if (!Router{0, false, query.forced, query.form.is_general()}.shares_solutions(
          question, query.form, query.grid))
    return answer_all(query, question, answers);
  BatchReport report = answer_all(query, question, answers, true);
  if (report[Route::series] == query.grid.size()) return report;
  const auto respond = [question](const TrialNumbers& own, Solutions& family, FamilySolver& solver,
                                  const Router& router) {
    ProblemView problem = family.problem;
    problem.curves[Field::drift].offset = own.drift;
    Distribution law(problem, family.place, family.moves,
                     family.moves || router.is_general || router.forced ? &solver : nullptr);
    const double value = is_position(question) ? law.position(question, own.side, own.argument)
                                               : law.answer(question, router, own.argument,
                                                            static_cast<int>(own.side));
    const double error = law.take_error();
    return TrialAnswer{value, error, solver.route.value_or(law.last_route()),
                       error > 0 ? law.last_cause() : nullptr};
  };
  report.add(FamilyBatch(query, question, respond, answers).run());
  return report;
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
