#pragma once

#include <gecko/plugin.h>

#include <functional>

#include "core/base/interruption.hpp"
#include "core/base/pulse.hpp"
#include "core/config/formula.hpp"
#include "core/config/schema.hpp"

namespace gecko::core {

template <auto Function>
struct Service;
template <class... Arguments, void (*Function)(Arguments...)>
struct Service<Function> {
  static GeckoStatus call(Arguments... arguments, GeckoError* error) noexcept {
    try {
      Interruption::heed();
      Function(arguments...);
      return GECKO_OK;
    } catch (const std::exception& failure) {
      if (error != nullptr) {
        std::snprintf(error->message, sizeof error->message, "%s", failure.what());
        error->parameter[0] = '\0';
        const auto* mistake = dynamic_cast<const FormulaError*>(&failure);
        if (mistake != nullptr) error->position = mistake->at + 1;
      }
      return dynamic_cast<const InputError*>(&failure) != nullptr ? GECKO_BAD_INPUT : GECKO_FAILED;
    }
  }
};
/// A function as plugins call it: with a GeckoError after its arguments, since no exception may reach them.
template <auto Function>
inline constexpr auto served = &Service<Function>::call;

/// What a plugin calls with each of its answers. A failure waits here until the plugin has returned.
template <class Answer>
class Callback {
 public:
  explicit Callback(std::function<void(const Answer&)> take) : take_(std::move(take)) {}
  static void invoke(void* context, const Answer* answer) noexcept {
    auto& self = *static_cast<Callback*>(context);
    try {
      self.take_(*answer);
    } catch (...) {
      self.failure_ = std::current_exception();
    }
  }
  void rethrow() const {
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  std::function<void(const Answer&)> take_;
  std::exception_ptr failure_;
};

/// A loaded library whose declarations have been checked. Libraries are never unloaded.
struct Plugin {
  fs::path file;
  std::int32_t kind = 0;
  std::string name, version, summary, example;
  Schema schema;
  const GeckoPlugin* entry = nullptr;

  /// Throws InputError, with the reason, for a file that this host cannot use.
  static Plugin load(const fs::path& file);
  /// The same for one that is part of the running program.
  static Plugin of(const GeckoPlugin& entry);

  /// `the quality "smooth"`
  [[nodiscard]] std::string title() const;
  /// Null if it lacks that extension.
  template <class Extension>
  [[nodiscard]] const Extension* extension(const char* extension_name) const {
    return static_cast<const Extension*>(entry->get_extension != nullptr ? entry->get_extension(extension_name)
                                                                         : nullptr);
  }

  template <class Functions>
  [[nodiscard]] const Functions& functions() const {
    return *static_cast<const Functions*>(entry->functions);
  }

  /// Throws the Error that names this plugin and its file.
  [[noreturn]] void fail(const std::string& what) const;

  /// Runs `status = function(arguments..., GeckoError*)` and turns a failure into an exception that names the
  /// plugin. Bad input is placed within `parameters`.
  template <class Function, class... Arguments>
  void call(const Value& parameters, const Function& function, Arguments... arguments) const {
    GeckoError error;
    error.size = sizeof error;
    error.message[0] = error.parameter[0] = '\0';
    error.position = 0;
    GeckoStatus status = GECKO_FAILED;
    try {
      status = function(arguments..., &error);
    } catch (const std::exception& escaped) {
      fail(std::string("let an exception cross the interface: ") + escaped.what());
    } catch (...) {
      fail("let an exception cross the interface");
    }
    if (status != GECKO_OK) raise(status, error, parameters);
  }

 private:
  [[noreturn]] void raise(GeckoStatus status, GeckoError& error, const Value& parameters) const;
};

/// Loads a library, which is never unloaded, and returns one of its symbols, or null. If it cannot be loaded, this
/// throws an InputError with what `explain` makes of the loader's words.
void* library_symbol(const fs::path& file, const char* name,
                     const std::function<std::string(std::string_view cause)>& explain);

/// "model", "solver", "quality" or "format"
std::string kind_name(std::int32_t kind);

inline bool all_finite(std::span<const double> values) {
  return std::ranges::all_of(values, [](double each) { return std::isfinite(each); });
}

inline std::string or_empty(const char* text) { return text != nullptr ? text : ""; }

/// A pulse as plugins are given it, and the reverse.
inline GeckoPulse lend(const Pulse& pulse) {
  return {sizeof(GeckoPulse), pulse.slices, pulse.controls, pulse.dt, pulse.amplitudes.data()};
}
inline PulseView view(const GeckoPulse* pulse) {
  return {pulse->slices, pulse->controls, pulse->dt, pulse->amplitudes};
}
inline Pulse copy_of(const GeckoPulse* pulse, const double* amplitudes) {
  return {pulse->slices, pulse->controls, pulse->dt, {amplitudes, amplitudes + pulse->slices * pulse->controls}};
}
inline Pulse copy_of(const GeckoPulse* pulse) { return copy_of(pulse, pulse->amplitudes); }

}  // namespace gecko::core
