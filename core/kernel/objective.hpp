#pragma once

#include <armadillo>
#include <numeric>
#include <span>

#include "core/host/quality.hpp"
#include "core/kernel/settings.hpp"

namespace gecko::core {

/// The weighted sum Q = sum_i w_i Q_i / s_i, where s_i is 1 or, under `normalize`, Q_i at the stage's start.
class Objective {
 public:
  Objective(const std::vector<Term>& terms, bool normalize, const Pulse& start);

  /// Each quality's own value.
  [[nodiscard]] std::vector<double> values(const Pulse& pulse) const;
  [[nodiscard]] double total(std::span<const double> values) const;

  /// The sum with surrogates in place of values. The gradient is by the amplitudes and dt.
  double minimised(const Pulse& pulse, double sharpness, arma::vec* gradient = nullptr) const;
  [[nodiscard]] bool has_surrogate() const;

  /// A quality that gives no curvature has it measured from its gradient, if that shows it to be banded.
  [[nodiscard]] Curvature curvature(const Pulse& pulse, double sharpness) const;

  [[nodiscard]] const std::vector<double>& start_values() const { return start_values_; }
  [[nodiscard]] const std::vector<double>& scales() const { return scales_; }

 private:
  const std::vector<Term>& terms_;
  std::vector<double> start_values_, scales_, factors_;
  std::vector<bool> probed_;
};

}  // namespace gecko::core
