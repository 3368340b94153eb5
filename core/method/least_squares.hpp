#pragma once

#include <armadillo>

namespace gecko::core {

/// matrix * vectors and matrix^T * vectors, on the threads if the matrix is large.
arma::mat times(const arma::mat& matrix, const arma::mat& vectors);
arma::mat transposed_times(const arma::mat& matrix, const arma::mat& vectors);

/// Damped least squares with one matrix A, through the Gram matrix of its smaller side. The kernel basis,
/// whose size is the square of the variables', is never formed.
class LeastSquares {
 public:
  /// The caller fills this and then calls update().
  arma::mat matrix;

  void update();

  /// `damping` is relative to the mean eigenvalue. It is never quite zero: the Jacobian is rank-deficient as
  /// a rule, and a floor at the level of rounding drops its null directions smoothly, where a cut in rank
  /// would make the steps jump.
  void factorise(double damping);

  /// The x that minimises |A x - b|^2 + damping |x|^2.
  [[nodiscard]] arma::vec solve(const arma::vec& b) const;
  /// The y that minimises |A^T y - v|^2 + damping |y|^2.
  [[nodiscard]] arma::vec solve_transposed(const arma::vec& v) const;
  /// The vector less its part in A's row space: its projection onto the kernel, if undamped.
  [[nodiscard]] arma::vec project(const arma::vec& v) const;

  /// By pivoted Cholesky. Singular values under about 1e-6 of the largest count as zero.
  [[nodiscard]] std::size_t rank() const;
  /// The absolute damping of the last factorisation.
  [[nodiscard]] double shift() const { return shift_; }

 private:
  [[nodiscard]] bool wide() const { return matrix.n_rows <= matrix.n_cols; }
  [[nodiscard]] arma::vec inverse_times(arma::vec vector) const;

  arma::mat gram_, factor_;  // lower triangles
  double shift_ = 0;
};

}  // namespace gecko::core
