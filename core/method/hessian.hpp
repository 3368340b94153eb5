#pragma once

#include "core/method/metric.hpp"

namespace gecko::core {

/// A step, and the change that it made in the gradient of the Lagrangian.
struct Secant {
  std::vector<double> step, change;
  double curvature = 0;

  template <class Visit>
  void fields(Visit& f) {
    f("step", step)("change", change)("curvature", curvature);
  }
};

/// H = metric + R^T R, corrected by BFGS, as a map T with T T^T = H^-1. R and the secants span few directions, so
/// beside the metric it costs a small Cholesky factor.
class Hessian {
 public:
  Hessian() = default;
  /// `squares` is R, the Jacobian of weighted residuals. The secants' changes leave R^T R out, since R turns from
  /// one step to the next while the rest stays.
  explicit Hessian(Metric metric, const arma::mat& squares = {}, const std::vector<Secant>& secants = {});

  /// rows T, and T coordinates
  [[nodiscard]] arma::mat whiten(const arma::mat& rows) const;
  [[nodiscard]] arma::vec unwhiten(arma::vec coordinates) const;

 private:
  Metric metric_;
  arma::mat directions_;  // orthonormal; empty if the correction is over all coordinates
  arma::mat correction_;  // within them: the inverse of H's upper Cholesky factor
};

}  // namespace gecko::core
