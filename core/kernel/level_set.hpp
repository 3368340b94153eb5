#pragma once

#include "core/host/bounds.hpp"
#include "core/kernel/tangent.hpp"

namespace gecko::core {

/// The pulses within the bounds that make one gate.
class LevelSet {
 public:
  LevelSet(const Problem& problem, const Bounds& limits, double allowed, bool dt_is_free)
      : trajectory(problem), bounds(limits), tolerance(allowed), free_duration(dt_is_free) {}

  /// Holds the gate that this pulse makes, where the exact target is out of reach.
  void hold_gate_of(const Pulse& pulse);

  void linearise(const Pulse& pulse);

  /// Weights for each control and log dt such that sqrt(sum weight step^2) is about the angle through
  /// which a step would turn the gate if nothing cancelled. It depends on neither units nor slicing.
  [[nodiscard]] const arma::vec& weights() const { return weights_; }
  [[nodiscard]] double length(const arma::vec& step) const;

  /// Factorises the tangent in the metric curvature + diag(damping). The curvature must outlive the step.
  void set_metric(const Curvature& curvature, arma::vec damping, const Fixed& fixed);

  /// The pulse after a step in its amplitudes and log dt, within the bounds. An amplitude that comes very near
  /// to a bound is put on it, since from just inside it would cut every later step short.
  [[nodiscard]] Pulse stepped(const Pulse& pulse, const arma::vec& step) const;
  /// The same, with no amplitude moved further than the step asks.
  [[nodiscard]] Pulse moved(Pulse pulse, const arma::vec& step) const;

  /// Newton steps back to the level set with the factorisation at hand, until the tolerance is met with a
  /// margin and what is left would change the objective by less than `precision`. Returns the number of
  /// propagations, or nothing if the pulse is too far off.
  std::optional<int> bring_back(Pulse& pulse, const arma::vec& gradient, double precision);

  Trajectory trajectory;
  Tangent tangent;
  const Bounds& bounds;
  const double tolerance;
  const bool free_duration;

 private:
  [[nodiscard]] arma::vec residual() const;
  void relinearise(const Pulse& pulse);

  std::optional<Target> held_;
  Tangent fresh_;
  arma::vec weights_, damping_;
  const Curvature* curvature_ = nullptr;
  std::size_t slices_ = 0;
};

/// The step from one pulse to another, in the amplitudes and log dt.
arma::vec step_between(const Pulse& from, const Pulse& to);

}  // namespace gecko::core
