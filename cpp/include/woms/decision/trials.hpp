// Answers for a table of trials, on a team of threads. The trials are sorted into families that
// differ only in a constant drift, and those into pencils. Equal trials are answered once.
#pragma once

#include <algorithm>
#include <cstring>
#include <mutex>
#include <tuple>
#include <vector>

#include "../base/random/streams.hpp"
#include "../law/batch/query.hpp"
#include "responses.hpp"

#include "../base/config/enter.hpp"

namespace woms::detail {

enum class ResponseQuestion : std::uint8_t { log_likelihood, cdf, sf, quantile };
inline constexpr std::array<const char*, 4> response_question_names{"log_likelihood", "cdf", "sf",
                                                                    "quantile"};

class TrialBatch {
public:
  /// Only the answers that are NaN are filled in. A grid with no settings has no variability.
  TrialBatch(const BatchQuery& query, ResponseQuestion question, double* answers)
      : query_(query), question_(question), answers_(answers) {}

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
  /// In memory at once. More would share more solutions.
  static constexpr std::size_t most_trials = 1U << 17U;

  struct Own {
    double drift, argument, side;
    Variability spread;
  };
  struct Trial {
    FamilyProblem shared;
    Own own;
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

  [[nodiscard]] const Trial& trial_of(const Run& run) const {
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
      const Trial& trial = trials_[keys_[k].trial];
      const bool is_kin =
          k > 0 && words_of(trial.shared) == words_of(trial_of(runs_.back()).shared);
      if (is_kin && words_of(trial.own) == words_of(trial_of(runs_.back()).own)) {
        ++runs_.back().end;
        continue;
      }
      const double reach = drift_reach * trial.own.spread.drift_sd;
      const double low = trial.own.drift - reach, high = trial.own.drift + reach;
      const double time =
          question_ == ResponseQuestion::quantile
              ? infinity
              : trial.own.argument - trial.own.spread.least_delay() - trial.shared.problem.t0;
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
      if (question_ == ResponseQuestion::log_likelihood && trial.own.side != 0) ++extent.densities;
    }
  }

  void answer_trials() {
    sort_into_families();
    const bool is_solved = query_.form.has_curves() || query_.form.is_general();
    pencils_.clear();
    if (is_solved && Router{0, false, query_.forced}.tries(Route::interpolation))
      pencils_ = find_pencils(families_);
    if (!pencils_.empty())
      std::stable_sort(runs_.begin(), runs_.end(), [this](const Run& a, const Run& b) {
        return families_[a.family].pencil < families_[b.family].pencil;
      });
    // Each thread solves for itself, so what shares solutions is not worth dividing finely.
    std::size_t groups = pencils_.size() + 1;
    for (const Family& family : families_) groups += family.pencil == 0 ? 1 : 0;
    const std::size_t grain =
        is_solved ? std::min<std::size_t>(runs_.size() / groups + 1, 4096) : 1;
    report_.add(share_out(
        query_, runs_.size(), grain,
        [&](Team::Member& member, ThreadCache& cache, BatchReport& report) {
          std::optional<Mixture> mixture;
          std::optional<Pencil> pencil;
          std::size_t family = families_.size(), in_pencil = 0, first = 0;
          while (const std::size_t count =
                     member.take(query_.form.functions != nullptr ? Profiles::batch : 32, first)) {
            if (query_.form.functions != nullptr && !query_.form.has_curves())
              fit_ahead(first, count, cache);
            for (std::size_t r = first; r < first + count; ++r) {
              if (runs_[r].family != family) {
                family = runs_[r].family;
                mixture.emplace(families_[family].extent, cache.workplace(), query_.forced);
                const std::size_t own = families_[family].pencil;
                if (std::exchange(in_pencil, own) != own && own > 0)
                  pencil.emplace(pencils_[own - 1], cache.workplace(), query_.forced);
              }
              answer(runs_[r], *mixture, in_pencil > 0 ? &*pencil : nullptr, report);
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
      const Trial& trial = trial_of(runs_[r]);
      const Family& family = families_[runs_[r].family];
      if (trial.own.spread.drift_sd > 0 || family.extent.drifts.size() > drift_nodes ||
          family.pencil > 0)
        continue;
      requests.push_back({trial.shared.problem, trial.shared.x0_range / 2});
      requests.back().problem.curves[Field::drift].offset = trial.own.drift;
    }
    cache.profiles.prepare(requests, [&cache] { cache.check_in(); });
  }

  void answer(const Run& run, Mixture& mixture, Pencil* pencil, BatchReport& report) const {
    const auto& [drift, argument, code, spread] = trial_of(run).own;
    ProblemView problem = trial_of(run).shared.problem;
    problem.curves[Field::drift].offset = drift;
    const int side = static_cast<int>(code);
    ResponseLaw law(problem, spread, mixture, pencil);
    const double accuracy = log_accuracy_of(problem);
    double value = 0, error = 0, allowed = accuracy;
    if (question_ == ResponseQuestion::quantile) {
      value = law.quantile(argument, side, error);
    } else if (question_ != ResponseQuestion::log_likelihood) {
      const bool is_cdf = question_ == ResponseQuestion::cdf;
      const Quantity quantity = is_cdf      ? Quantity::cdf
                                : side == 0 ? Quantity::survival
                                            : Quantity::sf;
      const Estimate e = law.log_of(quantity, argument, side);
      value = e.log > 0 ? 1 : std::exp(e.log);
      // A cdf too small to see needs no relative accuracy, nor does an sf that underflows.
      const bool matters =
          is_cdf ? value * min(e.error, 1.0) > stated::cdf_with_curves : e.log > log_least_mass;
      error = is_nan(value) ? infinity : matters ? e.error : 0;
      if (value > 0) allowed = stated_error_of_mean(e.log, accuracy);
    } else {
      const Estimate e =
          law.log_of(side == 0 ? Quantity::survival : Quantity::density, argument, side, -infinity);
      value = side == 0 && e.log > 0 ? 0 : e.log;
      error = is_nan(value) ? infinity : e.error;
      if (!is_nan(value)) allowed = stated_error_of_mean(value, accuracy);
    }
    const Cause why = likely_cause(mixture.trouble(), !is_nan(value), false);
    report[law.last_route()] += 1;
    report[Route::repeated] += run.end - run.first - 1;
    for (std::size_t k = run.first; k < run.end; ++k) {
      const std::uint64_t place = trials_[keys_[k].trial].place;
      answers_[place] = value;
      if (error > allowed) report.add({1, place, error, why});
    }
  }

  const BatchQuery& query_;
  ResponseQuestion question_;
  double* answers_;
  std::vector<Trial> trials_;
  std::vector<Key> keys_;
  std::vector<Run> runs_;
  std::vector<Family> families_;
  std::vector<PencilExtent> pencils_;
  BatchReport report_;
};

/// ExitProblem's log-likelihood. Trials with curves and numbers of their own are left to their
/// families.
inline BatchReport log_likelihoods(const BatchQuery& query, double* answers) {
  const Grid& grid = query.grid;
  if (!Router{0, false, query.forced}.shares_solutions(query.form, grid))
    return answer_all(query, Question::log_likelihood, answers);
  BatchReport report = answer_all(query, Question::log_likelihood, answers, true);
  if (report[Route::series] == grid.size()) return report;
  report.add(TrialBatch(query, ResponseQuestion::log_likelihood, answers).run());
  return report;
}

} // namespace woms::detail

#include "../base/config/leave.hpp"
