#pragma once

#include <gecko/numerics/armadillo.hpp>

#include "core/numerics/linalg/gpu.hpp"

namespace gecko::core {

/// Solves with A A^T + shift for a large, wide A in single precision.
///
/// A product with A A^T is one pass over A, and the Gram matrix costs hundreds of those. So it begins with a plain
/// Krylov method, and makes that matrix only once the passes have cost as much. Its Cholesky factor is then the
/// preconditioner.
class MixedPrecisionNormalEquations {
 public:
  static constexpr std::size_t least_rows = 900;  ///< With fewer, a Gram matrix in double precision is as quick.
  static bool suits(std::size_t rows, std::size_t columns) { return rows >= least_rows && rows <= columns; }

  /// The matrix must stay as it is while this is used.
  explicit MixedPrecisionNormalEquations(SingleMatrix& matrix);
  /// As LeastSquares::factorise. `at_once` is for many solves.
  void set_damping(double damping, bool at_once);

  /// (A A^T + shift)^-1 vector. False if it could not bring the residual under `precision` times the vector.
  bool inverse_times(arma::vec& vector, double precision);
  /// Whether A A^T surely reaches the vector to that precision, without the help of the shift.
  bool reaches(const arma::vec& vector, double precision);
  /// A vector, or A^T vector.
  [[nodiscard]] arma::vec times(const arma::vec& vector, bool transposed) const;

 private:
  void factorise();
  bool iterate(const arma::vec& wanted, arma::vec& solution, double precision, std::size_t& allowed) const;

  SingleMatrix& matrix_;
  double shift_ = 0;
  std::size_t plain_passes_;  // that are left
  bool factored_ = false;
};

}  // namespace gecko::core
