#pragma once

#include "core/base/state.hpp"
#include "core/dynamics/problem.hpp"

namespace gecko::core {

/// The gate, as the optimiser's equations. Their residual is scaled so that half its square is about the
/// infidelity. Columns are by the amplitudes and dt.
class Gate {
 public:
  /// With `spent`, that is exact, and so is the gradient that the Jacobian gives. Only this gradient decides where
  /// the steps end, and the rest of the Jacobian is curvature. So one that costs many gradients then serves for
  /// several steps, and one that is too large is left out. What a checkpoint must hold for that is kept in `saved`.
  Gate(const Problem& problem, double tolerance, bool spent, std::size_t slices, State& saved);

  static bool is_too_large(double residuals, double amplitudes) { return 8 * residuals * amplitudes > 0x1p29; }

  double infidelity(const GeckoPulse& pulse) { return propagation_.visit(pulse); }
  bool met(const Pulse& pulse) { return infidelity(view(pulse)) <= tolerance_; }
  arma::vec residual(const GeckoPulse& pulse);
  void linearise(const GeckoPulse& pulse, arma::mat& rows);

  /// While set, the residual is one number, which needs a gradient and no Jacobian.
  bool relaxed = false;

 private:
  void take_jacobian(const GeckoPulse& pulse, arma::mat& rows);

  Propagation propagation_;
  const arma::vec weights_ = propagation_.problem().weights();
  double tolerance_;
  bool spent_, scalar_;
  State& saved_;
  std::size_t steps_per_jacobian_ = 1;
  arma::mat kept_;
};

}  // namespace gecko::core
