// A Python function as a model or a quality, behind the same C interface as any other plugin.
#pragma once

#include <gecko/plugin.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>

#include <algorithm>
#include <array>
#include <complex>
#include <cstdio>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "interpreter.hpp"

namespace gecko::python {

constexpr GeckoParameter declare(const char* name, const char* help, std::int32_t type, std::uint32_t flags,
                                 const char* default_value = nullptr) {
  return {sizeof(GeckoParameter), name, help, type, flags, default_value, 0, 0, nullptr, nullptr};
}

/// The function is given views of the host's arrays, and fills them. It returns a number, or None if it failed.
/// The caller keeps it alive, since a reference from here would hide cycles from Python's collector.
class FunctionPlugin {
 public:
  /// A quality: function(amplitudes as controls x slices, dt, gradient or None).
  FunctionPlugin(std::string name, nb::handle function) : name_(std::move(name)), function_(function) {
    static constexpr GeckoQuality quality{sizeof quality, create<GeckoDynamics>, destroy, evaluate, nullptr,
                                          nullptr};
    entry.size = sizeof entry;
    entry.interface_version = GECKO_INTERFACE_VERSION;
    entry.kind = GECKO_KIND_QUALITY;
    entry.name = name_.c_str();
    entry.version = "";
    entry.summary = "A Python function.";
    entry.parameters = parameters_.data();
    entry.functions = &quality;
    alive()[id] = this;
  }

  /// A model: function(amplitudes and any time, H transposed, each dH transposed or None, constants).
  FunctionPlugin(std::string name, nb::handle function, std::size_t dimension, std::vector<std::string> controls,
                 std::vector<std::size_t> subspace, bool linear, bool timed)
      : FunctionPlugin(std::move(name), function) {
    static constexpr GeckoModel model{sizeof model, create<GeckoHost>, destroy,
                                      [](const void* self) { return &of(self).layout_; }, hamiltonian};
    entry.kind = GECKO_KIND_MODEL;
    entry.functions = &model;
    entry.get_extension = model_extension;
    parameters_ = {&id_parameter_, &constants_parameter, &operators_parameter, nullptr};
    timed_ = timed;
    controls_ = std::move(controls);
    subspace_ = std::move(subspace);
    for (const std::string& control : controls_) names_.push_back(control.c_str());
    layout_ = {sizeof layout_,   dimension,        names_.size(), names_.data(),
               subspace_.size(), subspace_.data(), linear ? 1 : 0};
  }

  FunctionPlugin(const FunctionPlugin&) = delete;
  FunctionPlugin& operator=(const FunctionPlugin&) = delete;
  ~FunctionPlugin() { alive().erase(id); }

  /// `create` is told nothing but its parameters, so this is the default of one. Were it written in the pipeline,
  /// that would differ from one call to the next, and could not be resumed.
  const std::int64_t id = alive().empty() ? 1 : alive().rbegin()->first + 1;
  GeckoPlugin entry{};

 private:
  /// Guarded by the GIL.
  static std::map<std::int64_t, FunctionPlugin*>& alive() {
    static std::map<std::int64_t, FunctionPlugin*> all;
    return all;
  }

  /// `robust` makes one for each value of a constant.
  struct Instance {
    const FunctionPlugin* plugin;
    std::map<std::string, double> constants = {};
    std::vector<std::pair<std::string, std::vector<GeckoEntry>>> operators = {};
  };

  static const Instance& instance(const void* self) { return *static_cast<const Instance*>(self); }
  static const FunctionPlugin& of(const void* self) { return *instance(self).plugin; }

  static std::vector<GeckoEntry> entries_of(const GeckoValue& matrix) {
    std::vector<GeckoEntry> entries;
    for (std::size_t i = 0; i < matrix.rows * matrix.columns; ++i) {
      if (matrix.matrix[i].re != 0 || matrix.matrix[i].im != 0)
        entries.push_back({i % matrix.rows, i / matrix.rows, matrix.matrix[i]});
    }
    return entries;
  }

  static const void* model_extension(const char* name) {
    static constexpr GeckoTime time{sizeof time, [](const void* self) { return of(self).timed_ ? 1 : 0; }};
    static constexpr GeckoOperators operators{
        sizeof operators,
        [](const void* self, std::size_t index) {
          return index < instance(self).operators.size() ? instance(self).operators[index].first.c_str() : nullptr;
        },
        [](const void* self, std::size_t index, GeckoTakeEntries take, void* context, GeckoError*) -> GeckoStatus {
          const std::vector<GeckoEntry>& entries = instance(self).operators[index].second;
          take(context, entries.size(), entries.data());
          return GECKO_OK;
        }};
    if (std::string_view(name) == GECKO_EXTENSION_TIME) return &time;
    return std::string_view(name) == GECKO_EXTENSION_OPERATORS ? &operators : nullptr;
  }

