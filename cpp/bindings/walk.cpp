// Bindings for the walk. Python has validated every argument.
#include <woms/sample.hpp>
#include <woms/walk.hpp>
#include <woms/xoshiro.hpp>

#include "common.hpp"

namespace bindings {
namespace {

class GridSource final : public woms::detail::TaskSource {
public:
  GridSource(const Grid& grid, bool own_streams) : grid_(grid), own_streams_(own_streams) {}

  void read_tasks(std::size_t first, std::size_t count, woms::detail::Task* tasks) const override {
    Grid::Cursor at(grid_, first);
    while (count > 0) {
      const std::size_t run = std::min(count, at.row());
      for (std::size_t i = 0; i < run; ++i) *tasks++ = at.task(i);
      at.advance(run);
      count -= run;
    }
  }

  void read_streams(std::size_t first, std::size_t count, std::uint64_t* streams) const override {
    if (!own_streams_) return TaskSource::read_streams(first, count, streams);
    Grid::Cursor at(grid_, first);
    for (std::size_t i = 0; i < count; ++i, at.advance()) streams[i] = at.stream_index();
  }

private:
  const Grid& grid_;
  bool own_streams_;
};

woms::Options options_for(bool paper, std::int64_t max_steps) {
  woms::Options options;
  options.method = paper ? woms::Method::paper : woms::Method::woms;
  options.max_steps = max_steps;
  return options;
}

void sample_walks(std::vector<Array> arrays, const CurveList& curves, const Shape& shape,
                  const Shape& stream_strides, std::uint64_t seed, std::uint64_t start, int threads,
                  const py::object& progress, const py::tuple& out, bool paper,
                  std::int64_t max_steps) {
  const Grid grid(std::move(arrays), shape, stream_strides);
  const GridSource source(grid, !stream_strides.empty());
  woms::Options options = options_for(paper, max_steps);
  options.threads = threads;
  options.start = start;
  options.progress = watcher(progress);
  const woms::detail::Batch batch{
      source, grid.size(), !grid.varies(Grid::task_fields), !grid.varies(1), tables_of(curves),
      seed,   options,     buffers_of(out, grid.size())};
  const woms::Simd simd = woms::active_simd(); // the GIL guards the environment
  const Released released;
  woms::detail::run_batch(batch, simd);
}

template <class T> py::array_t<T> to_array(const std::vector<T>& values) {
  py::array_t<T> array(static_cast<py::ssize_t>(values.size()));
  std::copy(values.begin(), values.end(), array.mutable_data()); // NumPy's copy would drop the GIL
  return array;
}

py::tuple trace_walk(std::vector<Array> arrays, const CurveList& curves, std::uint64_t seed,
                     bool paper, std::int64_t max_steps) {
  const Grid grid(std::move(arrays), {}, {});
  const auto watch = watcher(py::none());
  woms::Walk path;
  {
    const Released released;
    woms::Xoshiro256pp words(seed);
    path = woms::detail::trace(Grid::Cursor(grid, 0).task(), tables_of(curves),
                               options_for(paper, max_steps), words, [&](std::size_t steps) {
                                 if (steps % 4096 == 0) watch(0);
                               });
  }
  return py::make_tuple(to_array(path.time), to_array(path.position), to_array(path.size),
                        to_array(path.tilt), to_array(path.is_strip), int{path.exit.side});
}

/// The flat index of the first element that may never end, or -1.
py::ssize_t first_endless(std::vector<Array> arrays, const CurveList& curves, const Shape& shape) {
  const Grid grid(std::move(arrays), shape, {});
  if (grid.size() == 0) return -1;
  const auto tables = tables_of(curves);
  Grid::Cursor at(grid, 0);
  for (std::size_t i = 0; i < grid.size(); ++i, at.advance()) {
    const auto task = at.task();
    if (task.t_max == woms::infinity && !exits_surely(task, tables))
      return static_cast<py::ssize_t>(i);
  }
  return -1;
}

} // namespace

void bind_walk(py::module_& module) {
  module.def("sample_walks", &sample_walks);
  module.def("first_endless", &first_endless);
  module.def("trace_walk", &trace_walk);
  module.attr("STRIP_LIFE") = woms::detail::strip_life;
  woms::detail::Envelopes::get(); // built now, so that no fork can interrupt it
}

} // namespace bindings
