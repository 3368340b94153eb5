#pragma once

#include <gecko/numerics/armadillo.hpp>

namespace gecko::core {

/// Orthonormal columns that complete the given ones to a unitary.
arma::cx_mat complement(const arma::cx_mat& columns);
/// The nearest orthonormal columns.
arma::cx_mat polar_part(const arma::cx_mat& columns);

/// The first d columns of the shortest Hermitian R such that exp(-i R) begins with the d given ones. With
/// `any_phase`, that is up to a global phase.
arma::cx_mat geodesic_to(const arma::cx_mat& columns, bool any_phase);
/// The same to first order.
arma::cx_mat chord_to(arma::cx_mat columns);

/// Some orthonormal columns, completed to the unitary F that is nearest to the identity. It moves smoothly with
/// them, and is never stored.
class Frame {
 public:
  Frame() = default;

  explicit Frame(const arma::cx_mat& columns) : columns_(columns), rest_(arma::size(columns), arma::fill::none) {
    const arma::uword d = columns.n_cols;
    arma::cx_mat left, right;
    arma::vec cosines;
    if (!arma::svd(left, cosines, right, columns.head_rows(d), "std")) {
      rest_.fill(arma::datum::nan);
      return;
    }
    rest_.head_rows(d) = left * right.t();
    if (!columns.is_square())
      rest_.tail_rows(columns.n_rows - d) = columns.tail_rows(columns.n_rows - d) *
                                            arma::cx_mat(right * arma::diagmat(1 / (1 + cosines)) * right.t());
  }

  /// F^+ vectors
  [[nodiscard]] arma::cx_mat into(const arma::cx_mat& vectors) const {
    arma::cx_mat result = vectors - columns_ * arma::cx_mat(rest_.t() * vectors);
    result.head_rows(columns_.n_cols) = columns_.t() * vectors;
    return result;
  }

 private:
  arma::cx_mat columns_, rest_;
};

}  // namespace gecko::core
