#pragma once

#include "core/method/least_squares.hpp"
#include "core/method/metric.hpp"
#include "core/method/variables.hpp"

namespace gecko::core {

/// The kernel of the constraints' Jacobian at one pulse, and the way back to it, in a metric.
/// Vectors are over the amplitudes and log dt.
class Tangent {
 public:
  void linearise(Constraint& constraint, const Pulse& pulse);
  void factorise(Metric chosen);

  /// -(the step in the kernel that minimises gradient . step + step^T M step / 2)
  [[nodiscard]] arma::vec steepest(const arma::vec& gradient) const;
  /// The gradient less J^T multipliers: the gradient of the Lagrangian.
  [[nodiscard]] arma::vec reduced(const arma::vec& gradient) const;
  /// The step in the kernel that is nearest to a step.
  [[nodiscard]] arma::vec project(const arma::vec& step) const;
  /// The shortest step that cancels a residual, in the metric's own coordinates. Another follows it, so it may be
  /// rough.
  [[nodiscard]] arma::vec whitened_correction(const arma::vec& residual) const {
    return system_.solve(residual, 0.01);
  }

  [[nodiscard]] const arma::mat& jacobian() const { return jacobian_; }
  [[nodiscard]] const Metric& metric() const { return metric_; }

 private:
  arma::mat jacobian_;
  Metric metric_;
  LeastSquares system_;
};

}  // namespace gecko::core
