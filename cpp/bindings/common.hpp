// What the walk's and the law's bindings share.
#pragma once

#include <woms/exit.hpp>

#include "gil.hpp"
#include "grid.hpp"

namespace bindings {

void bind_walk(py::module_& module);
void bind_law(py::module_& module);

/// The curves for drift, lower and upper; None for a constant.
using CurveList = std::array<std::optional<woms::Curve>, 3>;

inline woms::detail::Curves tables_of(const CurveList& curves) {
  const auto table = [&](std::size_t i) { return curves[i] ? curves[i]->knots() : nullptr; };
  return {table(0), table(1), table(2)};
}

/// Arrays that Python allocated, for C++ to fill in place.
template <class T> using Output = py::array_t<T, py::array::c_style>;

template <class T> T* buffer_of(const py::handle& array, std::size_t size) {
  if (array.is_none()) return nullptr;
  if (!Output<T>::check_(array)) throw py::type_error("an output array has the wrong type");
  auto output = py::reinterpret_borrow<Output<T>>(array);
  if (static_cast<std::size_t>(output.size()) != size) {
    throw std::invalid_argument("an output array has the wrong size");
  }
  return output.mutable_data();
}

inline woms::ExitBuffers buffers_of(const py::tuple& out, std::size_t size) {
  return {buffer_of<double>(out[0], size), buffer_of<std::int8_t>(out[1], size),
          buffer_of<double>(out[2], size), buffer_of<std::int64_t>(out[3], size)};
}

} // namespace bindings
