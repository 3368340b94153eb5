#pragma once

#include "core/numerics/sqp/curvature.hpp"

namespace gecko::core::sqp {

/// The last steps, and the changes that they made in the gradient of the Lagrangian. Each is a row.
struct Secants {
  arma::mat steps, changes;
  std::size_t oldest = 0;  ///< the rows are a ring

  void add(const arma::vec& step, const arma::vec& change, std::size_t memory);

  template <class Visit>
  void fields(Visit& f) {
    f("steps", steps)("changes", changes)("oldest", oldest);
  }
};

/// The model's Hessian. It begins as B0 = curvature + diag(damping) + squares^T squares, which BFGS then updates,
/// in the compact form of Byrd, Nocedal and Schnabel (Mathematical Programming 63, 1994, theorem 2.3):
///   B = B0 + W^T middle^-1 W,   W = [changes; images].
struct Hessian {
  Curvature curvature;
  arma::vec damping;       ///< for each variable
  arma::mat squares = {};  ///< the Jacobian of weighted residuals, for Gauss-Newton
  arma::mat changes = {}, images = {}, middle = {};

  /// The secants leave out the Gauss-Newton part, which turns from one step to the next while the rest stays
  /// (Dennis, Martinez and Tapia, Journal of Optimization Theory and Applications 61, 1989).
  void update(const Secants& secants, std::size_t length);
  void drop_update();
};

/// As few rows as give the same Gram matrix, but for what lies under rounding. `scales` weigh the columns.
arma::mat fewest_rows(const arma::mat& rows, const arma::vec& scales);

}  // namespace gecko::core::sqp
