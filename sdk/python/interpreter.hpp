// Taking and giving up the GIL. Before 3.14, Python ends a thread that asks for it while the interpreter exits, by
// unwinding its stack. That aborts the process at the first C++ frame that catches all, so such a thread sleeps
// instead.
#pragma once

#include <nanobind/nanobind.h>

#include <chrono>
#include <thread>

namespace gecko::python {

namespace nb = nanobind;

template <class Function>
[[gnu::noinline]] void unless_exiting(const Function& function) {
  struct Parking {
    bool passed = false;
    ~Parking() {
      while (!passed) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } parking;
  function();
  parking.passed = true;
}

class Locked {
 public:
  Locked() {
    unless_exiting([&] { state_ = PyGILState_Ensure(); });
  }
  Locked(const Locked&) = delete;
  Locked& operator=(const Locked&) = delete;
  ~Locked() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_ = PyGILState_UNLOCKED;
};

class Unlocked {
 public:
  Unlocked() = default;
  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;
  ~Unlocked() {
    unless_exiting([&] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_ = PyEval_SaveThread();
};

/// With the GIL held. An exception is dropped, and gives None: the package's own wrappers keep those of users.
inline nb::object call(nb::handle function, const nb::tuple& arguments) {
  PyObject* result = nullptr;
  unless_exiting([&] { result = PyObject_CallObject(function.ptr(), arguments.ptr()); });
  if (result == nullptr) PyErr_Clear();
  return result != nullptr ? nb::steal(result) : nb::none();
}

}  // namespace gecko::python
