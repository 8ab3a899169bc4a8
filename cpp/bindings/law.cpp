// Bindings for the exact law. Python has validated every argument.
#include <atomic>
#include <utility>

#include <woms/base/streams.hpp>
#include <woms/law/cache.hpp>
#include <woms/law/error_bound.hpp>
#include <woms/simd.hpp>

#include "common.hpp"

namespace bindings {
namespace {

using woms::detail::Distribution;
using woms::detail::Team;

/// The laws of one ExitProblem.
class Laws {
public:
  explicit Laws(CurveList curves) : curves_(std::move(curves)) {}

  /// Calls visit(law, cursor, count) on each run of elements along a row that share a problem.
  /// Returns how many answers are in doubt.
  template <class Visit>
  std::size_t for_each(Grid& grid, int threads, const py::handle& progress, std::size_t stride,
                       const Visit& visit) {
    grid.group_by_problem();
    const bool one_a_row = !grid.varies_along_row(Grid::problem_fields);
    const auto curves = tables_of(curves_);
    std::atomic<std::size_t> doubts{0};
    const auto work = [&](Team::Member& member, woms::detail::Shelf& shelf) {
      std::size_t first = 0;
      while (const std::size_t count = member.take(stride, first)) {
        Grid::Cursor at(grid, first);
        for (std::size_t done = 0; done < count;) {
          Distribution& law = shelf.find(at.task(), curves);
          const std::size_t before = law.doubts();
          const std::size_t run = one_a_row ? std::min(count - done, at.row()) : 1;
          visit(law, at, run);
          at.advance(run);
          done += run;
          if (law.doubts() != before) doubts += std::min(law.doubts() - before, run);
        }
        member.check_in(count);
      }
    };

    const auto watch = watcher(progress);
    // Each thread solves for itself, which pays only when there is much to do.
    Team team(grid.size(), grid.varies(Grid::problem_fields) ? 4 : 256 * stride, threads, watch);
    const woms::Simd simd = woms::active_simd();
    auto cache = std::exchange(cache_, {}); // under the GIL, so that concurrent calls share none
    {
      const Released released;
      cache.run(team, simd, work);
    }
    cache_ = std::move(cache);
    return doubts;
  }

private:
  CurveList curves_;
  woms::detail::LawCache cache_;
};

/// A question as a method of Laws. It takes the problem's arrays, then a number and a side.
template <class Ask> auto question(Ask ask) {
  return [ask](Laws& laws, std::vector<Array> arrays, const Shape& shape, const py::object& out) {
    Grid grid(std::move(arrays), shape, {});
    auto* answers = buffer_of<double>(out, grid.size());
    const auto visit = [&](Distribution& law, const Grid::Cursor& at, std::size_t run) {
      for (std::size_t i = 0; i < run; ++i) {
        const auto side = static_cast<int>(at.value(Grid::task_fields + 1, i));
        answers[at.output_index(i)] = ask(law, at.value(Grid::task_fields, i), side);
      }
    };
    return laws.for_each(grid, 0, py::none(), 32, visit);
  };
}

std::size_t sample_inverse(Laws& laws, std::vector<Array> arrays, const Shape& shape,
                           const Shape& stream_strides, std::uint64_t seed, std::uint64_t start,
                           int threads, const py::object& progress, const py::tuple& out) {
  Grid grid(std::move(arrays), shape, stream_strides);
  const woms::ExitBuffers buffers = buffers_of(out, grid.size());
  const woms::detail::Streams streams(seed);
  const auto visit = [&](Distribution& law, const Grid::Cursor& at, std::size_t run) {
    std::array<woms::detail::Inverter::Draw, 64> draws;
    const std::size_t block = grid.varies_along_row(Grid::task_fields) ? 1 : draws.size();
    for (std::size_t done = 0; done < run; done += block) {
      const std::size_t count = std::min(block, run - done);
      for (std::size_t i = 0; i < count; ++i) {
        // Two hashed words are all that a draw needs, so two of the stream's state words serve.
        const auto state = streams[std::uint64_t{start + at.stream_index(done + i)}];
        draws[i].side_word = state.a;
        draws[i].level_word = state.b;
      }
      const std::size_t first = at.output_index(done);
      const std::size_t step = at.output_index(1) - at.output_index();
      law.invert(draws, count, at.task(done).t_max, [=](std::size_t i, const woms::Exit& exit) {
        woms::detail::store(buffers, first + i * step, exit);
      });
    }
  };
  return laws.for_each(grid, threads, progress, 2048, visit);
}

/// The exponent follows the task's arrays.
void error_bound(std::vector<Array> arrays, const Shape& shape, const py::object& delay,
                 const py::object& xi) {
  const Grid grid(std::move(arrays), shape, {});
  auto* delays = buffer_of<double>(delay, grid.size());
  auto* xis = buffer_of<double>(xi, grid.size());
  if (grid.size() == 0) return;
  Grid::Cursor at(grid, 0);
  for (std::size_t i = 0; i < grid.size(); ++i, at.advance()) {
    const auto task = at.task();
    const auto bound = woms::detail::error_bound(task, task.eps, at.value(Grid::task_fields));
    delays[i] = bound.delay;
    xis[i] = bound.xi;
  }
}

} // namespace

void bind_law(py::module_& module) {
  using D = Distribution;
  constexpr int either = 2;
  module.attr("EITHER") = either;
  module.def("error_bound", &error_bound);
  // The unary plus makes each a plain function, so that `question` is compiled once.
  py::class_<Laws>(module, "Laws")
      .def(py::init<CurveList>())
      .def("probability", question(+[](D& d, double, int s) { return d.probability(s); }))
      .def("mean", question(+[](D& d, double, int) { return d.mean(); }))
      .def("var", question(+[](D& d, double, int) { return d.variance(); }))
      .def("std", question(+[](D& d, double, int) { return d.deviation(); }))
      .def("pdf",
           question(+[](D& d, double t, int s) { return s == either ? d.pdf(t) : d.pdf(t, s); }))
      .def("cdf",
           question(+[](D& d, double t, int s) { return s == either ? d.cdf(t) : d.cdf(t, s); }))
      .def("sf",
           question(+[](D& d, double t, int s) { return s == either ? d.sf(t) : d.sf(t, s); }))
      .def("ppf",
           question(+[](D& d, double q, int s) { return s == either ? d.ppf(q) : d.ppf(q, s); }))
      .def("log_likelihood",
           question(+[](D& d, double t, int s) { return d.log_likelihood(t, s); }))
      .def("sample", &sample_inverse);
}

} // namespace bindings
