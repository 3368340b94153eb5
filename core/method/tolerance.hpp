#pragma once

#include "core/base/state.hpp"
#include "core/dynamics/problem.hpp"
#include "core/method/constraint.hpp"

namespace gecko::core {

/// The infidelity stays within the tolerance. That is a ball in the residual, which is scaled here so that half its
/// square is the infidelity.
///
/// Only the gradient must be exact for the steps to end at the right pulse. The rest of the Jacobian is curvature,
/// so one that costs many gradients serves for several steps, and one that is too large is left out.
class Tolerance final : public Constraint {
 public:
  /// What a checkpoint must hold is kept in `saved`.
  Tolerance(Propagation& propagation, double tolerance, std::size_t slices, State& saved);

  static bool goes_without_jacobian(double residuals, double amplitudes) {
    return 8 * residuals * amplitudes > 0x1p29;
  }

  bool met(const Pulse& pulse) override { return propagation_.visit(pulse) <= tolerance_; }
  [[nodiscard]] bool needs_rows() const override { return true; }
  [[nodiscard]] std::size_t equations() const override { return scalar_ ? 1 : weights_.n_elem; }
  [[nodiscard]] double radius() const override { return std::sqrt(2 * tolerance_); }
  void linearise(const Pulse& pulse, arma::mat& rows) override;
  Miss miss(const Pulse& pulse) override;

 private:
  void take_jacobian(const Pulse& pulse, arma::mat& rows);

  Propagation& propagation_;
  const arma::vec weights_ = propagation_.problem().weights();
  double tolerance_;
  State& saved_;
  bool scalar_;
  std::size_t steps_per_jacobian_;
  arma::mat kept_;
};

}  // namespace gecko::core
