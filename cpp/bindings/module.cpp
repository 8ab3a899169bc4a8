// pywoms._core, the private module beneath the Python package. Conversion only.
#include <woms/base/cgroup.hpp>
#include <woms/base/threads.hpp>
#include <woms/simd.hpp>

#include "common.hpp"

namespace py = pybind11;

PYBIND11_MODULE(_core, module) {
  woms::detail::require_ieee();
  auto& step_limit =
      py::register_exception<woms::StepLimitError>(module, "StepLimitError", PyExc_RuntimeError);
  step_limit.attr("__module__") = "pywoms";
  step_limit.doc() = "A walk reached max_steps without leaving.";

  module.attr("VERSION") = WOMS_VERSION;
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
  bindings::bind_walk(module);
  bindings::bind_law(module);
}
