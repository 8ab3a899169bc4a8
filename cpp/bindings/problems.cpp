// Bindings for arrays of problems, and for the functions of a Diffusion.
#include <woms/base/random/streams.hpp>

#include "common.hpp"

namespace bindings {
namespace {

using woms::detail::Axis;
using woms::detail::Functions;
using woms::detail::Knots;
using woms::detail::WallKind;

/// A ValueError or a LookupError from a user's function. As a std::logic_error, it tells a solver
/// that is only looking ahead that the function is not defined there.
struct Undefined : std::out_of_range {
  explicit Undefined(const py::error_already_set& raised)
      : std::out_of_range("a function refused its arguments"), error(raised) {}
  py::error_already_set error;
};

py::object call_method(const py::handle& caller, const char* name, const py::handle& first,
                       const py::handle& second) {
  PyObject* result = nullptr;
  call_or_sleep(
      [&] { result = PyObject_CallMethod(caller.ptr(), name, "OO", first.ptr(), second.ptr()); });
  if (result != nullptr) return py::reinterpret_steal<py::object>(result);
  if (PyErr_ExceptionMatches(PyExc_ValueError) != 0 ||
      PyErr_ExceptionMatches(PyExc_LookupError) != 0)
    throw Undefined(py::error_already_set());
  throw py::error_already_set();
}

/// Rows for x and each parameter. They are copies, since a function may keep its arguments.
py::array_t<double> rows_of(std::size_t count, const double* x, const double* parameters,
                            std::size_t columns) {
  py::array_t<double> given({columns + 1, count});
  std::copy_n(parameters, columns * count, std::copy_n(x, count, given.mutable_data()));
  return given;
}

/// A copy that can be called. `caller` has the methods `evaluate(given, found)`, which fills in
/// rows for f and g, and `watch(given, is_along_time)`. This holds no reference to it, so that
/// Python can collect a model that owns its problem. Each sight is whether there are signals, and
/// whether it is opaque.
Functions bound(Functions functions, const py::handle& caller, bool takes_time,
                const py::array_t<double, py::array::c_style>& periods,
                const std::array<std::array<bool, 2>, 2>& sights, int coupling) {
  functions.takes_time = takes_time;
  functions.periods.assign(periods.data(), periods.data() + periods.size());
  functions.periods_each = static_cast<std::size_t>(periods.shape(1));
  const std::size_t columns = functions.columns();
  functions.evaluate = [caller, columns](std::size_t count, const double* x,
                                         const double* parameters, double* f, double* g) {
    const Acquired acquired;
    const py::array_t<double> found({std::size_t{2}, count});
    call_method(caller, "evaluate", rows_of(count, x, parameters, columns), found);
    std::copy_n(found.data(), count, f);
    std::copy_n(found.data() + count, count, g);
  };
  functions.watch = [caller, columns](std::size_t count, const double* x, const double* parameters,
                                      Axis axis) {
    const Acquired acquired;
    return to_signals(call_method(caller, "watch", rows_of(count, x, parameters, columns),
                                  py::bool_(axis == Axis::time)));
  };
  functions.along_position = {sights[0][0], sights[0][1]};
  functions.along_time = {sights[1][0], sights[1][1]};
  functions.coupling = static_cast<woms::detail::Coupling>(coupling);
  return functions;
}

/// Stores the distinct variants among the elements of `arrays`, and writes each element's.
void set_variants(Functions& functions, const py::list& arrays, const Shape& shape,
                  const py::object& out) {
  const std::size_t size = size_of(shape), stride = arrays.size();
  std::vector<double> all(size * stride), column(size);
  for (std::size_t j = 0; j < stride; ++j) {
    py::list one;
    one.append(arrays[j]);
    const Grid grid = grid_of(one, shape);
    if (grid.varies(0)) grid.read(0, 0, size, column.data());
    for (std::size_t i = 0; i < size; ++i)
      all[i * stride + j] = grid.varies(0) ? column[i] : grid.first(0);
  }
  // An open table of the first element with each value.
  std::size_t slots = 1;
  while (slots < 2 * size) slots *= 2;
  std::vector<std::size_t> firsts(slots, size);
  auto* variants = buffer_of<double>(out, size);
  for (std::size_t i = 0; i < size; ++i) {
    const double* row = all.data() + i * stride;
    std::uint64_t hash = 0;
    for (std::size_t j = 0; j < stride; ++j)
      hash = woms::detail::mix(hash ^ woms::detail::to_word(row[j]));
    std::size_t slot = hash & (slots - 1);
    while (firsts[slot] < size &&
           !std::equal(row, row + stride, all.data() + firsts[slot] * stride))
      slot = (slot + 1) & (slots - 1);
    firsts[slot] = std::min(firsts[slot], i);
    variants[i] = static_cast<double>(firsts[slot]);
  }
  functions.numbers = std::move(all);
}

Problems make_problems(const py::list& curves, const Functions* functions,
                       const std::array<bool, 2>& reflects, const py::list& arrays) {
  // pybind11 takes a microsecond to convert each None.
  decltype(Form::tables) tables{};
  for (std::size_t j = 0; j < tables.size(); ++j)
    tables[j] = curves[j].is_none() ? nullptr : curves[j].cast<const Knots*>();
  const auto kind = [](bool does) { return does ? WallKind::reflecting : WallKind::absorbing; };
  return {{tables, {kind(reflects[0]), kind(reflects[1])}, functions}, arrays};
}

} // namespace

void bind_problems(py::module_& module) {
  // NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 sets the signature
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (Undefined& undefined) {
      undefined.error.restore();
    }
  });
  py::class_<Functions>(module, "Functions")
      .def(py::init([](const std::vector<const Knots*>& tables) { return Functions{{}, tables}; }),
           py::keep_alive<1, 2>())
      .def("bound", &bound, py::keep_alive<0, 1>())
      .def("set_variants", &set_variants);
  py::class_<Problems>(module, "Problems")
      .def(py::init(&make_problems), py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
  py::dict rules;
  for (const auto& [name, rule] : woms::detail::parameters)
    rules[py::cast(name)] = woms::detail::rule_names.at(static_cast<std::size_t>(rule));
  module.attr("RULES") = rules;
}

} // namespace bindings
