#pragma once

#include <algorithm>
#include <cmath>
#include <gecko/types.hpp>

namespace gecko::core {

/// Hard limits for each control, infinite where there are none.
struct Bounds {
  std::vector<double> lower, upper;

  explicit Bounds(std::size_t controls = 0) : lower(controls, -HUGE_VAL), upper(controls, HUGE_VAL) {}

  [[nodiscard]] bool any() const {
    return std::any_of(lower.begin(), lower.end(), [](double low) { return std::isfinite(low); });
  }

  /// Brings the pulse inside, and returns how many amplitudes that moved.
  std::size_t clip(Pulse& pulse) const {
    std::size_t moved = 0;
    for (std::size_t k = 0; k < pulse.controls; ++k) {
      for (std::size_t l = 0; l < pulse.slices && std::isfinite(lower[k]); ++l) {
        const double inside = std::clamp(pulse(l, k), lower[k], upper[k]);
        if (inside != pulse(l, k)) ++moved;
        pulse(l, k) = inside;
      }
    }
    return moved;
  }
};

}  // namespace gecko::core
