#pragma once

#include "core/host/bounds.hpp"
#include "core/method/constraint.hpp"

namespace gecko::core {

/// Each control stays within its bounds, and each pinned amplitude at its value.
class Box final : public Constraint {
 public:
  /// `pins` is empty, or has an entry for each amplitude, which is NaN where that is free.
  explicit Box(Bounds bounds, std::vector<double> pins = {}) : bounds_(std::move(bounds)), pins_(std::move(pins)) {}

  [[nodiscard]] bool pinned(std::size_t index) const { return !pins_.empty() && !std::isnan(pins_[index]); }
  [[nodiscard]] double low(const Pulse& pulse, std::size_t index) const {
    return pinned(index) ? pins_[index] : bounds_.lower[index / pulse.slices];
  }
  [[nodiscard]] double high(const Pulse& pulse, std::size_t index) const {
    return pinned(index) ? pins_[index] : bounds_.upper[index / pulse.slices];
  }

  [[nodiscard]] bool has_walls() const override { return bounds_.any() || !pins_.empty(); }

  bool met(const Pulse& pulse) override {
    for (std::size_t i = 0; has_walls() && i < pulse.amplitudes.size(); ++i) {
      if (pulse.amplitudes[i] < low(pulse, i) || pulse.amplitudes[i] > high(pulse, i)) return false;
    }
    return true;
  }

  void mark_blocked(const Pulse& pulse, const double* direction, Fixed& fixed) const override {
    for (std::size_t i = 0; i < fixed.size(); ++i) {
      if (pinned(i) || (pulse.amplitudes[i] <= low(pulse, i) && (direction == nullptr || direction[i] < 0)) ||
          (pulse.amplitudes[i] >= high(pulse, i) && (direction == nullptr || direction[i] > 0)))
        fixed[i] = 1;
    }
  }

  void confine(Pulse& pulse, const double* step) const override {
    constexpr double nearly = 0.1;  // of the step
    bounds_.clip(pulse);
    for (std::size_t i = 0; i < pins_.size(); ++i) pulse.amplitudes[i] = pinned(i) ? pins_[i] : pulse.amplitudes[i];
    if (step == nullptr || !bounds_.any()) return;
    for (std::size_t i = 0; i < pulse.amplitudes.size(); ++i) {
      const double bound = step[i] < 0 ? low(pulse, i) : high(pulse, i);
      if (std::abs(bound - pulse.amplitudes[i]) < nearly * std::abs(step[i])) pulse.amplitudes[i] = bound;
    }
  }

  [[nodiscard]] std::vector<Row> rows(const Pulse& pulse, const RowRequest& request) const override {
    return numbered_rows(
        bounds_.any() ? 2 * pulse.amplitudes.size() : 0, request, [&](Label label) -> std::optional<Row> {
          const std::size_t i = label / 2;
          const double sign = label % 2 == 0 ? 1 : -1, bound = sign > 0 ? high(pulse, i) : low(pulse, i);
          if (pinned(i) || !std::isfinite(bound)) return std::nullopt;
          return Row{label, sign * (pulse.amplitudes[i] - bound), 0, 1, {i}, {sign}};
        });
  }

 private:
  Bounds bounds_;
  std::vector<double> pins_;
};

}  // namespace gecko::core
