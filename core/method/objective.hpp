#pragma once

#include <armadillo>
#include <numeric>
#include <span>

#include "core/host/quality.hpp"
#include "core/method/settings.hpp"

namespace gecko::core {

/// A worst case that is saturated is first minimised through its mean. That counts from the level of saturation, so
/// that any pulse under that level is better.
inline bool is_averaged(const Quality& quality, double value, double sharpness) {
  return sharpness == 1 && quality.saturation() > 0 && value > quality.saturation();
}

/// What a term is divided by under `normalize`: its value at the start. One that starts at next to nothing would
/// outweigh the others so far that no step is taken, so its value a small way off sets a floor.
double scale_of(const Quality& quality, const Pulse& start);

/// The weighted sum Q = sum_i w_i Q_i / s_i.
class Objective {
 public:
  /// With `by_cases`, a quality that has cases is minimised through those, and has no surrogate, gradient or
  /// curvature here.
  Objective(const std::vector<Term>& terms, std::span<const double> scales, const Pulse& start,
            bool by_cases = false);

  /// Those qualities, with their factors.
  [[nodiscard]] const std::vector<std::pair<const Quality*, double>>& maxima() const { return maxima_; }
  /// The sum of the others.
  double smooth_part(const Pulse& pulse, double sharpness, arma::vec* gradient = nullptr) const;

  /// Each quality's own value.
  [[nodiscard]] std::vector<double> values(const Pulse& pulse) const;
  [[nodiscard]] double total(std::span<const double> values) const;

  /// The sum with surrogates in place of values. The gradient is by the amplitudes and dt.
  double minimised(const Pulse& pulse, double sharpness, arma::vec* gradient = nullptr) const;
  [[nodiscard]] bool has_surrogate() const;

  /// A quality that gives no curvature has it measured from its gradient, if that shows it to be banded.
  [[nodiscard]] Curvature curvature(const Pulse& pulse, double sharpness) const;

 private:
  const std::vector<Term>& terms_;
  std::vector<double> factors_, smooth_factors_;
  std::vector<std::pair<const Quality*, double>> maxima_;
  std::vector<bool> probed_;
};

}  // namespace gecko::core
