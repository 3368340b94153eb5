#pragma once

#include <optional>

#include "core/numerics/linalg/mixed_precision.hpp"
#include "core/numerics/linalg/single_copy.hpp"
#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core {

/// Damped least squares with one matrix A, through the Gram matrix of its smaller side. The kernel basis,
/// whose size is the square of the variables', is never formed. A large A goes to MixedPrecisionNormalEquations,
/// for as long as that finds the digits.
class LeastSquares {
 public:
  /// Past this many rows, double precision would double the memory and the time, so single has to do.
  static constexpr std::size_t most_double_rows = 8192;

  /// A GPU, unless null, takes the matrices that go to single precision.
  explicit LeastSquares(Gpu* gpu = nullptr) : gpu_(gpu) {}

  /// The panels must stay as they are while this is used. So must `ready`, which is null or the same matrix in
  /// single precision. With that, the panels are asked for only if double precision has to take over.
  void assign(Panels panels, SingleMatrix* ready = nullptr);

  /// `damping` is relative to the mean eigenvalue. It is never quite zero: the Jacobian is rank-deficient as
  /// a rule, and a floor at the level of rounding drops its null directions smoothly, where a cut in rank
  /// would make the steps jump. `few_solves` spares a large A its Gram matrix if it can.
  void factorise(double damping, bool few_solves = false);

  /// The x that minimises |A x - b|^2 + damping |x|^2. A large A may leave this share of b unexplained.
  [[nodiscard]] arma::vec solve(const arma::vec& b, double precision = fine) const;
  [[nodiscard]] arma::vec times(const arma::vec& x) const;

  /// By pivoted Cholesky. Singular values under about 1e-6 of the largest count as zero.
  [[nodiscard]] std::size_t rank() const;
  /// A quicker test for a large, undamped A: whether it surely reaches this vector.
  [[nodiscard]] bool surely_reaches(const arma::vec& b) const;

  static constexpr double fine = 2e-5;

 private:
  [[nodiscard]] bool wide() const { return panels_.rows <= panels_.columns; }
  [[nodiscard]] arma::vec inverse_times(arma::vec vector, double precision = fine) const;
  void fill() const;
  void factorise_double() const;
  void use_double() const;

  Gpu* gpu_;
  Panels panels_;
  double damping_ = 0;
  mutable std::optional<SingleCopy> copy_;
  mutable std::unique_ptr<SingleMatrix> held_;
  mutable std::optional<MixedPrecisionNormalEquations> single_;
  mutable arma::mat matrix_, gram_, factor_;  // the last two are lower triangles
};

}  // namespace gecko::core
