#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <gecko/types.hpp>

namespace gecko::core {

/// The row of a table that lies at the middle of a slice, once both span the pulse.
constexpr std::size_t row_at(std::size_t slice, std::size_t slices, std::size_t rows) {
  return (2 * slice + 1) * rows / (2 * slices);
}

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

}  // namespace gecko::core
