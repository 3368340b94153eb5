#pragma once

#include <cstddef>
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

}  // namespace gecko
