#pragma once

#include <armadillo>
#include <functional>
#include <optional>

namespace gecko::core {

/// A matrix that is made a panel of columns at a time.
struct Panels {
  std::size_t rows = 0, columns = 0, width = 1;
  /// Writes the panel that begins at a multiple of `width`. The last may be narrower.
  std::function<void(std::size_t first, double* panel)> fill;
};

/// Solves with A A^T + shift for a large, wide A, which it keeps in single precision.
///
/// A product with A A^T is one pass over A, and the Gram matrix costs hundreds of those. So it begins with a plain
/// Krylov method, and makes that matrix only once the passes have cost as much. Its Cholesky factor is then the
/// preconditioner.
class MixedPrecisionNormalEquations {
 public:
  static constexpr std::size_t least_rows = 900;  ///< With fewer, a Gram matrix in double precision is as quick.
  static bool suits(std::size_t rows, std::size_t columns) { return rows >= least_rows && rows <= columns; }

  void assign(const Panels& panels);
  /// As LeastSquares::factorise. `at_once` is for many solves.
  void set_damping(double damping, bool at_once);

  /// (A A^T + shift)^-1 vector. False if it could not bring the residual under `precision` times the vector.
  bool inverse_times(arma::vec& vector, double precision);
  /// A vector, or A^T vector.
  [[nodiscard]] arma::vec times(const arma::vec& vector, bool transposed) const;

 private:
  void factorise();
  bool iterate(const arma::vec& wanted, arma::vec& solution, double precision, std::size_t& allowed) const;

  arma::fmat matrix_, factor_;  // A over `scale_`, which makes the mean eigenvalue 1 in any units
  arma::fvec diagonal_;         // of the Gram matrix, whose other entries stay above the factor
  double scale_ = 1, shift_ = 0;
  std::size_t plain_passes_ = 0;  // that are left
  bool factored_ = false;
};

}  // namespace gecko::core
