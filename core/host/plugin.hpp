#pragma once

#include <gecko/plugin.h>

#include <gecko/types.hpp>

#include "core/host/schema.hpp"

namespace gecko::core {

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
  [[nodiscard]] const void* extension(const char* extension_name) const;

  template <class Functions>
  [[nodiscard]] const Functions& functions() const {
    return *static_cast<const Functions*>(entry->functions);
  }

  /// Throws the Error that names this plugin and its file.
  [[noreturn]] void fail(const std::string& what) const;

  /// Runs `status = function(GeckoError*)` and turns a failure into an exception that names the plugin.
  /// Bad input is placed within `parameters`.
  template <class Function>
  void call(const Value& parameters, const Function& function) const {
    GeckoError error;
    error.size = sizeof error;
    error.message[0] = error.parameter[0] = '\0';
    GeckoStatus status = GECKO_FAILED;
    try {
      status = function(&error);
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

/// "model", "solver" or "quality"
std::string kind_name(std::int32_t kind);

inline GeckoPulse view(const Pulse& pulse) {
  return {sizeof(GeckoPulse), pulse.slices, pulse.controls, pulse.dt, pulse.amplitudes.data()};
}

}  // namespace gecko::core
