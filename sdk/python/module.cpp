// gecko._core: the C++ library as it is. The package's Python gives it the shape that users see.
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <atomic>
#include <gecko/calibration.hpp>
#include <mutex>

#include "function_plugin.hpp"

/// A pulse reaches Python as the bytes of its amplitudes, and dt.
template <>
struct nanobind::detail::type_caster<gecko::Pulse> {
  NB_TYPE_CASTER(gecko::Pulse, const_name("tuple[bytes, float]"))

  static handle from_cpp(const gecko::Pulse& pulse, rv_policy /*policy*/, cleanup_list* /*cleanup*/) {
    const bytes amplitudes(pulse.amplitudes.data(), sizeof(double) * pulse.amplitudes.size());
    return nanobind::make_tuple(amplitudes, pulse.dt).release();
  }
};

namespace gecko::python {
namespace {

using WithoutGil = nb::call_guard<Unlocked>;
using Columns = nb::ndarray<const double, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

/// What a run and the thread that waits for it share.
struct Watch {
  std::atomic<bool> stopped = false;
  std::mutex guard;
  std::optional<Iteration> latest;
};

template <class Work>
auto without_gil(const Work& work) {
  const Unlocked unlocked;
  return work();
}

std::map<std::string, std::string> as_strings(const std::map<std::string, nb::bytes>& files) {
  std::map<std::string, std::string> all;
  for (const auto& [path, bytes] : files) all[path].assign(bytes.c_str(), bytes.size());
  return all;
}

Pipeline assemble(const nb::bytes& toml, const std::filesystem::path& folder, const std::string& name,
                  const std::map<std::string, nb::bytes>& files, const std::vector<FunctionPlugin*>& plugins,
                  const std::vector<std::string>& settings, bool gpu) {
  Inputs inputs{.files = as_strings(files), .settings = settings};
  for (const FunctionPlugin* plugin : plugins) inputs.plugins.push_back(&plugin->entry);
  const std::string text(toml.c_str(), toml.size());
  const Unlocked unlocked;
  return Pipeline::assemble(text, folder, inputs, name, gpu ? Device::gpu : Device::processor);
}

/// `listener` is None, or takes each iteration. `poll` is None, or is called on this thread ten times a second, so
/// that Python can handle its signals.
Result run(const Pipeline& pipeline, const std::filesystem::path& folder, EarlierResult earlier, Watch& watch,
           nb::handle listener, nb::handle poll) {
  using Clock = std::chrono::steady_clock;
  const bool listens = !listener.is_none(), polls = !poll.is_none();
  const Unlocked unlocked;
  const auto progress = [&](const Iteration& iteration) {
    if (listens) {
      const Locked gil;
      call(listener, nb::make_tuple(nb::cast(iteration, nb::rv_policy::copy)));
    }
    const std::lock_guard lock(watch.guard);
    watch.latest = iteration;
    return true;
  };
  auto polled = Clock::now();
  const auto interrupted = [&, caller = std::this_thread::get_id()] {
    if (polls && std::this_thread::get_id() == caller && Clock::now() > polled + std::chrono::milliseconds(100)) {
      polled = Clock::now();
      const Locked gil;
      call(poll, nb::make_tuple());
    }
    return watch.stopped.load();
  };
  return pipeline.run_watched(progress, folder, earlier, interrupted);
}

Pulse unpacked(const Columns& columns, double dt) {
  return {columns.shape(1), columns.shape(0), dt, {columns.data(), columns.data() + columns.size()}};
}

template <class AnyResult>
nb::dict files_of(const AnyResult& result) {
  const auto files = without_gil([&] { return result.files(); });
  nb::dict all;
  for (const auto& [name, bytes] : files) all[name.c_str()] = nb::bytes(bytes.data(), bytes.size());
  return all;
}

void define(nb::module_& m) {
  const nb::exception<Error> error(m, "Error", PyExc_RuntimeError);
  const nb::exception<InputError> input_error(m, "InputError", PyExc_ValueError);
  m.def("version", version);
  m.def("set_plugin_folders", set_plugin_folders);
  m.def("set_threads", set_threads, WithoutGil());
  m.def("set_blas_threads", set_blas_threads);
  m.def("formula_value", formula_value);
  m.def("in_control_order", [](const Columns& columns, double dt, const std::vector<std::string>& names,
                               const std::vector<std::string>& controls) {
    return in_control_order(unpacked(columns, dt), names, controls);
  });
  m.def("calls_can_overlap", calls_can_overlap);
  nb::set_leak_warnings(false);  // A daemon thread keeps its objects to the end.

  nb::enum_<EarlierResult>(m, "EarlierResult")
      .value("refuse", EarlierResult::refuse)
      .value("replace", EarlierResult::replace)
      .value("resume", EarlierResult::resume);

  nb::class_<FunctionPlugin>(m, "FunctionPlugin")
      .def(nb::init<std::string, nb::handle>())
      .def(nb::init<std::string, nb::handle, std::size_t, std::vector<std::string>, std::vector<std::size_t>, bool,
                    bool>());

  nb::class_<Iteration>(m, "Iteration")
      .def_ro("run", &Iteration::run)
      .def_ro("stage", &Iteration::stage)
      .def_ro("number", &Iteration::number)
      .def_ro("infidelity", &Iteration::infidelity)
      .def_prop_ro("objectives",
                   [](const Iteration& self) { return std::map(self.objectives.begin(), self.objectives.end()); });

  nb::class_<Watch>(m, "Watch")
      .def(nb::init<>())
      .def("stop", [](Watch& self) { self.stopped = true; })
      .def("latest", [](Watch& self) {
        const std::lock_guard lock(self.guard);
        return self.latest;
      });

  nb::class_<Result>(m, "Result")
      .def("json", &Result::json, WithoutGil())
      .def("history", &Result::history, WithoutGil())
      .def("report", &Result::report, WithoutGil())
      .def("pipeline", &Result::pipeline)
      .def("at", &Result::at)
      .def("factors", &Result::factors)
      .def("exported",
           [](const Result& self, const std::string& format, std::vector<std::string> pairs,
              std::vector<std::string> settings, double scale, int sign, std::string time_unit) {
             const ExportOptions options{std::move(pairs), std::move(settings), scale,
                                         sign == 0 ? std::nullopt : std::optional(sign < 0), std::move(time_unit)};
             const auto [bytes, remark] = without_gil([&] { return self.exported(format, options); });
             return nb::make_tuple(nb::bytes(bytes.data(), bytes.size()), remark);
           })
      .def("files", files_of<Result>)
      .def("save", &Result::save, WithoutGil())
      .def("pulse", &Result::pulse)
      .def("hamiltonians", [](const Result& self) {
        const Pulse seen = self.seen();
        const auto all = without_gil([&] { return self.hamiltonians(); });
        return nb::make_tuple(nb::bytes(all.data(), sizeof(all[0]) * all.size()), seen.slices, seen.dt);
      });

  nb::class_<StoredResult>(m, "StoredResult")
      .def("__init__",
           [](StoredResult* self, const std::map<std::string, nb::bytes>& files) {
             new (self) StoredResult(as_strings(files));
           })
      .def_static("read", &StoredResult::read, WithoutGil())
      .def("files", files_of<StoredResult>)
      .def("pulse", &StoredResult::pulse)
      .def("at", &StoredResult::at)
      .def("save", &StoredResult::save, WithoutGil())
      .def("on_device", &StoredResult::on_device, WithoutGil());

  nb::class_<Calibration>(m, "Calibration")
      .def(nb::init<const Result&, const std::filesystem::path&>(), WithoutGil())
      .def(nb::init<const std::filesystem::path&, const std::filesystem::path&>(), WithoutGil())
      .def("ask", &Calibration::ask, WithoutGil())
      .def("ask_one", &Calibration::ask_one, WithoutGil())
      .def("tell", &Calibration::tell, WithoutGil())
      .def("tell_one", &Calibration::tell_one, WithoutGil())
      .def("pulse", &Calibration::pulse)
      .def("directions", &Calibration::directions, WithoutGil())
      .def("json", &Calibration::json)
      .def("report", &Calibration::report, WithoutGil())
      .def("save", &Calibration::save, WithoutGil());

  nb::class_<Pipeline>(m, "Pipeline")
      .def_static("assemble", assemble)
      .def("controls", &Pipeline::controls)
      .def("runs", &Pipeline::runs)
      .def("run", run, nb::arg("folder"), nb::arg("earlier"), nb::arg("watch"), nb::arg("listener").none(),
           nb::arg("poll").none())
      .def("infidelity",
           [](const Pipeline& self, const Columns& columns, double dt) {
             const Pulse pulse = unpacked(columns, dt);
             return without_gil([&] { return self.infidelity(pulse); });
           })
      .def("objective",
           [](const Pipeline& self, const Columns& columns, double dt, const std::string& name) {
             const Pulse pulse = unpacked(columns, dt);
             return without_gil([&] { return self.objective(name, pulse); });
           })
      .def("gradient",
           [](const Pipeline& self, const Columns& columns, double dt, const std::string& name) {
             const Pulse pulse = unpacked(columns, dt);
             Slope slope = without_gil([&] { return self.gradient(pulse, name); });
             return std::pair(slope.value,
                              Pulse{pulse.slices, pulse.controls, slope.by_dt, std::move(slope.by_amplitudes)});
           })
      .def("states",
           [](const Pipeline& self, const Columns& columns, double dt) {
             const Pulse pulse = unpacked(columns, dt);
             const Trajectory all = without_gil([&] { return self.states(pulse); });
             return nb::make_tuple(nb::bytes(all.entries.data(), sizeof(all.entries[0]) * all.entries.size()),
                                   all.times, all.kets, all.dt);
           })
      .def("evaluation", [](const Pipeline& self, const Columns& columns, double dt, bool as_read) {
        const Pulse pulse = unpacked(columns, dt);
        const Unlocked unlocked;
        return self.evaluation(as_read ? self.as_read(pulse) : pulse);
      });
}

}  // namespace
}  // namespace gecko::python

NB_MODULE(_core, m) { gecko::python::define(m); }
