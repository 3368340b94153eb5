#pragma once

#include <cstddef>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#define GECKO_API __attribute__((visibility("default")))

namespace gecko {

/// The message names the place, the cause and the remedy.
class GECKO_API Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Something the user wrote is wrong. Any other Error is the failure of a plugin or of the system.
class GECKO_API InputError : public Error {
 public:
  using Error::Error;
};

/// Piecewise-constant controls: slice l applies exp(-i H dt), slice 0 first.
struct Pulse {
  std::size_t slices = 0;
  std::size_t controls = 0;
  double dt = 0;
  std::vector<double> amplitudes;  ///< slices x controls, column-major

  double& operator()(std::size_t slice, std::size_t control) { return amplitudes[control * slices + slice]; }
  double operator()(std::size_t slice, std::size_t control) const { return amplitudes[control * slices + slice]; }
  [[nodiscard]] double duration() const { return static_cast<double>(slices) * dt; }
};

/// How a run ended: within the tolerance and the bounds, outside them, stopped from outside, or broken.
enum class Status { ok, missed, interrupted, failed };

/// The options of `gecko export`.
struct ExportOptions {
  std::vector<std::string> pairs = {};     ///< each is "I,Q", or one control
  std::vector<std::string> settings = {};  ///< KEY=VALUE, for the format's parameters
  double scale = 0;                        ///< the amplitude that is full scale, or 0 for the pipeline's
  std::optional<bool> conjugate = {};      ///< I - iQ, or I + iQ. Without it, the model decides
  std::string time_unit = {};
};

}  // namespace gecko
