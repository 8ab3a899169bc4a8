// SPDX-License-Identifier: MIT
// Whether a path is walked, or left for the inversion of its law. The choice is made before the
// first step, and follows from the problem and the deadline alone.
#pragma once

#include <map>

#include "../../model/long_run_profile.hpp"
#include "../driver/chunk.hpp"
#include "lone_walk.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

[[noreturn]] inline void refuse_to_walk(const Path& path) {
  path.rethrow();
  throw AdvisedError<std::invalid_argument>(
      {std::string("this problem cannot be walked, since ") + path.obstacle,
       {Remedy::any_inversion}});
}

[[noreturn]] inline void refuse_more_steps(std::int64_t max_steps, const std::string& more = "") {
  throw AdvisedError<StepLimitError>(
      {"a path needs more than max_steps = " + std::to_string(max_steps) + " steps" + more,
       {Remedy::inversion, Remedy::deadline, Remedy::more_steps}});
}

[[noreturn]] inline void refuse_more_steps(const Path& path) {
  refuse_more_steps(static_cast<std::int64_t>(path.at.steps),
                    ", and was still inside at time " + to_text(path.at.time));
}

/// A judge serves one problem.
class Judge {
public:
  /// Throws if a path that has found its first tile may not be walked. Returns false if its law is
  /// better inverted, and `inverts` allows that.
  bool is_walked(const Path& path, Inverts inverts, std::int64_t max_steps, Simd simd,
                 const Poll& poll) {
    const Lattice& lattice = path.lattice();
    const ProblemView& problem = lattice.problem;
    const bool is_constant = lattice.is_constant() && !lattice.has_moving_wall;
    // The long run is slow to judge, so it is looked into only for a lone problem, or on a sign.
    const bool is_doubtful = !path.chart->is_sure ||
                             (inverts == Inverts::one_problem && !is_constant && problem.t0 == 0 &&
                              !is_finite(lattice.outer[1] - lattice.outer[0]));
    if (path.t_max() == infinity && is_doubtful && !is_sure_) {
      is_sure_ = !is_constant &&
                 (problem.is_open() ? has_lasting_wall(problem) : general_exits_surely(problem));
      if (!is_sure_ && (is_constant || inverts == Inverts::never)) throw_endless();
      if (!is_sure_) return false;
    }
    if (inverts == Inverts::never && path.t_max() < infinity && !is_constant) return true;
    const double time = path.t_max() - problem.t0;
    const auto [attempts, most_attempts] =
        path.chart->attempts(problem.x0, time, path.slab().window);
    if (inverts == Inverts::never) {
      const auto limit = static_cast<double>(max_steps);
      if (attempts > hopeless * limit &&
          (is_constant || !pilots_end(lattice, time, 1, limit, simd, poll)))
        refuse_more_steps(max_steps);
      return true;
    }
    const bool seems_short = attempts < long_in_array && most_attempts < 10 * long_in_array;
    if (is_constant && !seems_short) return false;
    if (inverts == Inverts::array)
      return seems_short || pilots_end(lattice, time, 1, long_in_array, simd, poll);
    // The pilots would miss the few paths that stray into a narrow feature, and take very long.
    if (most_attempts > long_in_array || (is_constant && attempts > surely_long)) return false;
    if (is_constant)
      return attempts < surely_short || pilots_end(lattice, time, pilots, long_alone, simd, poll);
    // A start after time 0 is likely one of a series, each of which would need its own inversion.
    return problem.t0 > 0 ? pilots_end(lattice, time, pilots, long_restart, simd, poll)
                          : pilots_end(lattice, time, pilots, long_changing, simd, poll);
  }

private:
  /// The attempts of a long walk in an array, whose problems may each need their own inversion; and
  /// of the lone walks that need no pilots.
  static constexpr double long_in_array = 2e4, surely_short = 20, surely_long = 1000;
  /// One inversion serves all the samples of a lone problem. These are the steps of its long walk:
  /// if it is constant, if it changes with time, and if it also starts after time 0.
  static constexpr double long_alone = 200, long_changing = 60, long_restart = 2000;
  static constexpr int pilots = 8;
  /// The attempts, over max_steps, of a walk that is refused at once.
  static constexpr double hopeless = 30;

  /// Whether so many paths of a fixed seed all end, in at most this mean number of steps. Their
  /// time is rounded down, so that nearby deadlines share them. Each sets out when the last has
  /// left, so that together they meet a late obstacle that would stop many of a large sample.
  bool pilots_end(const Lattice& lattice, double time, int count, double steps, Simd simd,
                  const Poll& poll) {
    constexpr std::uint64_t last_bits = (std::uint64_t{1} << 47U) - 1; // all but 5 of a fraction's
    constexpr double nodes_in_step = 16;
    const double rounded = to_real(to_word(time) & ~last_bits);
    const auto [entry, is_new] = verdicts_.try_emplace(rounded, false);
    if (!is_new) return entry->second;
    Stream<std::uint64_t> words = Streams(0)[std::uint64_t{0}];
    Lattice relay = lattice;
    LoneWalk walk(relay, simd, poll);
    const double t0 = lattice.problem.t0;
    double left = count * steps;
    for (int i = 0; i < count; ++i) {
      walk.start(t0 + rounded);
      while (walk.state == Path::State::walks && left > 0) {
        if (!walk.attempt(words)) continue;
        const double before = walk.path.slab().window.to;
        walk.follow();
        left -= 1;
        // A slab with many nodes has many tiles to be fitted.
        if (walk.state == Path::State::walks && walk.path.slab().window.to != before && count > 1)
          left -= static_cast<double>(walk.path.slab().nodes.size()) / nodes_in_step;
        if (std::fmod(walk.path.at.steps, 4096) == 0) poll();
      }
      if (walk.state != Path::State::has_ended) return false;
      const double end = relay.problem.t0 = walk.path.at.time;
      const bool is_inside = relay.problem.wall(0).at(end) < relay.problem.x0 &&
                             relay.problem.x0 < relay.problem.wall(1).at(end);
      if (!(end < t0 + rounded && is_inside) || !Timeline::may_hide_features(relay.problem))
        relay.problem.t0 = t0;
    }
    return entry->second = true;
  }

  std::map<double, bool> verdicts_;
  bool is_sure_ = false; ///< whether the long run has been seen to let every path out
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
