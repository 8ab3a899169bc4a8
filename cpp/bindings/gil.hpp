// Work without the GIL, in a way that survives the end of the interpreter.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <functional>
#include <thread>

namespace bindings {

namespace py = pybind11;

/// Once Python has begun to exit, it ends any other thread that wants the GIL by unwinding its
/// stack, which aborts the process at the first C++ frame that cannot throw. Such a thread sleeps
/// here instead, as it would in Python 3.14. `call` must be plain C.
template <class Call> void call_or_sleep(const Call& call) {
  struct Sleeper {
    bool returned = false;
    ~Sleeper() {
      while (!returned) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } sleeper;
  call();
  sleeper.returned = true;
}

/// Releases the GIL while it lives.
class Released {
public:
  Released() : state_(PyEval_SaveThread()) {}
  Released(const Released&) = delete;
  Released& operator=(const Released&) = delete;
  ~Released() {
    call_or_sleep([this] { PyEval_RestoreThread(state_); });
  }

private:
  PyThreadState* state_;
};

/// Holds the GIL while it lives, on any thread.
class Acquired {
public:
  Acquired() {
    call_or_sleep([this] { state_ = PyGILState_Ensure(); });
  }
  Acquired(const Acquired&) = delete;
  Acquired& operator=(const Acquired&) = delete;
  ~Acquired() { PyGILState_Release(state_); }

private:
  PyGILState_STATE state_{};
};

/// The progress hook for this thread's work without the GIL. It lets Ctrl-C through.
inline std::function<void(std::size_t)> watcher(const py::handle& progress) {
  return [progress, state = PyThreadState_Get()](std::size_t done) {
    call_or_sleep([&] {
      PyEval_RestoreThread(state);
      if (PyErr_CheckSignals() != 0 || progress.is_none()) return;
      Py_XDECREF(PyObject_CallFunction(progress.ptr(), "n", static_cast<Py_ssize_t>(done)));
    });
    const auto error =
        PyErr_Occurred() != nullptr ? std::make_exception_ptr(py::error_already_set()) : nullptr;
    PyEval_SaveThread();
    if (error) std::rethrow_exception(error);
  };
}

} // namespace bindings
