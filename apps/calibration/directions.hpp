#pragma once

#include "apps/calibration/subject.hpp"

namespace gecko::calibration {

/// The model's residual, whose squared length is about twice the infidelity.
arma::vec residual_of(const Subject& subject, const Pulse& pulse);

/// The row space of the gate's Jacobian at one pulse, by its singular vectors: the complement of GECKO's kernel.
/// Its coordinates are the change in the model's residual, in which the infidelity is a round bowl.
class Directions {
 public:
  /// It keeps those whose singular value is at least `least_share` of the largest.
  Directions(const Subject& subject, Pulse centre, double least_share);

  [[nodiscard]] arma::vec coordinates(const arma::vec& residual) const { return axes_.t() * (base_ - residual); }
  /// The nearest pulse with these coordinates, or as near to them as the hardware allows.
  [[nodiscard]] Pulse pulse_at(const arma::vec& wanted) const;
  /// For each direction, the change in the pulse that one unit of it takes.
  [[nodiscard]] std::vector<Pulse> waveforms() const;

  /// The singular values, largest first. A change of the pulse of length 1 turns the states by about a radian.
  arma::vec strengths;
  std::size_t left_out = 0;  ///< how many weaker ones there are

 private:
  [[nodiscard]] bool keeps_limits(const Pulse& pulse) const;

  const Subject& subject_;
  Pulse centre_;
  arma::vec base_;
  arma::mat axes_, jacobian_, steps_;
};

}  // namespace gecko::calibration
