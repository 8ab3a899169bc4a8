// Bindings for the walk. Python has validated every argument.
#include <woms/ou.hpp>
#include <woms/walk/curves/curve_kind.hpp>
#include <woms/walk/general/general_kind.hpp>

#include "common.hpp"

namespace bindings {
namespace {

const woms::detail::WalkKind& kind_of(const woms::detail::Form& form) {
  using woms::detail::WalkKind;
  return form.is_general()   ? WalkKind::of<woms::detail::GeneralKind>()
         : form.has_curves() ? WalkKind::of<woms::detail::CurveKind>()
                             : WalkKind::of<woms::detail::ConstantKind>();
}

woms::Options options_for(bool paper, std::int64_t max_steps) {
  woms::Options options;
  options.method = paper ? woms::Method::paper : woms::Method::woms;
  options.max_steps = max_steps;
  return options;
}

void sample_walks(const Problems& problems, const py::list& asked, const Shape& shape,
                  const Shape& stream_strides, std::uint64_t seed, std::uint64_t start, int threads,
                  const py::object& progress, const py::tuple& out, bool paper, int inverts,
                  std::int64_t max_steps) {
  const Grid grid = problems.grid(asked, shape, stream_strides);
  woms::Options options = options_for(paper, max_steps);
  options.threads = threads;
  options.start = start;
  options.progress = watcher(progress);
  // The GIL guards the environment, which names the instruction set.
  const woms::detail::Batch batch{grid,
                                  problems.form,
                                  seed,
                                  options,
                                  output_of(out, grid.size()),
                                  woms::active_simd(),
                                  static_cast<woms::detail::Inverts>(inverts)};
  const Released released;
  kind_of(batch.form).walk_batch(batch);
}

py::tuple trace_walk(const Problems& problems, const py::list& asked, std::uint64_t seed,
                     bool paper, std::int64_t max_steps) {
  const Grid grid = problems.grid(asked, {});
  woms::Options options = options_for(paper, max_steps);
  options.t_max = grid.first(Asked::t_max);
  options.eps = grid.first(Asked::eps);
  const auto watch = watcher(py::none());
  woms::Walk path;
  {
    const Released released;
    woms::Xoshiro256pp words(seed, woms::detail::stream_shift(grid.first(Field::t0)));
    const ProblemView problem = first_problem(problems.form, grid);
    path = woms::detail::trace(problem, [&](const woms::detail::OnStep& record) {
      const woms::detail::OnStep watched = [&, steps = std::size_t{0}](const auto& step) mutable {
        record(step);
        if (++steps % 4096 == 0) watch(0);
      };
      return kind_of(problems.form)
          .walk_one(problem, options, woms::detail::AnyWordSource(words), &watched);
    });
  }
  std::vector<double> wedges;
  for (const woms::Wedge& w : path.wedge)
    wedges.insert(wedges.end(), {w.life, w.lower_gap, w.lower_slope, w.upper_gap, w.upper_slope});
  return py::make_tuple(to_array(path.time), to_array(path.position), to_array(path.size),
                        to_array(path.is_wedge), to_array(wedges), int{path.exit.side});
}

/// For a step from x at time t: the time at each of these rising clock times, the free mean then,
/// and the distance that a unit of the Brownian motion amounts to.
py::tuple follow_clock(const Problems& problems, double t, double x,
                       const std::vector<double>& clock) {
  using namespace woms::detail;
  const auto problem = first_problem(problems.form, problems.grid(py::list(), {}));
  const double sigma = problem[Field::sigma].at(t);
  const TransitionTable table(TransitionTable::curves_of(problem, Part::whole));
  const auto weights = TransitionWeights::of(problem[Field::sigma], problem[Field::mu],
                                             problem[Field::drift], Part::whole, x, 1 / sigma);
  std::array<std::vector<double>, 3> out;
  Progress so_far{{1, 0, 0}, t};
  for (const double s : clock) {
    // With equal places, it goes cell by cell.
    const double latest = table.advance(so_far, weights, {}, {}, 1e300, s).end;
    const auto transition_until = [&](double end) {
      double time = so_far.time;
      return so_far.transition.then(weights(table.next_cell(time, end)));
    };
    // Bisection on the bits, since a cell may be endless.
    std::uint64_t low = to_word(so_far.time);
    for (std::uint64_t high = to_word(latest); high - low > 1;) {
      const std::uint64_t middle = low + (high - low) / 2;
      (transition_until(to_real(middle)).clock() <= s ? low : high) = middle;
    }
    const Transition<double> transition = transition_until(to_real(low));
    out[0].push_back(to_real(low));
    out[1].push_back(x + transition.push);
    out[2].push_back(sigma * transition.decay);
  }
  return py::make_tuple(to_array(out[0]), to_array(out[1]), to_array(out[2]));
}

/// The flat index of the first element that may never end by its deadline, or -1.
py::ssize_t first_endless(const Problems& problems, const py::list& asked, const Shape& shape) {
  py::ssize_t first = -1;
  problems.for_each(asked, shape,
                    [&](const ProblemView& problem, double t_max, double, std::size_t place) {
                      if (t_max == woms::infinity && !exits_surely(problem))
                        first = static_cast<py::ssize_t>(place);
                      return first < 0;
                    });
  return first;
}

/// Whether each of these starts is strictly between the walls. They must share t0 and their rows.
bool are_inside(const Form& form, const ParameterColumns& columns, std::size_t count) {
  std::size_t inside = 0;
  for (const std::size_t field : {Field::lower, Field::upper}) {
    const woms::detail::CurveView first = curve_view(form, columns, field, 0);
    const double raw =
        woms::detail::CurveView{first.table, first.row, 1, 0}.at(columns[Field::t0][0]);
    const double *x0 = columns[Field::x0], *scale = columns[Field::scales + field],
                 *offset = columns[field], outward = field == Field::lower ? -1 : 1;
    for (std::size_t i = 0; i < count; ++i)
      inside += outward * (scale[i] * raw + offset[i] - x0[i]) > 0 ? 1U : 0U;
  }
  return inside == 2 * count;
}

/// The flat index of the first element whose start breaks a rule, and that rule; or None.
py::object first_bad_start(const Problems& problems, const Shape& shape) {
  constexpr std::size_t block = 512;
  const Grid grid = problems.grid(py::list(), shape);
  const bool is_one_look_up = !grid.varies(Field::rows + Field::lower) &&
                              !grid.varies(Field::rows + Field::upper) &&
                              !(grid.varies(Field::t0) && problems.form.has_curves());
  ParameterColumns columns(grid, block);
  for (std::size_t first = 0; first < grid.size(); first += block) {
    const std::size_t count = std::min(block, grid.size() - first);
    columns.load(first, count);
    if (is_one_look_up && are_inside(problems.form, columns, count)) continue;
    for (std::size_t i = 0; i < count; ++i) {
      const ProblemView p = view_of(problems.form, columns, i);
      if (const char* rule = broken_start_rule(p.wall(0), p.wall(1), p.x0, p.t0))
        return py::make_tuple(first + i, rule);
    }
  }
  return py::none();
}

/// Moves each time that is within its tolerance of a jump onto it.
void snap_to_jumps(const Problems& problems, const py::list& asked, const Shape& shape,
                   const py::object& out) {
  auto* times = buffer_of<double>(out, size_of(shape));
  problems.for_each(asked, shape,
                    [&](const ProblemView& problem, double t, double tolerance, std::size_t place) {
                      times[place] = nearest_jump(problem, t, tolerance);
                      return true;
                    });
}

} // namespace

void bind_walk(py::module_& module) {
  using woms::detail::ChartStore;
  py::class_<ChartStore, std::shared_ptr<ChartStore>>(module, "ChartStore")
      .def(py::init([] { return std::make_shared<ChartStore>(false); }))
      .def("serve", [](std::shared_ptr<ChartStore> self, woms::detail::Functions& functions) {
        functions.charts = std::move(self);
      });
  module.def("sample_walks", &sample_walks);
  module.def("trace_walk", &trace_walk);
  module.def("follow_clock", &follow_clock);
  module.def("first_endless", &first_endless);
  module.def("first_bad_start", &first_bad_start);
  module.def("snap_to_jumps", &snap_to_jumps);
  module.attr("DECLINED") = woms::detail::declined;
  module.attr("HANDED_OVER") = woms::detail::handed_over;
  module.attr("DEFAULT_EPS") = woms::detail::default_eps;
}

} // namespace bindings
