// SPDX-License-Identifier: MIT
// Asks the law about every element of a grid of problems, on a team of threads.
#pragma once

#include <array>
#include <mutex>
#include <optional>
#include <set>
#include <vector>

#include "../../base/random/streams.hpp"
#include "../linear/wiener/series_lanes.hpp"
#include "cache.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// How a call went.
struct BatchReport {
  std::size_t inaccurate = 0;              ///< answers that may have missed their stated accuracy
  std::uint64_t first = ~std::uint64_t{0}; ///< the place in the output of the first of them
  double worst = 0;
  Cause cause = "";                                     ///< of the worst
  std::array<std::size_t, route_names.size()> routes{}; ///< the answers that each gave

  std::size_t& operator[](Route route) { return routes[static_cast<std::size_t>(route)]; }

  void add(const BatchReport& more) {
    inaccurate += more.inaccurate;
    first = std::min(first, more.first);
    if (more.worst > worst) cause = more.cause;
    worst = max(worst, more.worst);
    for (std::size_t j = 0; j < routes.size(); ++j) routes[j] += more.routes[j];
  }
};

struct BatchQuery {
  Grid& grid;
  Form form;
  LawCaches& caches;
  Simd simd;
  int threads;
  const Team::Progress& progress;
  std::optional<Route> forced{};
};

/// The range of the starts, if each general problem with no curves is asked about all of them. A
/// sample's bits must not depend on the other problems, so sampling shares nothing.
inline Range<double> shared_starts(const BatchQuery& query, Question question) {
  Range<double> starts{infinity, -infinity};
  if (question == Question::sample || !query.form.is_general() || query.form.has_curves() ||
      !query.grid.varies_alone(Field::x0, Field::count))
    return starts;
  std::array<double, 1024> block;
  for (std::size_t first = 0; first < query.grid.size(); first += block.size()) {
    const std::size_t count = std::min(block.size(), query.grid.size() - first);
    query.grid.read(Field::x0, first, count, block.data());
    for (std::size_t i = 0; i < count; ++i) starts = join(starts, {block[i], block[i]});
  }
  return starts;
}

/// The one driver: calls work(member, cache, report) on each thread that shares `size` items.
template <class Work>
BatchReport share_out(const BatchQuery& query, Question question, std::size_t size,
                      std::size_t grain, const Work& work) {
  BatchReport all;
  std::mutex mutex;
  const Range<double> starts = shared_starts(query, question);
  Team(size, grain, query.threads, query.progress).run([&](Team::Member& member) {
    // A cache whose work throws may hold half a solution, so it is not put back.
    std::unique_lock<std::mutex> lock(mutex);
    if (query.caches.empty()) query.caches.push_back(std::make_unique<ThreadCache>());
    auto cache = std::move(query.caches.back());
    query.caches.pop_back();
    lock.unlock();
    cache->assign(member, query.simd, starts);
    BatchReport own;
    work(member, *cache, own);
    lock.lock();
    query.caches.push_back(std::move(cache));
    all.add(own);
  });
  return all;
}

/// The router counts the elements of each problem by the arrays' shapes. The arrays may also repeat
/// a few values, as the conditions of an experiment do, and a sample of the elements shows that.
inline Router router_for(const Grid& grid) {
  constexpr std::size_t looked_at = 256;
  if (!grid.any_varies(Field::count)) return {grid.size(), true};
  const std::size_t by_shape = grid.size() / grid.distinct(Field::count);
  if (by_shape >= table_cost || grid.size() < table_cost) return {by_shape, false};
  std::array<double, looked_at> hashes{};
  for (std::size_t field = 0; field < Field::count; ++field) {
    for (std::size_t i = 0; i < looked_at && grid.varies(field); ++i) {
      double x = 0;
      grid.read(field, mix(i + golden_gamma) % grid.size(), 1, &x);
      hashes[i] = hashes[i] * pi + min(max(x, -1e9), 1e9);
    }
  }
  const std::size_t seen = std::set<double>(hashes.begin(), hashes.end()).size();
  return {seen > ThreadCache::capacity / 2 ? by_shape : std::max(by_shape, grid.size() / seen),
          false};
}

/// The elements that one thread has in hand.
class Block {
public:
  static constexpr std::size_t capacity = 1024;

  ParameterColumns columns;
  std::size_t first = 0, count = 0;
  std::array<std::uint64_t, capacity> places; ///< in the output
  BatchReport& report;

