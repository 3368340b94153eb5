#pragma once

#include "core/control/control_problem.hpp"
#include "core/numerics/propagation/problem.hpp"

namespace gecko::core {

/// The gate, as the optimiser's equations. Their residual is scaled so that half its square is about the
/// infidelity. Columns are by the amplitudes and dt.
class GateEquations final : public Equations {
 public:
  /// With `spent`, that is exact, and so is the gradient that the Jacobian gives. Only this gradient decides where
  /// the steps end, and the rest of the Jacobian is curvature. So one that costs many gradients then serves for
  /// several steps, and one that is too large is left out. What a checkpoint must hold for that is kept in `saved`.
  GateEquations(const Problem& problem, double most_infidelity, bool spent, std::size_t slices, State& saved);

  /// Past 512 MiB.
  static bool is_too_large(double residuals, double amplitudes) { return 8 * residuals * amplitudes > 0x1p29; }

  double error(const PulseView& pulse) override { return propagation_.visit(pulse); }
  arma::vec residual(const PulseView& pulse) override;
  void linearise(const PulseView& pulse, arma::mat& rows) override;
  /// The least change in the rows that makes the gradient exact at the pulse last seen, as in Broyden's update.
  void match_gradient(const arma::vec& vector, arma::mat& rows);
  [[nodiscard]] Offer offer() { return Offer(propagation_); }

 private:
  void take_jacobian(const PulseView& pulse, arma::mat& rows);

  Propagation propagation_;
  const arma::vec weights_ = propagation_.problem().weights();

  bool spent_, scalar_;
  State& saved_;
  std::size_t steps_per_jacobian_ = 1;
  arma::mat kept_;
};

/// The same as one equation, the root of twice the infidelity. It needs a gradient and no Jacobian.
class InfidelityEquation final : public Equations {
 public:
  explicit InfidelityEquation(GateEquations& gate) : gate_(gate) {
    std::tie(tolerance, gpu) = std::tie(gate.tolerance, gate.gpu);
  }

  double error(const PulseView& pulse) override { return gate_.error(pulse); }
  arma::vec residual(const PulseView& pulse) override { return {std::sqrt(2 * error(pulse))}; }
  void linearise(const PulseView& pulse, arma::mat& rows) override {
    rows.zeros(1, pulse.slices * pulse.controls + 1);
    gate_.match_gradient(residual(pulse), rows);
  }

 private:
  GateEquations& gate_;
};

/// No equations at all, for a problem without a target.
class NoEquations final : public Equations {
 public:
  explicit NoEquations(const Problem& problem) : system_(problem.system) {}

  double error(const PulseView& /*pulse*/) override { return 0; }
  arma::vec residual(const PulseView& /*pulse*/) override { return {}; }
  void linearise(const PulseView& pulse, arma::mat& rows) override {
    rows.zeros(0, pulse.slices * pulse.controls + 1);
  }
  /// The square of the angle by which it turns the states, as a Jacobian would have it.
  arma::vec strengths(const PulseView& pulse, const arma::mat& jacobian) override;

 private:
  const System& system_;
};

/// Whether a descent takes Gauss-Newton steps on its criteria's residuals, whose Jacobians must be affordable.
bool suits_gauss_newton(const DescentSettings& settings, const Problem& problem, std::size_t slices);

}  // namespace gecko::core
