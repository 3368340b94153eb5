#pragma once

#include "core/calibration/subject.hpp"

namespace gecko::calibration {

/// The row space of the gate's Jacobian at one pulse, by its singular vectors: the complement of GECKO's kernel.
/// Its coordinates are the model's residual against the gate that this centre makes, so that half their squared
/// length is the infidelity between the two.
class Directions {
 public:
  /// It keeps those whose singular value is at least `least_share` of the largest.
  Directions(const Subject& subject, Pulse centre, double least_share);

  [[nodiscard]] arma::vec coordinates(const Pulse& pulse) const;
  /// The length of the change from the centre, in the units of `strengths`.
  [[nodiscard]] double distance(const Pulse& pulse) const;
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
  std::unique_ptr<const core::Problem> problem_;
  arma::vec weights_;
  arma::mat axes_, jacobian_, steps_;
};

}  // namespace gecko::calibration
