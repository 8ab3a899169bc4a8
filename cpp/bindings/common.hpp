// Conversion between NumPy's arrays and the library's.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <vector>

#include <woms/base/numeric/landmarks.hpp>
#include <woms/exit.hpp>
#include <woms/problem.hpp>

#include "gil.hpp"

namespace bindings {

using woms::detail::Asked;
using woms::detail::Field;
using woms::detail::Form;
using woms::detail::Grid;
using woms::detail::ParameterColumns;
using woms::detail::ProblemView;
using Shape = Grid::Shape;

void bind_curves(py::module_& module);
void bind_problems(py::module_& module);
void bind_walk(py::module_& module);
void bind_law(py::module_& module);

/// Each item is a float or an aligned array of them, and must outlive the grid.
inline Grid grid_of(const py::list& arrays, const Shape& shape, const Shape& stream_strides = {}) {
  Grid grid(shape, arrays.size(), stream_strides);
  for (std::size_t i = 0; i < arrays.size(); ++i) {
    const py::handle item = arrays[i];
    if (PyFloat_Check(item.ptr())) {
      grid.set(i, PyFloat_AS_DOUBLE(item.ptr()));
      continue;
    }
    if (!py::array_t<double>::check_(item))
      throw py::type_error("an input array has the wrong type");
    const auto array = py::reinterpret_borrow<py::array_t<double>>(item);
    const py::ssize_t missing = static_cast<py::ssize_t>(shape.size()) - array.ndim();
    grid.set(i, array.data(), [&](std::size_t axis) -> py::ssize_t {
      const py::ssize_t own = static_cast<py::ssize_t>(axis) - missing;
      if (own < 0 || array.shape(own) == 1) return 0;
      if (static_cast<std::size_t>(array.shape(own)) != shape[axis]) {
        throw std::invalid_argument("the arrays do not broadcast to the shape");
      }
      return array.strides(own) / 8;
    });
  }
  return grid;
}

/// An array of problems. Python keeps its tables alive.
struct Problems {
  Form form;
  py::list arrays; ///< one for each Field

  /// With the columns of what is asked of them.
  [[nodiscard]] Grid grid(const py::list& asked, const Shape& shape,
                          const Shape& stream_strides = {}) const {
    return grid_of(arrays + asked, shape, stream_strides);
  }

  /// Calls visit(problem, first, second, place) on each element, with the numbers that are asked,
  /// until it returns false.
  template <class Visit>
  void for_each(const py::list& asked, const Shape& shape, const Visit& visit) const {
    for_each_element(grid(asked, shape),
                     [&](const ParameterColumns& columns, std::size_t i, std::size_t place) {
                       const auto number = [&](std::size_t j) {
                         return j < asked.size() ? columns[Field::count + j][i] : 0;
                       };
                       return visit(view_of(form, columns, i), number(0), number(1), place);
                     });
  }
};

inline std::size_t size_of(const Shape& shape) { return Grid(shape, 0).size(); }

/// An array that Python allocated, for C++ to fill in place; null for None.
template <class T> T* buffer_of(const py::handle& array, std::size_t size) {
  using Output = py::array_t<T, py::array::c_style>;
  if (array.is_none()) return nullptr;
  if (!Output::check_(array)) throw py::type_error("an output array has the wrong type");
  auto output = py::reinterpret_borrow<Output>(array);
  if (static_cast<std::size_t>(output.size()) != size) {
    throw std::invalid_argument("an output array has the wrong size");
  }
  return output.mutable_data();
}

template <class Real>
woms::BasicExitBuffers<Real> buffers_of(const py::tuple& out, std::size_t size) {
  return {buffer_of<Real>(out[0], size), buffer_of<std::int8_t>(out[1], size),
          buffer_of<Real>(out[2], size), buffer_of<woms::StepCount<Real>>(out[3], size)};
}

/// The type of the times decides the precision.
inline woms::detail::Output output_of(const py::tuple& out, std::size_t size) {
  if (py::array_t<float>::check_(out[0])) return buffers_of<float>(out, size);
  return buffers_of<double>(out, size);
}

/// From a list of Python's Signal tuples.
inline woms::detail::Signals to_signals(const py::handle& list) {
  const auto to_vector = [](const py::handle& item) {
    const auto array = item.cast<py::array_t<double, py::array::c_style | py::array::forcecast>>();
    return std::vector<double>(array.data(), array.data() + array.size());
  };
  woms::detail::Signals signals;
  for (const py::handle item : list) {
    const auto fields = item.cast<py::tuple>();
    signals.push_back({to_vector(fields[0]), to_vector(fields[1]), fields[2].cast<double>(),
                       fields[3].cast<bool>()});
  }
  return signals;
}

template <class T> py::array_t<T> to_array(const std::vector<T>& values) {
  py::array_t<T> array(static_cast<py::ssize_t>(values.size()));
  std::copy(values.begin(), values.end(), array.mutable_data()); // NumPy's copy would drop the GIL
  return array;
}

} // namespace bindings
