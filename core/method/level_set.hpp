#pragma once

#include "core/dynamics/problem.hpp"
#include "core/method/tangent.hpp"

namespace gecko::core {

/// The pulses that meet a list of constraints.
class LevelSet {
 public:
  /// The problem only gives steps their units.
  LevelSet(const Problem& problem, Constraint& all, Variables chosen)
      : constraints(all), variables(std::move(chosen)), problem_(problem) {}

  void linearise(const Pulse& pulse);

  /// Weights for each control and log dt such that sqrt(sum weight step^2) is about the angle through
  /// which a step would turn the gate if nothing cancelled. It depends on neither units nor slicing.
  [[nodiscard]] const arma::vec& weights() const { return weights_; }
  [[nodiscard]] double length(const arma::vec& step) const;

  /// Factorises the tangent in the metric curvature + diag(damping). The curvature must outlive the step.
  void set_metric(const Curvature& curvature, arma::vec damping, const Fixed& fixed);

  /// The pulse after a step, within the walls.
  [[nodiscard]] Pulse after(const Pulse& pulse, const arma::vec& step) const;
  /// The same, with the amplitudes that nearly reach a wall put on it.
  [[nodiscard]] Pulse snapped_after(const Pulse& pulse, const arma::vec& step) const;

  /// Newton steps back to the level set with the factorisation at hand, until the constraints are met with a
  /// margin and what is left would change the objective by less than `precision`. Returns the number of
  /// propagations, or nothing if the pulse is too far off.
  std::optional<int> bring_back(Pulse& pulse, const arma::vec& gradient, double precision);

  /// Moves a pulse by about `step` without leaving the level set. Nothing if no part of that can be taken.
  std::optional<Pulse> displace(const Pulse& pulse, arma::vec step);

  Tangent tangent;
  Constraint& constraints;
  const Variables variables;

 private:
  void relinearise(const Pulse& pulse, const Fixed& fixed);

  const Problem& problem_;
  Tangent fresh_;
  arma::vec weights_, damping_;
  const Curvature* curvature_ = nullptr;
  std::size_t slices_ = 0;
  bool may_refresh_ = false;
};

}  // namespace gecko::core
