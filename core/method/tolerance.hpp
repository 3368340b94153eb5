#pragma once

#include "core/dynamics/problem.hpp"
#include "core/method/constraint.hpp"

namespace gecko::core {

/// The infidelity stays within the tolerance. That is a ball in the residual, which is scaled here so that half its
/// square is the infidelity.
class Tolerance final : public Constraint {
 public:
  Tolerance(Propagation& propagation, double tolerance) : propagation_(propagation), tolerance_(tolerance) {}

  bool met(const Pulse& pulse) override { return propagation_.visit(pulse) <= tolerance_; }
  [[nodiscard]] bool needs_rows() const override { return true; }
  [[nodiscard]] std::size_t equations() const override { return propagation_.problem().residuals(); }
  [[nodiscard]] double radius() const override { return std::sqrt(2 * tolerance_); }

  void linearise(const Pulse& pulse, arma::mat& rows) override {
    propagation_.visit(pulse);
    rows.set_size(equations(), pulse.amplitudes.size() + 1);
    propagation_.whole_jacobian(rows.memptr());
    rows.each_col() %= weights_;
    target_.drop_weighted_phases(propagation_.evolved(), rows);
  }

  Miss miss(const Pulse& pulse) override {
    const double infidelity = propagation_.visit(pulse);
    const arma::vec chord = weights_ % target_.chord(propagation_.evolved(), propagation_.fit());
    return {chord * std::sqrt(2 * infidelity / std::max(arma::dot(chord, chord), 1e-300)),
            infidelity <= tolerance_};
  }

 private:
  Propagation& propagation_;
  const Target& target_ = propagation_.problem().target;
  const arma::vec weights_ = target_.weights();
  double tolerance_;
};

}  // namespace gecko::core
