#pragma once

#include "core/control/control_problem.hpp"

namespace gecko::core {

/// What a term is divided by under `normalize`: its value at the start. One that starts at next to nothing would
/// outweigh the others so far that no step is taken, so its value at a perturbed pulse sets a floor.
double scale_of(const Criterion& criterion, const Pulse& start);

/// The weighted sum Q = sum_i w_i Q_i / s_i. Derivatives are by the amplitudes and dt.
class Objective {
 public:
  /// With `by_cases`, a criterion that has cases is a maximum of those, and no part of smooth().
  Objective(const std::vector<Term>& terms, std::span<const double> scales, const Pulse& start, bool by_cases);

  /// Each criterion's own value.
  [[nodiscard]] std::vector<double> values(const Pulse& pulse) const;
  [[nodiscard]] double total(std::span<const double> values) const;

  /// The criteria that are maxima, with their factors.
  [[nodiscard]] const std::vector<std::pair<const Criterion*, double>>& maxima() const { return maxima_; }
  /// The sum of the others, with surrogates in place of values. Only an ensemble's has a sharpness under 1.
  double smooth(const Pulse& pulse, double sharpness, arma::vec* gradient = nullptr) const;
  /// How far those surrogates are from the values.
  [[nodiscard]] double surrogate_gap(const Pulse& pulse, double sharpness) const;
  /// A criterion that gives no curvature has it measured from its gradient, if that shows it to be banded.
  [[nodiscard]] Curvature curvature(const Pulse& pulse, double sharpness) const;

 private:
  const std::vector<Term>& terms_;
  std::vector<double> factors_, smooth_factors_;
  std::vector<std::pair<const Criterion*, double>> maxima_;
  std::vector<bool> probed_;
};

}  // namespace gecko::core
