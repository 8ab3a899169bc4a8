// Bindings for the exact law. Python has validated every argument.
#include <utility>

#include <woms/decision/trials.hpp>
#include <woms/law/batch/sample_by_quantile.hpp>
#include <woms/law/linear/paper_bound.hpp>
#include <woms/simd.hpp>

#include "common.hpp"

namespace bindings {
namespace {

using woms::detail::Asked;
using woms::detail::BatchQuery;
using woms::detail::BatchReport;
using woms::detail::Question;
using woms::detail::ResponseQuestion;
using woms::detail::Route;

template <class Enum, std::size_t N>
Enum named(const std::array<const char*, N>& names, const std::string& name) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) throw std::invalid_argument("no such name: " + name);
  return static_cast<Enum>(found - names.begin());
}

/// The laws of one ExitProblem. Each call returns what may be inaccurate.
struct Laws {
  Problems problems;
  woms::detail::LawCaches caches{};
  BatchReport last{};
  std::optional<Route> forced{};

  /// Runs work(query) without the GIL.
  py::tuple run(Grid grid, int threads, const py::handle& progress,
                const std::function<BatchReport(const BatchQuery&)>& work) {
    const auto watch = watcher(progress);
    auto own = std::exchange(caches, {}); // under the GIL, so that concurrent calls share none
    const BatchQuery query{grid, problems.form, own, woms::active_simd(), threads, watch, forced};
    BatchReport report;
    {
      const Released released;
      report = work(query);
    }
    caches = std::move(own);
    last = report;
    return py::make_tuple(report.inaccurate, report.first, report.worst, report.cause);
  }

  py::tuple answer(const std::string& name, const py::list& asked, const Shape& shape,
                   const py::object& out) {
    const auto question = named<Question>(woms::detail::question_names, name);
    const std::size_t each =
        question == Question::gradient ? woms::detail::words_in<woms::Gradient> : 1;
    auto* answers = buffer_of<double>(out, each * size_of(shape));
    return run(problems.grid(asked, shape), 0, py::none(), [&](const BatchQuery& all) {
      return question == Question::gradient ? differentiate_all(all, answers)
                                            : answer_any(all, question, answers);
    });
  }

  py::tuple expect(const woms::detail::Functions& f, const py::list& asked, const Shape& shape,
                   const py::object& out) {
    auto* answers = buffer_of<double>(out, size_of(shape));
    return run(problems.grid(asked, shape), 0, py::none(), [&](const BatchQuery& all) {
      return answer_each(all, Question::position_cdf, answers,
                         [&](auto& law, auto&, auto& columns, std::size_t i) {
                           return law.expect(woms::detail::Payoff(f), columns[Asked::argument][i]);
                         });
    });
  }

  py::tuple laplace_until(const py::list& asked, const Shape& shape, const py::object& out) {
    auto* answers = buffer_of<double>(out, size_of(shape));
    return run(problems.grid(asked, shape), 0, py::none(), [&](const BatchQuery& all) {
      return answer_each(all, Question::cdf, answers,
                         [](auto& law, auto& router, auto& columns, std::size_t i) {
                           return law.laplace_until(router, columns[Asked::argument][i],
                                                    static_cast<int>(columns[Asked::side][i]),
                                                    columns[Asked::last_time][i]);
                         });
    });
  }

  /// The log-likelihoods that the series gives, and NaN for the rest.
  void by_series(const py::list& asked, const Shape& shape, const py::object& out) {
    auto* answers = buffer_of<double>(out, size_of(shape));
    run(problems.grid(asked, shape), 0, py::none(), [&](const BatchQuery& all) {
      return answer_all(all, Question::log_likelihood, answers, true);
    });
  }

  /// A question about reaction times, for each answer that is NaN. The members of Variability are
  /// asked too.
  py::tuple respond(const std::string& name, const py::list& asked, const Shape& shape,
                    const py::object& out) {
    const auto question = named<ResponseQuestion>(woms::detail::response_question_names, name);
    auto* answers = buffer_of<double>(out, size_of(shape));
    return run(problems.grid(asked, shape), 0, py::none(),
               [&](const BatchQuery& all) { return respond_all(all, question, answers); });
  }

