// Bindings for the exact law. Python has validated every argument.
#include <utility>

#include <woms/decision/trials.hpp>
#include <woms/law/linear/paper_bound.hpp>
#include <woms/simd.hpp>

#include "common.hpp"

namespace bindings {
namespace {

using woms::detail::BatchQuery;
using woms::detail::BatchReport;
using woms::detail::Question;
using woms::detail::ResponseQuestion;

/// The laws of one ExitProblem.
struct Laws {
  Tables tables;
  woms::detail::LawCache cache;
  BatchReport last;

  /// Runs work(query) without the GIL, and returns what may be inaccurate.
  py::tuple run(Grid& grid, int threads, const py::handle& progress,
                const std::function<BatchReport(const BatchQuery&)>& work) {
    const auto watch = watcher(progress);
    auto own = std::exchange(cache, {}); // under the GIL, so that concurrent calls share none
    const BatchQuery query{grid, tables, own, woms::active_simd(), threads, watch};
    BatchReport report;
    {
      const Released released;
      report = work(query);
    }
    cache = std::move(own);
    last = report;
    return py::make_tuple(report.inaccurate, report.first, report.worst);
  }

  /// How many answers of the last call each method gave.
  [[nodiscard]] py::dict methods() const {
    py::dict counts;
    for (std::size_t j = 0; j < last.methods.size(); ++j)
      counts[woms::detail::law_method_names[j]] = last.methods[j];
    return counts;
  }
};

/// A question as a method of Laws.
auto method(Question question) {
  return [question](Laws& laws, const py::list& arrays, const Shape& shape, const py::object& out) {
    Grid grid = grid_of(arrays, shape);
    auto* answers = buffer_of<double>(out, grid.size());
    return laws.run(grid, 0, py::none(), [&](const BatchQuery& all) {
      return question == Question::log_likelihood ? log_likelihoods(all, answers)
                                                  : answer_all(all, question, answers);
    });
  };
}

py::tuple differentiate(Laws& laws, const py::list& arrays, const Shape& shape,
                        const py::object& out) {
  Grid grid = grid_of(arrays, shape);
  auto* answers = buffer_of<double>(out, grid.size() * woms::detail::words_in<woms::Gradient>);
  return laws.run(grid, 0, py::none(),
                  [&](const BatchQuery& all) { return differentiate_all(all, answers); });
}

py::tuple sample_inverse(Laws& laws, const py::list& arrays, const Shape& shape,
                         const Shape& stream_strides, std::uint64_t seed, std::uint64_t start,
                         int threads, const py::object& progress, const py::tuple& out) {
  Grid grid = grid_of(arrays, shape, stream_strides);
  const woms::detail::Output buffers = output_of(out, grid.size());
  return laws.run(grid, threads, progress, [&](const BatchQuery& all) {
    return sample_by_quantile(all, seed, start, buffers);
  });
}

/// The exponent is the argument.
void error_bound(const py::list& arrays, const Shape& shape, const py::object& delay,
                 const py::object& xi) {
  const Grid grid = grid_of(arrays, shape);
  auto* delays = buffer_of<double>(delay, grid.size());
  auto* xis = buffer_of<double>(xi, grid.size());
  for_each_element(grid, [&](const ParameterColumns& columns, std::size_t i, std::size_t place) {
    const auto problem = constant_problem_at(view_of({}, columns, i), 0);
    const auto bound =
        woms::detail::error_bound(problem, columns[Field::eps][i], columns[Field::argument][i]);
    delays[place] = bound.delay;
    xis[place] = bound.xi;
    return true;
  });
}

/// Turns log-likelihoods of decisions into those of responses, in place. `arrays` are the reaction
/// time, the side, and the lapses' chance and latest time.
void add_lapses(const py::list& arrays, const Shape& shape, const py::object& out) {
  using woms::detail::Quantity;
  const Grid grid = grid_of(arrays, shape);
  auto* logs = buffer_of<double>(out, grid.size());
  woms::detail::Lapse lapse(0, 1);
  for_each_element(grid, [&](const ParameterColumns& columns, std::size_t i, std::size_t place) {
    if (!lapse.is(columns[2][i], columns[3][i])) lapse = {columns[2][i], columns[3][i]};
    const Quantity quantity = columns[1][i] == 0 ? Quantity::survival : Quantity::density;
    logs[place] = lapse.mix({logs[place], 0}, lapse.log_of(quantity, columns[0][i])).log;
    return true;
  });
}

/// A question about reaction times as a method of Laws. `spreads` are the members of Variability.
auto about_responses(ResponseQuestion question) {
  return [question](Laws& laws, const py::list& arrays, const py::list& spreads, const Shape& shape,
                    const py::object& out) {
    Grid grid = grid_of(arrays, shape);
    const Grid variability = grid_of(spreads, shape);
    auto* answers = buffer_of<double>(out, grid.size());
    std::fill_n(answers, grid.size(), woms::detail::not_a_number);
    return laws.run(grid, 0, py::none(), [&](const BatchQuery& all) {
      return woms::detail::TrialBatch(all, variability, question, answers).run();
    });
  };
}

} // namespace

void bind_law(py::module_& module) {
  module.attr("ANY_SIDE") = woms::detail::any_side;
  module.def("error_bound", &error_bound);
  module.def("add_lapses", &add_lapses);
  py::class_<Laws>(module, "Laws")
      .def(py::init([](const Tables& tables) { return Laws{tables, {}, {}}; }),
           py::keep_alive<1, 2>())
      .def_property_readonly("methods", &Laws::methods)
      .def("probability", method(Question::probability))
      .def("mean", method(Question::mean))
      .def("var", method(Question::variance))
      .def("std", method(Question::deviation))
      .def("laplace", method(Question::laplace))
      .def("pdf", method(Question::pdf))
      .def("cdf", method(Question::cdf))
      .def("sf", method(Question::sf))
      .def("ppf", method(Question::ppf))
      .def("log_likelihood", method(Question::log_likelihood))
      .def("log_likelihood_gradient", &differentiate)
      .def("response_log_likelihood", about_responses(ResponseQuestion::log_likelihood))
      .def("response_cdf", about_responses(ResponseQuestion::cdf))
      .def("response_quantile", about_responses(ResponseQuestion::quantile))
      .def("sample", &sample_inverse);
}

} // namespace bindings
