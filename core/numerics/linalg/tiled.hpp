#pragma once

#include <cstddef>
#include <functional>
#include <gecko/numerics/armadillo.hpp>

/// Large products are cut into tiles that depend on the size alone, and each tile is one call of a single-threaded
/// BLAS. That uses every core and rounds the same way on any number of them. `Real` is float or double.
namespace gecko::core {

/// The share of a Gram matrix's largest diagonal entry that its rounding may reach.
inline constexpr double gram_rounding = 1e-13;
/// A pass over fewer entries is not worth handing to a thread.
inline constexpr std::size_t entries_per_task = 65536;

/// parallel_for, or a plain loop for work that is not worth the threads.
void parallel_for_if(bool worth_threads, std::size_t count, const std::function<void(std::size_t)>& task);

/// Throws the Error for a Jacobian that is not finite.
[[noreturn]] void overflowed();

/// The lower triangle of the Gram matrix of the smaller side.
template <class Real>
void gram_matrix(const arma::Mat<Real>& matrix, arma::Mat<Real>& gram);

/// The lower triangle of matrix matrix^T.
void row_gram_matrix(const arma::mat& matrix, arma::mat& gram);

/// In the lower triangle. False if the matrix is not positive.
template <class Real>
bool cholesky(arma::Mat<Real>& matrix);

/// One block of a Cholesky factorisation with signs, in the lower triangle: `count` columns whose diagonal block is
/// definite with this sign. The rest of the matrix becomes their Schur complement. False if it is not definite.
/// The matrix may lack its last columns.
bool eliminate_columns(arma::mat& matrix, std::size_t first, std::size_t count, double sign);

/// Tries ever larger shifts of a diagonal until `factorises` accepts one, and returns it (Nocedal and Wright,
/// Numerical Optimization, algorithm 3.3). After the first, each is at least `floor`.
double first_definite_shift(double shift, double growth, double floor,
                            const std::function<bool(double)>& factorises);
/// The same, by the steps that suit a matrix in double precision whose diagonal is at most `largest`.
double first_definite_shift(double shift, double largest, const std::function<bool(double)>& factorises);
/// The lower factor of matrix + shift, where the shift is raised until there is one. Returns that shift.
double shifted_cholesky(const arma::mat& matrix, double shift, arma::mat& factor);

/// The columns F, as few as the rank, with F F^T = the matrix whose lower triangle is given. Pivots under
/// `tolerance` times the largest count as zero.
arma::mat pivoted_cholesky(arma::mat matrix, double tolerance);

/// vector = factor^-1 vector, or factor^-T vector, for a lower triangle.
void solve_triangle(const arma::mat& factor, double* vector, bool transposed);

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

/// matrix matrix^T vector, in one pass over the memory.
arma::fvec gram_times(const arma::fmat& matrix, const float* vector);

/// sum += matrix matrix^T vector, for a column-major matrix, in one pass over it. The BLAS would take two.
void gram_pass(const float* matrix, std::size_t rows, std::size_t columns, const float* vector, float* sum);

}  // namespace gecko::core
