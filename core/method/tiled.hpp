#pragma once

#include <armadillo>

/// Large products are cut into tiles that depend on the size alone, and each tile is one call of a single-threaded
/// BLAS. That uses every core and rounds the same way on any number of them. `Real` is float or double.
namespace gecko::core {

/// The lower triangle of the Gram matrix of the smaller side.
template <class Real>
void gram_matrix(const arma::Mat<Real>& matrix, arma::Mat<Real>& gram);

/// In the lower triangle. False if the matrix is not positive.
template <class Real>
bool cholesky(arma::Mat<Real>& matrix);

/// vector = (factor factor^T)^-1 vector
template <class Real>
void solve_factored(const arma::Mat<Real>& factor, arma::Col<Real>& vector);

/// matrix * vectors and matrix^T * vectors
template <class Real>
arma::Mat<Real> tiled_times(const arma::Mat<Real>& matrix, const arma::Mat<Real>& vectors);
template <class Real>
arma::Mat<Real> tiled_transposed_times(const arma::Mat<Real>& matrix, const arma::Mat<Real>& vectors);

inline arma::mat times(const arma::mat& matrix, const arma::mat& vectors) { return tiled_times(matrix, vectors); }
inline arma::mat transposed_times(const arma::mat& matrix, const arma::mat& vectors) {
  return tiled_transposed_times(matrix, vectors);
}

/// vector += factor added, and then its product with `next`, in one pass over the memory. Either may be null.
double add_and_dot(arma::vec& vector, double factor, const double* added, const double* next);

/// matrix matrix^T vector, in one pass over the memory.
arma::vec gram_times(const arma::fmat& matrix, const arma::vec& vector);

}  // namespace gecko::core
