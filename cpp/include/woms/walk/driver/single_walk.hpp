// One walk on its own: the loop of the paper's algorithm box. sample_loop.hpp runs the same steps
// in bulk.
#pragma once

#include "../../options.hpp"
#include "../constant/constant_step.hpp"
#include "../curves/curve_block.hpp"
#include "to_exit.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// A step as it is recorded. A flight to the deadline has no shape, and a reach of 0.
struct StepRecord {
  const Plan<double>& plan;
  bool is_wedge;
  double time, position;
};

/// The host of a CurveBlock of one walker.
class SingleCurveWalk {
public:
  SingleCurveWalk(const ProblemView& problem, double t_max, double eps)
      : problem_(problem), block_(*this, problem, t_max, eps) {}

  Plan<double> plan(const Walker<double>& at) {
    walkers.put(0, at);
    block_.plan(0, 1);
    return plans.get<double>(0);
  }

  Walker<double> move(const Increment<double>& increment) {
    increments.put(0, increment);
    block_.move();
    return walkers.get<double>(0);
  }

  static bool varies(std::size_t /*field*/) { return false; }
  template <class... Unused> static void gather(const Unused&... /*arguments*/) {}
  [[nodiscard]] const ProblemView& problem(std::size_t /*i*/) const { return problem_; }
  static void check_in() {}
  static StoredTransitions transitions(std::size_t /*i*/) { return {}; }
  template <class Kernel, class... Arguments> static void run(Arguments&... arguments) {
    Kernel::template run<double>(arguments...);
  }
  void arrive(const Walker<double>& at, double /*t_max*/, std::size_t i, std::size_t /*k*/) {
    walkers.put(i, at);
  }

  Columns<Walker, 1> walkers;
  Columns<Plan, 1> plans;
  Columns<Increment, 1> increments;

private:
  const ProblemView& problem_;
  CurveBlock<SingleCurveWalk, 1> block_;
};

template <class Source>
WOMS_NOINLINE Increment<double> cross_wedge(const Plan<double>& plan, double held, Source& words) {
  const Noise<double> noise = draw_noise<double>(words, true);
  bool unsure = false;
  const auto outcome = leave_wedge<FastChances<double>>(plan.lines, noise, held, unsure);
  return increment_of(plan, unsure ? decide_exactly(plan.lines, noise, held, words) : outcome);
}

template <class Source> Increment<double> cross_line(const LineStep<double>& plan, Source& words) {
  const Noise<double> noise = draw_noise<double>(words, false);
  bool unsure = false;
  const auto outcome = leave_line<FastChances<double>>(plan.line, noise, unsure);
  return increment_of(plan, unsure ? decide_exactly(plan.line, noise, words) : outcome);
}

/// A line step as a wedge, for the record.
inline Plan<double> as_wedge(const LineStep<double>& line_step, const WalkConstants<double>& f,
                             double y) {
  Plan<double> plan =
      fit_wedge<double>({f.lower + y, f.lower_pull}, {f.upper - y, f.upper_pull}, f.theta,
                        line_step.reach * line_step.reach, f.t_max, infinity);
  (line_step.reach > 0 ? plan.lines.upper_fall : plan.lines.lower_fall) = line_step.line.fall;
  return plan;
}

/// These two walk until the walker stops.
template <class Source, class Record>
Walker<double> walk_constant(const ProblemView& problem, const Options& options, Source& words,
                             const Record& record) {
  const bool is_paper = options.method == Method::paper;
  const bool has_deadline = options.t_max < infinity;
  WalkConstants<double> frame{};
  Walker<double> at = start_walker(constant_problem_at(problem, 0), options.t_max,
                                   options.eps.value_or(default_eps), frame);
  Plan<double> plan{};
  while (walks_on(at, options.t_max, static_cast<double>(options.max_steps))) {
    const Walker<double> from = at;
    const bool is_spheroid = is_paper || is_deep(frame, from);
    if (is_spheroid) {
      const auto inside = [&words](std::size_t, double size, double s) {
        return position_inside(size, s, words);
      };
      const Increment<double> increment = cross_spheroid(frame, from, leave_spheroid<double>(words),
                                                         is_paper, has_deadline, plan, inside);
      at = move(frame, from, plan, increment, has_deadline);
    } else if (is_near(frame, from)) {
      const LineStep<double> line_step = plan_line_step(frame, from);
      plan = as_wedge(line_step, frame, from.y);
      at = move_briefly(frame, from, cross_line(line_step, words));
    } else {
      plan = plan_step(frame, from, has_deadline);
      at = move(frame, from, plan, cross_wedge(plan, from.held, words), has_deadline);
    }
    if (at.steps > from.steps)
      record(
          StepRecord{plan, !is_spheroid, at.time, at.anchor + problem[Field::sigma].offset * at.y});
  }
  return at;
}

template <class Source, class Record>
Walker<double> walk_curves(const ProblemView& problem, const Options& options, Source& words,
                           const Record& record) {
  SingleCurveWalk walk(problem, options.t_max, options.eps.value_or(default_eps));
  Walker<double> at = start_curve_walker(problem.x0, problem.t0);
  while (walks_on(at, options.t_max, static_cast<double>(options.max_steps))) {
    const Walker<double> from = at;
    const Plan<double> plan = walk.plan(from);
    at = walk.move(cross_wedge(plan, from.held, words));
    if (at.steps > from.steps) record(StepRecord{plan, true, at.time, at.anchor + at.y});
  }
  return at;
}

template <class Source, class Record>
Exit run_walk(const ProblemView& problem, const Options& options, Source& words,
              const Record& record) {
  const bool has_curves = any_curve(problem.tables());
  const Walker<double> at = has_curves ? walk_curves(problem, options, words, record)
                                       : walk_constant(problem, options, words, record);
  const Exit exit = finish_walk(problem, {}, at, has_curves ? 1 : problem[Field::sigma].offset,
                                options.t_max, words);
  if (static_cast<double>(exit.steps) > at.steps)
    record(StepRecord{{}, false, exit.time, exit.position});
  return exit;
}

/// Adds a step to a path. A wedge is also described by a strip |W + tilt s| < size, s < 3 size^2,
/// that lies inside it along its nearer line.
inline void append(Walk& path, const StepRecord& step) {
  const auto& [lines, life, reach, until, clock] = step.plan;
  Wedge wedge{};
  double size = reach;
  double tilt = 0;
  if (step.is_wedge) {
    wedge = {life, lines.lower * reach, lines.lower_fall / reach, lines.upper * reach,
             lines.upper_fall / reach};
    const auto [near, far] = ordered(wedge.lower_gap, wedge.upper_gap);
    const double closing = max(wedge.lower_slope + wedge.upper_slope, 0.0);
    size = min(min(near, far / 2), std::sqrt(min(life, far / (2 * closing)) / 3));
    tilt = wedge.upper_gap == near ? wedge.upper_slope : -wedge.lower_slope;
  }
  path.time.push_back(step.time);
  path.position.push_back(step.position);
  path.size.push_back(size);
  path.tilt.push_back(tilt);
  path.is_strip.push_back(step.is_wedge ? 1 : 0);
  path.wedge.push_back(wedge);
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
