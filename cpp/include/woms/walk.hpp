// One walk at a time, from any standard generator: the loop of the paper's algorithm box.
#pragma once

#include <vector>

#include "deadline.hpp"
#include "detail/words.hpp"
#include "options.hpp"

namespace woms {

/// The skeleton of one path: steps + 1 points, and the shape that led from each to the next.
/// Shapes live on the Brownian clock with unit noise (clock.hpp).
struct Walk {
  std::vector<double> time, position;
  std::vector<double> size; ///< a spheroid's d, or a strip's half-width
  std::vector<double> tilt; ///< a strip's slope; 0 for a spheroid
  std::vector<std::int8_t> is_strip;
  Exit exit{};
};

namespace detail {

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
  prepare(task, curves, setup);
  if (Exit exit{}; ends_at_once(setup, exit)) return exit;
  Frame<double> frame = setup.frame;
  const auto course = curves.any() ? track(curves, nullptr, setup).begin(frame) : Course<double>{};
  return finish_walk(setup, curves, nullptr, options, frame, course, {setup.start, 0, 0}, words,
                     record);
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

} // namespace detail

/// One exit. Allocates nothing, so it suits a simulator's event loop.
template <class Generator>
Exit sample_exit(const Problem& problem, Generator& generator, const Options& options = {}) {
  detail::WordSource<Generator> words{generator};
  return detail::run_walk(detail::checked_task(problem, options), detail::curves_of(problem),
                          options, words, [](const detail::Shape<double>&, double, double) {});
}

/// One exit, with every step that led to it.
template <class Generator>
Walk walk(const Problem& problem, Generator& generator, const Options& options = {}) {
  detail::WordSource<Generator> words{generator};
  return detail::trace(detail::checked_task(problem, options), detail::curves_of(problem), options,
                       words, [](std::size_t) {});
}

} // namespace woms
