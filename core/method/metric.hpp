#pragma once

#include <armadillo>

#include "core/host/quality.hpp"
#include "core/method/constraint.hpp"
#include "core/method/single_squares.hpp"
#include "core/method/variables.hpp"

namespace gecko::core {

arma::vec banded_times(const Curvature& curvature, std::size_t slices, const arma::vec& amplitudes);

/// s^T M s for the curvature's M.
double curvature_along(const Curvature& curvature, std::size_t slices, const arma::vec& step);

/// The step's metric M = curvature + diag(damping), as a map T with T T^T = M^-1 on the variables that are
/// not fixed. In T's coordinates the metric is the identity, so the kernel is found by plain least squares.
/// Variables are the amplitudes and then log dt, which a damping of infinity holds still.
class Metric {
 public:
  Metric() = default;
  /// `damping` has an entry for each control and a last one for log dt.
  Metric(const Curvature& curvature, const arma::vec& damping, std::size_t slices, const Fixed& fixed,
         const Variables& variables = {});

  /// result = rows T, for a matrix with a column for each variable.
  void whiten(const arma::mat& rows, arma::mat& result) const;
  /// The same a control at a time. The rows and this metric must outlive it.
  [[nodiscard]] Panels whitened(const arma::mat& rows) const;
  /// T^T gradient
  [[nodiscard]] arma::vec whiten(const arma::vec& gradient) const;
  /// T coordinates
  [[nodiscard]] arma::vec unwhiten(arma::vec coordinates) const;
  /// The inverse of that, for a step that the variables can take.
  [[nodiscard]] arma::vec coordinates(arma::vec step) const;

 private:
  /// One control's part: a banded Cholesky factor, scales in the sine basis, or for a span T itself.
  struct Block {
    arma::mat factor;  // 3 x slices: 1/C(l,l), C(l,l-1), C(l,l-2)
    arma::vec scales;
    std::optional<arma::mat> span;  // slices x its size; the other coordinates are zero
    arma::mat inverse;              // of that
    arma::uvec held;                // the fixed slices
    arma::mat excluded;             // an orthonormal basis of the sine coordinates that would move them
  };

  [[nodiscard]] bool factor_banded(Block& block, const double* bands, std::size_t spacing, double damping) const;
  void factor_spectral(Block& block, const double* bands, std::size_t spacing, const double* spectrum,
                       double damping) const;
  void factor_span(Block& block, const Curvature& curvature, std::size_t control, const arma::mat& columns,
                   double damping) const;
  void whiten_block(const Block& block, const double* from, double* to, std::size_t rows) const;

  std::vector<Block> blocks_;
  std::size_t slices_ = 0;
  double duration_scale_ = 0;
};

}  // namespace gecko::core
