// SPDX-License-Identifier: MIT
// One walk on its own: the loop of the paper's algorithm box. sample_loop.hpp runs the same steps
// in bulk.
#pragma once

#include "../../exit.hpp"
#include "../../options.hpp"
#include "single_step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

using OnStep = std::function<void(const StepRecord&)>;

template <class Kind, class Source, class Record>
Exit run_walk(const ProblemView& problem, const Options& options, Source& words,
              const Record& record) {
  typename Kind::Single walk(problem, options);
  Walker<double> at = walk.start();
  StepRecord step{};
  while (walks_on(at, options.t_max, static_cast<double>(options.max_steps))) {
    const double steps = at.steps;
    at = walk.step(at, words, step);
    if (at.steps > steps) record(step);
  }
  const Exit exit = walk.finish(at, words);
  if (static_cast<double>(exit.steps) > at.steps)
    record(StepRecord{{}, false, exit.time, exit.position});
  return exit;
}

inline void append(Walk& path, const StepRecord& step) {
  const auto& [lines, life, reach, until, clock] = step.plan;
  path.time.push_back(step.time);
  path.position.push_back(step.position);
  path.size.push_back(step.is_wedge ? 0 : reach);
  path.is_wedge.push_back(step.is_wedge ? 1 : 0);
  path.wedge.push_back(step.is_wedge ? Wedge{life, lines.lower * reach, lines.lower_fall / reach,
                                             lines.upper * reach, lines.upper_fall / reach}
                                     : Wedge{});
}

/// Records the walk that `run(on_step)` makes.
template <class Run> Walk trace(const ProblemView& problem, const Run& run) {
  Walk path{{problem.t0}, {problem.x0}, {}, {}, {}};
  path.exit = run(OnStep([&path](const StepRecord& step) { append(path, step); }));
  if (path.exit.side == Side::none) path.position.back() = path.exit.position;
  return path;
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
