#pragma once

#include "core/host/bounds.hpp"
#include "core/method/constraint.hpp"

namespace gecko::core {

/// Each control stays within its bounds.
class Box final : public Constraint {
 public:
  explicit Box(Bounds bounds) : bounds_(std::move(bounds)) {}

  [[nodiscard]] bool has_walls() const override { return bounds_.any(); }

  void mark_blocked(const Pulse& pulse, const double* direction, Fixed& fixed) const override {
    for (std::size_t i = 0; i < fixed.size(); ++i) {
      const std::size_t k = i / pulse.slices;
      if ((pulse.amplitudes[i] <= bounds_.lower[k] && (direction == nullptr || direction[i] < 0)) ||
          (pulse.amplitudes[i] >= bounds_.upper[k] && (direction == nullptr || direction[i] > 0)))
        fixed[i] = 1;
    }
  }

  void confine(Pulse& pulse, const double* step) const override {
    constexpr double nearly = 0.1;  // of the step
    bounds_.clip(pulse);
    for (std::size_t i = 0; step != nullptr && has_walls() && i < pulse.amplitudes.size(); ++i) {
      const double bound = (step[i] < 0 ? bounds_.lower : bounds_.upper)[i / pulse.slices];
      if (std::abs(bound - pulse.amplitudes[i]) < nearly * std::abs(step[i])) pulse.amplitudes[i] = bound;
    }
  }

 private:
  Bounds bounds_;
};

}  // namespace gecko::core