  template <class T>
  static nb::object view(T* data, std::initializer_list<std::size_t> shape) {
    return data == nullptr ? nb::none() : nb::ndarray<nb::numpy, T>(data, shape).cast(nb::rv_policy::reference);
  }

  static GeckoStatus fail(GeckoError* error) {
    std::snprintf(error->message, sizeof error->message, "its Python function raised an exception.");
    return GECKO_FAILED;
  }

  template <class Context>
  static GeckoStatus create(const Context* /*context*/, const GeckoValue* given, void** self, GeckoError* error) {
    const auto items = [&](std::string_view key) {
      const std::span all(given->items, given->count);
      const auto found = std::ranges::find(all, key, &GeckoValue::key);
      return found == all.end() ? all.first(0)
                                : (key == "id" ? std::span(found, 1) : std::span((*found)->items, (*found)->count));
    };
    const Locked gil;
    const auto found = alive().find(items("id")[0]->integer);
    if (found == alive().end()) return fail(error);
    Instance made{found->second};
    for (const GeckoValue* constant : items("constants")) made.constants[constant->key] = constant->real;
    for (const GeckoValue* matrix : items("operators")) {
      if (const std::size_t n = made.plugin->layout_.dimension; matrix->rows != n || matrix->columns != n) {
        std::snprintf(error->message, sizeof error->message,
                      "this matrix is %zu x %zu. Make it %zu x %zu, as H is.", matrix->rows, matrix->columns, n, n);
        std::snprintf(error->parameter, sizeof error->parameter, "%s", matrix->path);
        return GECKO_BAD_INPUT;
      }
      made.operators.emplace_back(matrix->key, entries_of(*matrix));
    }
    *self = new Instance(std::move(made));
    return GECKO_OK;
  }

  static void destroy(void* self) { delete static_cast<Instance*>(self); }

  static GeckoStatus evaluate(const void* self, const GeckoPulse* pulse, double* value, double* gradient,
                              GeckoError* error) {
    const Locked gil;
    try {
      const nb::object result = call(
          of(self).function_, nb::make_tuple(view(pulse->amplitudes, {pulse->controls, pulse->slices}), pulse->dt,
                                             view(gradient, {pulse->slices * pulse->controls + 1})));
      return nb::try_cast(result, *value) ? GECKO_OK : fail(error);
    } catch (const std::exception&) {
      return fail(error);
    }
  }

  static GeckoStatus hamiltonian(const void* self, const double* amplitudes, GeckoComplex* matrix,
                                 GeckoComplex* derivatives, GeckoError* error) {
    const std::size_t n = of(self).layout_.dimension, k = of(self).layout_.controls + (of(self).timed_ ? 1 : 0);
    const Locked gil;
    try {
      const nb::object result =
          call(of(self).function_,
               nb::make_tuple(view(amplitudes, {k}), view(reinterpret_cast<std::complex<double>*>(matrix), {n, n}),
                              view(reinterpret_cast<std::complex<double>*>(derivatives), {k, n, n}),
                              instance(self).constants));
      return result.is_none() ? fail(error) : GECKO_OK;
    } catch (const std::exception&) {
      return fail(error);
    }
  }

  std::string id_text_ = std::to_string(id);
  GeckoParameter id_parameter_ = declare("id", "Which function.", GECKO_TYPE_INTEGER, 0, id_text_.c_str());
  static constexpr GeckoParameter constants_parameter =
      declare("constants", "Numbers that the function is given by name.", GECKO_TYPE_REAL, GECKO_PARAMETER_BY_NAME);
  static constexpr GeckoParameter operators_parameter =
      declare("operators", "Named matrices, for qualities.", GECKO_TYPE_MATRIX, GECKO_PARAMETER_BY_NAME);
  std::array<const GeckoParameter*, 4> parameters_{&id_parameter_};
  bool timed_ = false;
  std::string name_;
  nb::handle function_;
  std::vector<std::string> controls_;
  std::vector<const char*> names_;
  std::vector<std::size_t> subspace_;
  GeckoLayout layout_{};
};

}  // namespace gecko::python
