#pragma once

#include "core/method/box.hpp"

namespace gecko::core {

/// A drive's magnitude stays within its max.
class Disc final : public Constraint {
 public:
  /// Its two controls keep to the box as well.
  Disc(Drive drive, std::shared_ptr<const Box> box) : drive_(std::move(drive)), box_(std::move(box)) {}

  [[nodiscard]] bool needs_rows() const override { return true; }

  bool met(const Pulse& pulse) override {
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      if (magnitude(pulse(l, drive_.i), pulse(l, drive_.q)) > drive_.max * (1 + rounding)) return false;
    }
    return true;
  }

  /// The nearest point of the disc and the box is the box's nearest to some fraction of the given one.
  void confine(Pulse& pulse, const double* /*step*/) const override {
    for (std::size_t l = 0; l < pulse.slices; ++l) {
      const std::size_t i = drive_.i * pulse.slices + l, q = drive_.q * pulse.slices + l;
      double &x = pulse.amplitudes[i], &y = pulse.amplitudes[q];
      if (magnitude(x, y) <= drive_.max * (1 + rounding)) continue;
      const auto part = [&](std::size_t index, double fraction) {
        return std::clamp(fraction * pulse.amplitudes[index], box_->low(pulse, index), box_->high(pulse, index));
      };
      const auto inside = [&](double fraction) {
        return magnitude(part(i, fraction), part(q, fraction)) <= drive_.max * (1 + rounding);
      };
      double fraction = drive_.max / magnitude(x, y);
      if (!inside(fraction)) {
        double step = fraction / 2;
        for (fraction = 0; step > 1e-17; step /= 2) fraction += inside(fraction + step) ? step : 0;
      }
      std::tie(x, y) = std::pair(part(i, fraction), part(q, fraction));
    }
  }

  [[nodiscard]] std::vector<Row> rows(const Pulse& pulse, const RowRequest& request) const override {
    return numbered_rows(pulse.slices, request, [&](Label l) -> std::optional<Row> {
      const std::size_t i = drive_.i * pulse.slices + l, q = drive_.q * pulse.slices + l;
      if (box_->pinned(i) && box_->pinned(q)) return std::nullopt;
      const double x = pulse.amplitudes[i], y = pulse.amplitudes[q], size = magnitude(x, y);
      const double excess =
          size <= drive_.max * (1 + rounding) ? std::min(size - drive_.max, 0.0) : size - drive_.max;
      return Row{l, excess, 0, 2, {i, q}, {size > 0 ? x / size : 1, size > 0 ? y / size : 0}};
    });
  }

  /// The rim curves by 1/max. Across it the row itself holds the step, so the same curvature does no harm there.
  void add_curvature(const Pulse& /*pulse*/, const Row& row, double multiplier, double /*sharpness*/,
                     Curvature& sum) const override {
    for (const std::size_t index : {row.at[0], row.at[1]}) sum.banded[index] += multiplier / drive_.max;
  }

 private:
  static constexpr double rounding = 1e-15;
  static double magnitude(double x, double y) { return std::sqrt(x * x + y * y); }

  Drive drive_;
  std::shared_ptr<const Box> box_;
};

}  // namespace gecko::core
