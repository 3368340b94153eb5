#pragma once

#include "core/calibration/regression.hpp"

namespace gecko::calibration {

/// What the measurements say of the device near the centre, and what follows for the next ones. All but variance()
/// need it to be resolved.
struct Bowl : Fit {
  explicit Bowl(Observations seen);

  /// Whether the measurements clearly rise away from the centre, or clearly fall.
  [[nodiscard]] bool is_resolved() const { return rise_ > 3; }
  [[nodiscard]] bool is_upside_down() const { return rise_ < -3; }

  /// The infidelity that a step is expected to remove.
  [[nodiscard]] double decrease(const arma::vec& step) const;
  /// The best step whose change in the pulse is at most so long.
  [[nodiscard]] arma::vec step(double radius) const;
  /// For each direction, the infidelity that is expected to remain along it after the best step.
  [[nodiscard]] arma::vec doubts() const;
  /// How far to probe each direction, where the noise and the terms of third order spoil the slope the least.
  [[nodiscard]] arma::vec probes() const;

  double gain = 0;

 private:
  arma::vec strengths_;
  double rise_ = 0;  // in standard errors
};

}  // namespace gecko::calibration
