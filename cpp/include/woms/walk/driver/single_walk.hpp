// One walk on its own: the loop of the paper's algorithm box. sample_loop.hpp runs the same steps
// in bulk.
#pragma once

#include "../../options.hpp"
#include "kinds.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

template <class Source, class Record>
Exit run_walk(const ProblemView& problem, const Options& options, Source& words,
              const Record& record) {
  return with_kind_of(problem.form(), [&](auto kind) {
    typename decltype(kind)::Single walk(problem, options);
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
  });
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

/// Records a walk. `on_step` is told the number of steps so far.
template <class Source, class OnStep>
Walk trace(const ProblemView& problem, const Options& options, Source& words,
           const OnStep& on_step) {
  Walk path{{problem.t0}, {problem.x0}, {}, {}, {}};
  path.exit = run_walk(problem, options, words, [&](const StepRecord& step) {
    append(path, step);
    on_step(path.size.size());
  });
  if (path.exit.side == Side::none) path.position.back() = path.exit.position;
  return path;
}

} // namespace woms::detail

#include "../../base/config/leave.hpp"
