// One walk on its own: the loop of the paper's algorithm box.
#pragma once

#include "../options.hpp"
#include "deadline.hpp"

#include "../base/enter.hpp"

namespace woms::detail {

/// How a task's walks begin, if they are not over at once. `frame` and `course` are for curves.
struct Start {
  bool is_over;
  Exit exit;
  Frame<double> frame;
  Course<double> course;
};

WOMS_NOINLINE void stage(const Task& task, const Curves& curves, const Response* response,
                         Setup& setup, Start& start) {
  prepare(task, curves, setup);
  start.is_over = ends_at_once(setup, start.exit);
  if (curves.any()) start.course = track(curves, response, setup).begin(start.frame);
}

/// Walks on from `at` to the end. `record(shape, x, time)` sees each step.
template <class Source, class Record>
WOMS_NOINLINE Exit finish_walk(const Setup& setup, const Curves& curves, const Response* response,
                               const Options& options, Frame<double> frame, Course<double> course,
                               Walker<double> at, Source& words, const Record& record) {
  const Envelopes& envelopes = Envelopes::get();
  const auto tracker = track(curves, response, setup);
  while (walks_on(frame, at, static_cast<double>(options.max_steps))) {
    const Shape<double> shape =
        options.method == Method::paper ? choose_paper_shape(frame, at) : choose_shape(frame, at);
    const Walker<double> from = at;
    at = move(frame, from, shape, draw_kept_exit(shape, envelopes, words));
    if (curves.any()) tracker.follow(course, from, at, shape.size, 1, frame);
    if (!(at.time < frame.t_max)) {
      const Exit exit =
          meet_deadline(setup, curves, response, course.drift, from, shape.size, words);
      record(shape, exit.position, exit.time);
      return exit;
    }
    record(shape, setup.anchor + setup.task.sigma * at.y, at.time);
  }
  return conclude(setup, curves, frame.lower.stop, frame.upper.stop, at);
}

template <class Source, class Record>
Exit run_walk(const Task& task, const Curves& curves, const Options& options, Source& words,
              const Record& record) {
  Setup setup{};
  Start start{};
  stage(task, curves, nullptr, setup, start);
  if (start.is_over) return start.exit;
  return finish_walk(setup, curves, nullptr, options, curves.any() ? start.frame : setup.frame,
                     start.course, {setup.start, 0, 0}, words, record);
}

/// Records a walk. `on_step` is told the number of steps so far.
template <class Source, class OnStep>
Walk trace(const Task& task, const Curves& curves, const Options& options, Source& words,
           const OnStep& on_step) {
  Walk path{{0.0}, {task.x0}, {}, {}, {}, {}};
  path.exit =
      run_walk(task, curves, options, words, [&](const Shape<double>& s, double x, double t) {
        path.time.push_back(t);
        path.position.push_back(x);
        path.size.push_back(s.size);
        path.tilt.push_back(s.tilt);
        path.is_strip.push_back(s.is_strip ? 1 : 0);
        on_step(path.size.size());
      });
  return path;
}

} // namespace woms::detail

#include "../base/leave.hpp"