  /// Laws go in the cache if they are `worth_keeping`.
  Block(const BatchQuery& query, ThreadCache& cache, BatchReport& own, bool worth_keeping)
      : columns(query.grid, capacity), report(own), query_(query), cache_(cache),
        worth_keeping_(worth_keeping) {
    for (std::size_t field = 0; field < Field::count; ++field) {
      if (query.grid.varies(field)) varying_.push_back(field);
    }
  }

  [[nodiscard]] bool keeps_laws() const { return worth_keeping_; }

  Invertible& law(std::size_t i) {
    if (query_.form.functions != nullptr && !query_.form.has_curves()) fit_ahead(i);
    if (worth_keeping_) return cache_.find(query_.form, columns, i);
    if (++made_ % 16 == 0) cache_.check_in();
    return passing_.emplace(view_of(query_.form, columns, i), cache_.workplace());
  }

  [[nodiscard]] double argument(std::size_t i) const { return columns[Asked::argument][i]; }
  [[nodiscard]] int side(std::size_t i) const { return static_cast<int>(columns[Asked::side][i]); }

  /// Where the run of elements that share element i's problem ends.
  [[nodiscard]] std::size_t run_end(std::size_t i) const {
    std::size_t end = count;
    for (const std::size_t field : varying_) {
      const double* column = columns[field];
      end = static_cast<std::size_t>(
          std::find_if(column + i, column + end, [x = column[i]](double y) { return y != x; }) -
          column);
    }
    return end;
  }

  /// Call it after answering this many elements from i on.
  void note(Distribution& law, std::size_t i, std::size_t answers = 1) {
    report[law.last_route()] += answers;
    if (const double error = law.take_error(); error > 0)
      report.add({answers, places[i], error, law.last_cause()});
  }

  /// Fills in the NaN among the log-likelihoods of constant problems, each by a solver on the
  /// stack. Any that may need a warning is left to a Distribution, which costs a tenth more.
  void invert_each(double* values) {
    for (std::size_t i = 0; i < count; ++i) {
      if (!is_nan(values[i])) continue;
      if (++made_ % 16 == 0) cache_.check_in();
      const ParameterColumns& c = columns;
      LaplaceSolver solver({c[0][i], c[1][i], c[2][i], c[3][i], c[4][i], c[5][i], c[6][i], c[7][i]},
                           0, query_.simd);
      if (solver.doubt() > 0) continue;
      const Estimate found = unless_unsolved([&] {
        return solver.log_of(side(i) == 0 ? Quantity::survival : Quantity::density, argument(i),
                             side(i) > 0 ? 1 : 0, -infinity);
      });
      if (found.is_declined() || !(found.error < stated::log_likelihood)) continue;
      values[i] = found.log;
      ++report[Route::inversion];
    }
  }

  /// Call it once the series has written these values. Returns whether it left any as NaN.
  bool count_series(const double* values) {
    const auto served = static_cast<std::size_t>(
        std::count_if(values, values + count, [](double x) { return !is_nan(x); }));
    report[Route::series] += served;
    return served < count;
  }

  /// Calls answer(law, i) for each element whose value is still NaN.
  template <class Answer> void complete(const double* values, const Answer& answer) {
    Distribution* current = nullptr;
    for (std::size_t i = 0, end = 0; i < count; ++i) {
      if (!is_nan(values[i])) continue;
      if (i >= end) {
        current = &law(i);
        end = run_end(i);
      }
      answer(*current, i);
      note(*current, i);
    }
  }

private:
  /// Fits the profiles of the next problems together, unless element i's profile is known.
  void fit_ahead(std::size_t i) {
    if (cache_.meshes.profiles.has({view_of(query_.form, columns, i), 0})) return;
    std::vector<Profiles::Request> requests;
    for (; i < count && requests.size() < Profiles::batch; i = run_end(i))
      requests.push_back({view_of(query_.form, columns, i), 0});
    cache_.meshes.profiles.prepare(requests, [this] { cache_.check_in(); });
  }

  const BatchQuery& query_;
  ThreadCache& cache_;
  bool worth_keeping_;
  std::optional<Invertible> passing_;
  std::size_t made_ = 0;
  std::vector<std::size_t> varying_;
};

