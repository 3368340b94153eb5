#pragma once

#include <numbers>

#include "core/method/constraint.hpp"

namespace gecko::core {

/// A periodic control is unwrapped: it changes by at most pi from one slice to the next. That is free, unless
/// another rule or the line tells the angle from itself plus 2 pi, and then it is an inequality.
class Angle final : public Constraint {
 public:
  Angle(std::size_t control, bool tied) : control_(control), tied_(tied) {}

  [[nodiscard]] bool needs_rows() const override { return tied_; }

  bool met(const Pulse& pulse) override {
    return std::ranges::all_of(rows(pulse, {}), [](const Row& row) { return row.value <= 0; });
  }

  void confine(Pulse& pulse, const double* /*step*/) const override {
    for (std::size_t l = 1; l < pulse.slices && !tied_; ++l)
      pulse(l, control_) -= 2 * pi * std::rint((pulse(l, control_) - pulse(l - 1, control_)) / (2 * pi));
  }

  [[nodiscard]] std::vector<Row> rows(const Pulse& pulse, const RowRequest& request) const override {
    return numbered_rows(tied_ ? 2 * (pulse.slices - 1) : 0, request, [&](Label label) {
      const std::size_t i = control_ * pulse.slices + label / 2;
      const double sign = label % 2 == 0 ? 1 : -1;
      return std::optional(Row{
          label, sign * (pulse.amplitudes[i + 1] - pulse.amplitudes[i]) - pi, 1e-9, 2, {i, i + 1}, {-sign, sign}});
    });
  }

 private:
  static constexpr double pi = std::numbers::pi;

  std::size_t control_;
  bool tied_;
};

}  // namespace gecko::core
