// pywoms._core, the private module beneath the Python package. Conversion only.
#include <woms/base/parallel/cgroup.hpp>
#include <woms/base/parallel/threads.hpp>
#include <woms/simd.hpp>

#include "common.hpp"

namespace py = pybind11;

namespace {

/// Raises an error of this Python class with the fact alone. pywoms._base.advice adds the remedies.
template <class Error> void translate_advice(const py::handle& python_class) {
  static const py::handle type = python_class;
  // NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 sets the signature
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const woms::detail::AdvisedError<Error>& advice) {
      py::list remedies;
      for (const auto remedy : advice.remedies) remedies.append(static_cast<int>(remedy));
      const py::object error = type(advice.fact);
      error.attr("_remedies") = remedies;
      py::set_error(type, error);
    }
  });
}

} // namespace

PYBIND11_MODULE(_core, module) {
  woms::detail::require_ieee();
  auto& step_limit =
      py::register_exception<woms::StepLimitError>(module, "StepLimitError", PyExc_RuntimeError);
  step_limit.attr("__module__") = "pywoms";
  step_limit.doc() = "A walk reached max_steps without leaving.";
  translate_advice<woms::StepLimitError>(step_limit);
  translate_advice<std::invalid_argument>(PyExc_ValueError);

  // NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 sets the signature
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const woms::detail::BadFunction& bad) {
      py::set_error(py::module_::import("pywoms").attr("InvalidParameter"), bad.what());
    }
  });

  module.attr("VERSION") = WOMS_VERSION_STRING;
  module.attr("COMPILER") = WOMS_COMPILER;
#ifdef _OPENMP
  module.attr("OPENMP") = true;
#else
  module.attr("OPENMP") = false;
#endif
  module.def("active_simd", [] { return woms::name(woms::active_simd()); });
  module.def("widest_simd", [] { return woms::name(woms::widest_simd()); });
  module.def("default_threads", [] { return woms::detail::usable_threads(); });
  module.def("memory_limit", [] { return woms::detail::read_allowance().bytes; });

  bindings::bind_curves(module);
  bindings::bind_problems(module);
  bindings::bind_walk(module);
  bindings::bind_law(module);
}