  py::tuple sample(const py::list& asked, const Shape& shape, const Shape& stream_strides,
                   std::uint64_t seed, std::uint64_t start, int threads, const py::object& progress,
                   const py::tuple& out) {
    const woms::detail::Output buffers = output_of(out, size_of(shape));
    return run(
        problems.grid(asked, shape, stream_strides), threads, progress,
        [&](const BatchQuery& all) { return sample_by_quantile(all, seed, start, buffers); });
  }

  /// How many answers of the last call each route gave.
  [[nodiscard]] py::dict routes() const {
    py::dict counts;
    for (std::size_t j = 0; j < last.routes.size(); ++j)
      counts[woms::detail::route_names[j]] = last.routes[j];
    return counts;
  }

  void force(const std::string& route) { forced = named<Route>(woms::detail::route_names, route); }
};

void error_bound(const Problems& problems, const py::list& asked, const Shape& shape,
                 const py::object& delay, const py::object& xi) {
  auto* delays = buffer_of<double>(delay, size_of(shape));
  auto* xis = buffer_of<double>(xi, size_of(shape));
  problems.for_each(
      asked, shape,
      [&](const ProblemView& problem, double eps, double exponent, std::size_t place) {
        const auto bound =
            woms::detail::error_bound(constant_problem_at(problem, 0), eps, exponent);
        delays[place] = bound.delay;
        xis[place] = bound.xi;
        return true;
      });
}

/// `out` has the shares of all the lower sides, and then those of the upper ones.
void lapse_shares(const Problems& problems, const Shape& shape, const py::object& out) {
  const std::size_t size = size_of(shape);
  auto* shares = buffer_of<double>(out, 2 * size);
  problems.for_each(py::list(), shape,
                    [&](const ProblemView& problem, double, double, std::size_t place) {
                      const auto [lower, upper] = woms::detail::lapse_shares(problem);
                      shares[place] = lower;
                      shares[size + place] = upper;
                      return true;
                    });
}

/// Turns log-likelihoods of decisions into those of responses, in place. `arrays` are the reaction
/// time, the side, the lapses' chance and latest time, and their shares for each side.
void add_lapses(const py::list& arrays, const Shape& shape, const py::object& out) {
  using woms::detail::Quantity;
  const Grid grid = grid_of(arrays, shape);
  auto* logs = buffer_of<double>(out, grid.size());
  woms::detail::Lapse lapse(0, 1, {});
  for_each_element(grid, [&](const ParameterColumns& columns, std::size_t i, std::size_t place) {
    const std::array shares{columns[4][i], columns[5][i]};
    if (!lapse.is(columns[2][i], columns[3][i], shares))
      lapse = {columns[2][i], columns[3][i], shares};
    const Quantity quantity = columns[1][i] == 0 ? Quantity::survival : Quantity::density;
    logs[place] = lapse
                      .mix({logs[place], 0},
                           lapse.log_of(quantity, columns[0][i], static_cast<int>(columns[1][i])))
                      .log;
    return true;
  });
}

} // namespace

void bind_law(py::module_& module) {
  module.attr("ANY_SIDE") = woms::detail::any_side;
  module.attr("DELAY_LAWS") = woms::detail::Delay::law_names;
  module.def("error_bound", &error_bound);
  module.def("lapse_shares", &lapse_shares);
  module.def("add_lapses", &add_lapses);
  py::class_<Laws>(module, "Laws")
      .def(py::init([](const Problems& problems) { return Laws{problems}; }),
           py::keep_alive<1, 2>())
      .def_property_readonly("routes", &Laws::routes)
      .def("force", &Laws::force)
      .def("answer", &Laws::answer)
      .def("expect", &Laws::expect)
      .def("laplace_until", &Laws::laplace_until)
      .def("by_series", &Laws::by_series)
      .def("respond", &Laws::respond)
      .def("sample", &Laws::sample);
}

} // namespace bindings
