#pragma once

#include "core/dynamics/problem.hpp"
#include "core/method/constraint.hpp"

namespace gecko::core {

/// The pulse makes the target.
class Gate final : public Constraint {
 public:
  Gate(Propagation& propagation, double tolerance) : propagation_(propagation), tolerance_(tolerance) {}

  /// Holds the gate that this pulse makes, where the exact target is out of reach.
  void hold_gate_of(const Pulse& pulse) {
    const Target& target = propagation_.problem().target;
    propagation_.visit(pulse);
    held_ = target.holding(propagation_.evolved().head_cols(target.states()));
  }

  [[nodiscard]] bool holds_another() const { return held_.has_value(); }

  bool met(const Pulse& pulse) override { return propagation_.visit(pulse) <= tolerance_; }
  [[nodiscard]] std::size_t equations() const override { return propagation_.problem().residuals(); }

  void linearise(const Pulse& pulse, arma::mat& rows) override {
    propagation_.visit(pulse);
    propagation_.jacobian(rows, Precision::fine);
  }

  Miss miss(const Pulse& pulse) override {
    constexpr double margin = 0.01;  // The share of the tolerance that may be left, so that the next step has room.
    const bool within = met(pulse);
    arma::vec residual = held_ ? propagation_.residual(*held_) : propagation_.residual();
    const double distance = arma::norm(residual),
                 states = static_cast<double>(propagation_.problem().target.states());
    return {std::move(residual), within && distance * distance <= 2 * margin * states * tolerance_};
  }

 private:
  Propagation& propagation_;
  double tolerance_;
  std::optional<Target> held_;
};

}  // namespace gecko::core
