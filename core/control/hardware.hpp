#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "core/base/numbers.hpp"
#include "core/base/pulse.hpp"

namespace gecko::core {

/// Hard limits for each control, infinite where there are none.
struct Bounds {
  std::vector<double> lower, upper;  ///< the widest of any slice
  /// For each control, empty or a table of [low, high] that is stretched over the slices.
  std::vector<std::vector<std::array<double, 2>>> by_slice;

  explicit Bounds(std::size_t controls = 0)
      : lower(controls, -HUGE_VAL), upper(controls, HUGE_VAL), by_slice(controls) {}

  [[nodiscard]] bool any() const {
    return std::any_of(lower.begin(), lower.end(), [](double low) { return std::isfinite(low); });
  }

  [[nodiscard]] std::array<double, 2> at(std::size_t control, std::size_t slice, std::size_t slices) const {
    const auto& table = by_slice[control];
    return table.empty() ? std::array{lower[control], upper[control]} : table[row_at(slice, slices, table.size())];
  }

  /// Brings the pulse inside, and returns how many amplitudes that moved.
  std::size_t clip(Pulse& pulse) const {
    std::size_t moved = 0;
    for (std::size_t k = 0; k < pulse.controls; ++k) {
      for (std::size_t l = 0; l < pulse.slices && std::isfinite(lower[k]); ++l) {
        const auto [low, high] = at(k, l, pulse.slices);
        const double inside = std::clamp(pulse(l, k), low, high);
        if (inside != pulse(l, k)) ++moved;
        pulse(l, k) = inside;
      }
    }
    return moved;
  }
};

/// The share by which rounding may put a drive past its `max`.
inline constexpr double disc_rounding = 1e-15;

/// Two controls that are one complex drive, with sqrt(i^2 + q^2) <= max.
struct Drive {
  std::string name;
  std::size_t i, q;
  double max = HUGE_VAL;
};

/// The constraints on one control, beside its bounds.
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
  /// For messages: the constraints that are more than bounds, and those that are more than pinned amplitudes.
  std::vector<std::string> beyond_bounds, beyond_pins;
};

}  // namespace gecko::core
