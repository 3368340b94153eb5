#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

namespace gecko {

struct DampingRule {
  double least, most;
  /// A step that fails multiplies the damping by `growth`, and that by `acceleration`.
  double growth = 10, acceleration = 1;
};

/// One iteration of Levenberg and Marquardt's method, with Nielsen's update of the damping (Madsen, Nielsen and
/// Tingleff, Methods for Non-Linear Least Squares Problems, section 3.2).
///
/// `attempt(damping)` tries a step, and takes it if it gains. It returns the gain over what was predicted, or
/// nothing to give up. The result says whether a step was taken.
template <class Attempt>
bool damped_step(double& damping, DampingRule rule, const Attempt& attempt) {
  constexpr double rounding = 1e-12;  // A damping under this changes no step.
  for (; damping < rule.most;
       damping = std::max(damping, rounding) * rule.growth, rule.growth *= rule.acceleration) {
    const std::optional<double> ratio = attempt(damping);
    if (!ratio) return false;
    if (*ratio > 0) {
      damping = std::max(rule.least, damping * std::max(0.1, 1 - std::pow(2 * *ratio - 1, 3)));
      return true;
    }
  }
  return false;
}

}  // namespace gecko
