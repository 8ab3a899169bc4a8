// Bindings for arrays of problems, and for the functions of a Diffusion.
#include <woms/base/random/streams.hpp>

#include "common.hpp"

namespace bindings {
namespace {

using woms::detail::Functions;
using woms::detail::Knots;
using woms::detail::WallKind;

/// `call(given, found)` turns rows for x and each parameter into rows for f and g. Python keeps it
/// alive.
Functions make_functions(const py::handle& call, const std::vector<const Knots*>& tables) {
  const auto evaluate = [call, columns = tables.size()](std::size_t count, const double* x,
                                                        const double* parameters, double* f,
                                                        double* g) {
    const Acquired acquired;
    // Copies, since a function may keep its arguments or write to them.
    const auto size = static_cast<py::ssize_t>(count);
    py::array_t<double> given({static_cast<py::ssize_t>(columns + 1), size}),
        found({py::ssize_t{2}, size});
    std::copy_n(parameters, columns * count, std::copy_n(x, count, given.mutable_data()));
    PyObject* none = nullptr;
    call_or_sleep([&] {
      none = PyObject_CallFunctionObjArgs(call.ptr(), given.ptr(), found.ptr(), nullptr);
    });
    if (none == nullptr) throw py::error_already_set();
    Py_DECREF(none);
    std::copy_n(found.data(), count, f);
    std::copy_n(found.data() + count, count, g);
  };
  return {evaluate, tables};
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

Problems make_problems(const decltype(Form::tables)& tables, const Functions* functions,
                       const std::array<bool, 2>& reflects, const py::list& arrays) {
  const auto kind = [](bool does) { return does ? WallKind::reflecting : WallKind::absorbing; };
  return {{tables, {kind(reflects[0]), kind(reflects[1])}, functions}, arrays};
}

} // namespace

void bind_problems(py::module_& module) {
  py::class_<Functions>(module, "Functions")
      .def(py::init(&make_functions), py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("set_variants", &set_variants);
  py::class_<Problems>(module, "Problems")
      .def(py::init(&make_problems), py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
  py::dict rules;
  for (const auto& [name, rule] : woms::detail::parameters)
    rules[py::cast(name)] = woms::detail::rule_names.at(static_cast<std::size_t>(rule));
  module.attr("RULES") = rules;
}

} // namespace bindings
