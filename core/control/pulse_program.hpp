#pragma once

#include "core/control/objective.hpp"

namespace gecko::core {

/// A control problem as the optimiser's program. Its variables are the amplitudes and dt, whose steps are in log
/// dt.
class PulseProgram final : public sqp::Program {
 public:
  /// With `gauss_newton`, criteria are asked for the Jacobians of their residuals.
  PulseProgram(Equations& held, const HardwareConstraints& hardware, const Objective& lowered, bool free_duration,
               bool gauss_newton, const Monitor& monitor);

  /// Keeps a criterion at or under `most`.
  void limit(const Criterion& criterion, double most, const Pulse& start);
  /// Whether a pulse meets the tolerance and those limits.
  [[nodiscard]] bool feasible(const Pulse& pulse);
  /// Whether a greater sharpness would change the program near this pulse, where Q is `total`.
  [[nodiscard]] bool needs_sharpening(const Pulse& pulse, double total) const;

  double smooth(const arma::vec& x, arma::vec* gradient) override;
  Curvature curvature(const arma::vec& x) override { return objective.curvature(pulse(x), sharpness); }
  arma::vec residual(const arma::vec& x) override { return equations.residual(view_of(x)); }
  void linearise(const arma::vec& x, arma::mat& jacobian) override;
  arma::vec scales(const arma::vec& x, const arma::mat& jacobian) override;
  [[nodiscard]] double reach(const arma::vec& x, const arma::vec& scales) const override;
  [[nodiscard]] arma::vec move(const arma::vec& x, const arma::vec& step) const override;
  [[nodiscard]] arma::vec between(const arma::vec& from, const arma::vec& to) const override {
    return rules.between(from, to);
  }
  [[nodiscard]] bool interrupted() const override { return monitor_.interrupted(); }

  [[nodiscard]] Pulse pulse(const arma::vec& x) const { return pulse_of(x, layout.signals); }

  Equations& equations;
  const HardwareConstraints& rules;
  const Objective& objective;
  double sharpness = 1;  ///< of the surrogates
  bool holds_nothing = false;

 private:
  class Cases;

  [[nodiscard]] PulseView view_of(const arma::vec& x) const {
    return {layout.length, layout.signals, x.back(), x.memptr()};
  }

  const Monitor& monitor_;
  bool gauss_newton_;
  std::vector<std::shared_ptr<const Cases>> cases_;
};

}  // namespace gecko::core
