// SPDX-License-Identifier: MIT
// The walk of a linear problem with no curves, as driver/kinds.hpp asks for it.
#pragma once

#include <memory>

#include "../driver/scheduler.hpp"
#include "../driver/single_step.hpp"
#include "double_walks.hpp"
#include "float_walks.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

struct ConstantKind {
  struct Shared {
    Shared(const Form& /*form*/, const Grid& /*grid*/) {}
  };

  /// Floats go first, and leave to doubles what they cannot serve.
  template <class Real> struct Bulk {
    const Batch& batch;
    const Shared& shared;
    Chunk& chunk;
    Team::Member& member;
    std::unique_ptr<Scheduler<DoubleWalks>> doubles{};
    /// A program that asks for doubles alone compiles no kernel for floats.
    std::unique_ptr<
        Scheduler<std::conditional_t<std::is_same_v<Real, float>, FloatWalks, DoubleWalks>>>
        floats{};

    void walk_chunk() {
      if constexpr (std::is_same_v<Real, float>) {
        if (!floats && has_single_precision(batch.simd) && batch.options.method != Method::paper)
          floats = std::make_unique<Scheduler<FloatWalks>>(member, batch, chunk);
        if (floats && floats->walks().is_useful()) {
          floats->walk_chunk();
          floats->walks().store_chunk();
          chunk.keep_the_rest();
        }
      }
      if (chunk.size() == 0) return;
      if (!doubles) doubles = std::make_unique<Scheduler<DoubleWalks>>(member, batch, chunk);
      doubles->walk_chunk();
    }
  };

  struct Single {
    Single(const ProblemView& view, const Options& given) : problem(view), options(given) {}

    const ProblemView& problem;
    const Options& options;
    WalkConstants<double> frame{};

    Walker<double> start() {
      return start_walker(constant_problem_at(problem, 0), options.t_max,
                          options.eps.value_or(default_eps), frame);
    }

    template <class Source>
    Walker<double> step(const Walker<double>& from, Source& words, StepRecord& record) const {
      const bool is_paper = options.method == Method::paper,
                 has_deadline = options.t_max < infinity;
      Plan<double>& plan = record.plan;
      Walker<double> at{};
      record.is_wedge = !is_paper && !is_deep(frame, from);
      if (!record.is_wedge) {
        const auto inside = [&words](std::size_t, double size, double s) {
          return position_inside(size, s, words);
        };
        const Increment<double> increment = cross_spheroid(
            frame, from, leave_spheroid<double>(words), is_paper, has_deadline, plan, inside);
        at = move(frame, from, plan, increment, has_deadline);
      } else if (is_near(frame, from)) {
        const LineStep<double> line_step = plan_line_step(frame, from);
        plan = as_wedge(line_step, frame, from.y);
        at = move_briefly(frame, from, cross_line(line_step, words));
      } else {
        plan = plan_step(frame, from, has_deadline);
        at = move(frame, from, plan, cross_wedge(plan, from.held, words), has_deadline);
      }
      record.time = at.time;
      record.position = at.anchor + problem[Field::sigma].offset * at.y;
      return at;
    }

    template <class Source> Exit finish(const Walker<double>& at, Source& words) const {
      return finish_walk(problem, ConstantFlight{}, at, problem[Field::sigma].offset, options.t_max,
                         words);
    }

    /// A line step as a wedge, for the record.
    static Plan<double> as_wedge(const LineStep<double>& line_step, const WalkConstants<double>& f,
                                 double y) {
      Plan<double> plan =
          fit_wedge<double>({f.lower + y, f.lower_pull}, {f.upper - y, f.upper_pull}, f.theta,
                            line_step.reach * line_step.reach, f.t_max, infinity);
      (line_step.reach > 0 ? plan.lines.upper_fall : plan.lines.lower_fall) = line_step.line.fall;
      return plan;
    }
  };
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
