// Bindings for tables of knots.
#include <woms/base/table/tabulate.hpp>

#include "common.hpp"

namespace bindings {
namespace {

using woms::detail::CurveView;
using woms::detail::Interpolation;
using woms::detail::Knots;
using woms::detail::Tabulation;

/// `arrays` are the times and the values.
Knots make_table(const py::list& arrays, const Shape& shape, int kind, bool periodic) {
  const Grid grid = grid_of(arrays, shape);
  const auto read = [&grid](std::size_t i) {
    std::vector<double> all(grid.size(), grid.first(i));
    if (grid.varies(i)) grid.read(i, 0, all.size(), all.data());
    return all;
  };
  return {read(0), read(1), shape, static_cast<Interpolation>(kind), periodic};
}

/// The table's own times and values, flat.
py::tuple view(const py::object& self) {
  const auto& table = self.cast<const Knots&>();
  const auto size = static_cast<py::ssize_t>(table.rows() * table.columns());
  if (size == 0) return py::make_tuple(py::array_t<double>(0), py::array_t<double>(0));
  return py::make_tuple(py::array_t<double>(size, table.times(0), self),
                        py::array_t<double>(size, table.values(0), self));
}

/// The least and greatest values of each row; or of one row, up to each knot from the one before.
py::tuple ranges(const Knots& table, std::optional<std::size_t> row) {
  std::vector<double> low(row ? table.columns() : table.rows());
  std::vector<double> high(low.size());
  for (std::size_t i = 0; i < low.size(); ++i) {
    const std::size_t equal = row ? i : table.first_equal_rows()[i];
    const auto range = equal != i ? woms::detail::Range<double>{low[equal], high[equal]}
                       : row      ? table.range_up_to(*row, i)
                                  : CurveView{&table, i, 1, 0}.range();
    low[i] = range.low;
    high[i] = range.high;
  }
  return py::make_tuple(to_array(low), to_array(high));
}

/// `arrays` are the offset, the scale, the row and the time.
void evaluate(const Knots& table, const py::list& arrays, const Shape& shape, bool from_left,
              const py::object& out) {
  const Grid grid = grid_of(arrays, shape);
  auto* values = buffer_of<double>(out, grid.size());
  for_each_element(grid, [&](const ParameterColumns& columns, std::size_t i, std::size_t place) {
    const CurveView curve{&table, static_cast<std::size_t>(columns[2][i]), columns[1][i],
                          columns[0][i]};
    const double t = std::clamp(columns[3][i], 0.0, 1e308);
    values[place] = from_left ? curve.before(t) : curve.at(t);
    return true;
  });
}

/// `convert(t, f(t))` is a float, or a flat array of them that is always as long. Once it has given
/// a float, it is spared those that `f` returns. `watch(times)` gives f's signals, and whether f is
/// opaque.
py::tuple tabulate(const py::handle& f, const py::handle& convert, const py::handle& watch,
                   double t_end, double tol, int kind, bool periodic) {
  bool is_scalar = false;
  const Tabulation::Functions call = [&](double t, std::vector<double>& out) {
    PyObject* value = nullptr;
    call_or_sleep([&] {
      value = PyObject_CallFunction(f.ptr(), "d", t);
      if (value != nullptr && !(is_scalar && PyFloat_Check(value)))
        value = PyObject_CallFunction(convert.ptr(), "dN", t, value); // which takes the reference
    });
    if (value == nullptr) throw py::error_already_set();
    const auto found = py::reinterpret_steal<py::object>(value);
    is_scalar = PyFloat_Check(value);
    if (is_scalar) return out.assign(1, PyFloat_AS_DOUBLE(value));
    const auto array = found.cast<py::array_t<double, py::array::c_style>>();
    return out.assign(array.data(), array.data() + array.size());
  };
  const Tabulation::Watch see = [&](const std::vector<double>& times, bool& is_opaque) {
    const py::array_t<double> given = to_array(times);
    PyObject* value = nullptr;
    call_or_sleep([&] { value = PyObject_CallFunctionObjArgs(watch.ptr(), given.ptr(), nullptr); });
    if (value == nullptr) throw py::error_already_set();
    const auto found = py::reinterpret_steal<py::tuple>(value);
    is_opaque = is_opaque || found[1].cast<bool>();
    return to_signals(found[0]);
  };
  const Tabulation table(call, t_end, tol, static_cast<Interpolation>(kind), periodic, see);
  return py::make_tuple(to_array(table.times), to_array(table.values), to_array(table.row_of),
                        table.is_cut_short);
}

} // namespace

void bind_curves(py::module_& module) {
  py::class_<Knots>(module, "Table")
      .def(py::init(&make_table))
      .def("view", &view)
      .def("first_equal_rows",
           [](const Knots& table) {
             const auto& rows = table.first_equal_rows();
             return to_array(std::vector<double>(rows.begin(), rows.end()));
           })
      .def("ranges", &ranges)
      .def("evaluate", &evaluate);
  module.def("tabulate", &tabulate);
}

} // namespace bindings