/// Calls work(block, router) on each block.
inline BatchReport for_each_block(const BatchQuery& query, Question question,
                                  const std::function<void(Block&, const Router&)>& work) {
  Grid& grid = query.grid;
  if (grid.size() == 0) return {};
  grid.group_by(Field::count);
  Router router = router_for(grid);
  router.forced = query.forced;
  router.is_general = query.form.is_general();
  const bool is_solved_once = query.form.has_curves() || router.is_general ||
                              router.tabulates(question) || is_position(question);
  // Each thread solves for itself, so it takes many elements of one problem to be worth a thread.
  // A general problem's functions are called for many problems at once.
  const std::size_t least = router.is_general && !query.form.has_curves()
                                ? std::min<std::size_t>(32 * router.elements, 1U << 13U)
                                : 1;
  const std::size_t grain = !(router.is_one_problem && is_solved_once) ? least
                            : question == Question::sample             ? 1U << 19U
                                                                       : 1U << 13U;
  return share_out(query, question, grid.size(), grain,
                   [&](Team::Member& member, ThreadCache& cache, BatchReport& report) {
                     Block block(query, cache, report, is_solved_once || router.is_one_problem);
                     while ((block.count = member.take(Block::capacity, block.first)) > 0) {
                       block.columns.load(block.first, block.count);
                       grid.read_places(block.first, block.count, block.places.data());
                       work(block, router);
                       member.check_in(block.count);
                     }
                   });
}

/// With `series_only`, the other answers are left as NaN.
inline BatchReport answer_all(const BatchQuery& query, Question question, double* answers,
                              bool series_only = false) {
  const Grid& grid = query.grid;
  const bool may_be_leakless = grid.varies(Field::theta) || grid.first(Field::theta) == 0;
  const bool has_sides = grid.varies(Asked::side) || grid.first(Asked::side) != any_side;
  return for_each_block(query, question, [&](Block& block, const Router& router) {
    std::array<double, Block::capacity> found;
    if (router.tries_series(question) && may_be_leakless && has_sides) {
      SeriesLanes(query.form, block.columns)
          .write_log_densities(block.count, query.simd, found.data());
      for (std::size_t i = 0; i < block.count && question == Question::pdf; ++i)
        found[i] = std::exp(found[i]);
    } else {
      std::fill_n(found.begin(), block.count, not_a_number);
    }
    const bool has_rest = block.count_series(found.data());
    if (has_rest && question == Question::log_likelihood && !block.keeps_laws() &&
        !router.is_general && router.tries(Route::inversion))
      block.invert_each(found.data());
    if (has_rest && !series_only) {
      block.complete(found.data(), [&](Distribution& law, std::size_t i) {
        found[i] =
            is_position(question)
                ? law.position(question, block.columns[Asked::position][i], block.argument(i))
                : law.answer(question, router, block.argument(i), block.side(i));
      });
    }
    for (std::size_t i = 0; i < block.count; ++i) answers[block.places[i]] = found[i];
  });
}

/// Writes ask(law, router, columns, i) for every element. The question is the one that sets the
/// cost.
template <class Ask>
BatchReport answer_each(const BatchQuery& query, Question question, double* answers,
                        const Ask& ask) {
  return for_each_block(query, question, [&](Block& block, const Router& router) {
    std::array<double, Block::capacity> pending;
    pending.fill(not_a_number);
    block.complete(pending.data(), [&](Distribution& law, std::size_t i) {
      answers[block.places[i]] = ask(law, router, block.columns, i);
    });
  });
}

/// `out` has a whole array for each member of Gradient, one after another.
inline BatchReport differentiate_all(const BatchQuery& query, double* out) {
  return for_each_block(query, Question::gradient, [&](Block& block, const Router& router) {
    Columns<Derivatives, Block::capacity> found;
    SeriesLanes(query.form, block.columns).write_gradients(block.count, query.simd, found);
    if (!router.tries(Route::series)) std::fill_n(found[0], block.count, not_a_number);
    block.count_series(found[0]);
    block.complete(found[0], [&](Distribution& law, std::size_t i) {
      const Gradient g = law.gradient(router, block.argument(i), block.side(i));
      found.put<double>(i,
                        {g.value, g.theta, g.sigma, g.mu, g.drift, g.x0, g.lower, g.upper, g.time});
    });
    for (std::size_t c = 0; c < words_in<Gradient>; ++c) {
      for (std::size_t i = 0; i < block.count; ++i)
        out[c * query.grid.size() + block.places[i]] = found[c][i];
    }
  });
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
