// One walk on its own: the loop of the paper's algorithm box. sample_loop.hpp runs the same steps
// in bulk.
#pragma once

#include "../options.hpp"
#include "constant.hpp"
#include "ending.hpp"
#include "curve_step.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// A step as it is recorded. A flight to the deadline has no shape, and a reach of 0.
struct StepRecord {
  const Plan<double>& plan;
  bool is_wedge;
  double time, position;
};

struct SingleProblem {
  const ProblemView& problem;

  const ProblemView& operator()(std::size_t /*lane*/) const { return problem; }
  const CurveView& operator()(std::size_t /*lane*/, std::size_t field) const {
    return problem[field];
  }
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

template <class Source, class Record>
Exit run_walk(const ProblemView& problem, const Options& options, Source& words,
              const Record& record) {
  const Tables tables = problem.tables();
  const bool is_moving = any_curve(tables);
  const bool is_paper = options.method == Method::paper;
  const bool has_deadline = options.t_max < infinity;
  const double eps = options.eps.value_or(default_eps);
  const double unit = is_moving ? 1 : problem[Field::sigma].offset;
  WalkConstants<double> frame{};
  Walker<double> at =
      is_moving ? start_moving_walker(problem.x0, problem.t0)
                : start_walker(constant_problem_at(problem, 0), options.t_max, eps, frame);

  Plan<double> plan{};
  while (walks_on(at, options.t_max, static_cast<double>(options.max_steps))) {
    const Walker<double> from = at;
    const bool is_spheroid = is_paper || (!is_moving && is_deep(frame, from));
    if (is_moving) {
      LocalCoefficients<double> local{{}, problem.t0, options.t_max, eps};
      for (std::size_t j = 0; j < Field::coefficients; ++j)
        local.pieces[j] = piece_from(problem[j], from.time);
      const SingleProblem own{problem};
      const CurveStepper<double, SingleProblem> stepper(tables, local, from, own);
      const MovingPlan<double> planned = stepper.plan();
      plan = planned.plan;
      at = stepper.move(planned, cross_wedge(plan, from.held, words), {});
    } else if (is_spheroid) {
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
      record(StepRecord{plan, !is_spheroid, at.time, at.anchor + unit * at.y});
  }
  const Exit exit = finish_walk(problem, at, unit, options.t_max, words);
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

#include "../base/leave.hpp"
