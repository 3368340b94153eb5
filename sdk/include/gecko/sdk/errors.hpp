#pragma once

#include <gecko/plugin.h>

#include <cstdio>
#include <stdexcept>
#include <string>

namespace gecko::sdk {

/// Throw this for a mistake in the pipeline. The user sees the message at the parameter's line, and the run
/// exits 2. Any other exception is the plugin's own failure, and exits 3.
class BadParameter : public std::runtime_error {
 public:
  /// `path` is dotted and counts from 1, as in "controls.2.name". Give the cause, then the remedy.
  BadParameter(std::string path, const std::string& message, std::size_t byte = 0)
      : std::runtime_error(message), parameter(std::move(path)), position(byte) {}

  std::string parameter;
  std::size_t position;  ///< unless 0, the byte of that parameter's string, from 1, that gets a caret
};

namespace detail {

/// Runs the plugin's code for the host. No exception may cross the interface.
template <class Work>
GeckoStatus guarded(GeckoError* error, const Work& work) noexcept {
  const auto fill = [&](const char* message, const char* parameter) {
    std::snprintf(error->message, sizeof error->message, "%s", message);
    std::snprintf(error->parameter, sizeof error->parameter, "%s", parameter);
  };
  try {
    work();
    return GECKO_OK;
  } catch (const BadParameter& bad) {
    fill(bad.what(), bad.parameter.c_str());
    error->position = bad.position;
    return GECKO_BAD_INPUT;
  } catch (const std::exception& failure) {
    fill(failure.what(), "");
  } catch (...) {
    fill("it threw something that is not a std::exception", "");
  }
  return GECKO_FAILED;
}

/// Runs the host's code for the plugin, and throws its failure.
template <class Function, class... Arguments>
void ask(Function function, Arguments... arguments) {
  GeckoError error;
  error.size = sizeof error;
  error.position = 0;
  const GeckoStatus status = function(arguments..., &error);
  if (status == GECKO_BAD_INPUT) throw BadParameter(error.parameter, error.message, error.position);
  if (status != GECKO_OK) throw std::runtime_error(error.message);
}

}  // namespace detail
}  // namespace gecko::sdk
