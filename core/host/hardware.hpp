#pragma once

#include <array>
#include <optional>

#include "core/base/numbers.hpp"
#include "core/host/bounds.hpp"

namespace gecko::core {

/// Two controls that are one complex drive, with sqrt(i^2 + q^2) <= max.
struct Drive {
  std::string name;
  std::size_t i, q;
  double max = HUGE_VAL;
};

/// What [pulse] asks of one control, beside its bounds.
struct ControlRules {
  std::optional<std::array<double, 2>> ends;
  std::size_t sines = 0;     ///< its basis is so many sines,
  Matrix shapes;             ///< or these columns, stretched over the slices
  std::vector<double> held;  ///< its values, likewise
  bool is_angle = false;     ///< the model does not change when 2 pi is added to it
  bool periodic = false;     ///< and it is treated so
  bool tied = false;         ///< another rule, or the line, tells this angle from itself plus 2 pi

  /// Whether 2 pi may be added to any of its slices.
  [[nodiscard]] bool is_free_angle() const { return periodic && !tied && held.empty(); }
  [[nodiscard]] bool has_basis() const { return sines > 0 || shapes.rows > 0; }
};

/// What the hardware can play, on any number of slices.
struct Hardware {
  explicit Hardware(std::size_t count = 0) : bounds(count), controls(count) {}

  Bounds bounds;
  std::vector<ControlRules> controls;
  std::vector<Drive> drives;
  /// The keys that ask for more than bounds, and those of them that ask for more than pinned amplitudes.
  std::vector<std::string> beyond_bounds, beyond_pins;
};

/// The hardware's rules on given slices.
class Rules {
 public:
  explicit Rules(const Hardware& given) : hardware(given) {}
  virtual ~Rules() = default;
  /// Moves a pulse to one nearby that keeps them. Throws InputError if none does.
  virtual void bring_inside(Pulse& pulse) const = 0;

  const Hardware& hardware;
};

/// A map between pulses that is linear in their amplitudes, as a line is.
class PulseMap {
 public:
  virtual ~PulseMap() = default;
  [[nodiscard]] virtual Pulse apply(const Pulse& pulse) const = 0;
  /// Turns `rows` derivatives by the image's amplitudes and dt into those by the pulse's. Both are column-major.
  virtual void pull_back(const Pulse& pulse, std::size_t rows, const double* by_image, double* by_pulse) const = 0;
};

}  // namespace gecko::core
