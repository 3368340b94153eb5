#include "core/numerics/propagation/geodesic.hpp"

#include <numbers>

#include "core/numerics/propagation/unitary_propagator.hpp"

namespace gecko::core {
namespace {

/// Adds whole turns to the angles so that they lie closest together: the shortest way, up to a global phase.
void unwrap(arma::vec& angles) {
  constexpr double full_turn = 2 * std::numbers::pi;
  const arma::uvec order = arma::sort_index(angles);
  const auto count = static_cast<double>(angles.n_elem);
  double sum = arma::accu(angles), squares = arma::dot(angles, angles), least = squares - sum * sum / count;
  arma::uword best = 0;
  for (arma::uword raised = 1; raised < angles.n_elem; ++raised) {
    squares += full_turn * (2 * angles[order[raised - 1]] + full_turn);
    sum += full_turn;
    // Only a gap may be cut, since degenerate angles belong together. Rounding must not decide a tie.
    constexpr double least_gap = 1e-6, tie = 1e-9;
    if (const double spread = squares - sum * sum / count;
        spread < least - tie && angles[order[raised]] - angles[order[raised - 1]] > least_gap) {
      least = spread;
      best = raised;
    }
  }
  for (arma::uword i = 0; i < best; ++i) angles[order[i]] += full_turn;
}

/// The Hermitian R with exp(-i R) = unitary. A unitary shares its eigenvectors with the Hermitian part of
/// any multiple of it; the odd multiple keeps angles of opposite sign, which symmetric models give, apart.
arma::cx_mat hermitian_logarithm(const arma::cx_mat& unitary, bool shortest) {
  const arma::cx_mat turned = unitary * std::polar(0.5, 1.2345);
  arma::vec angles;
  arma::cx_mat vectors;
  diagonalise(turned + turned.t(), angles, vectors);
  arma::cx_mat image = unitary * vectors;
  for (arma::uword a = 0; a < angles.n_elem; ++a) {
    Complex eigenvalue = 0;
    for (arma::uword i = 0; i < angles.n_elem; ++i) eigenvalue += std::conj(vectors.at(i, a)) * image.at(i, a);
    angles[a] = -std::arg(eigenvalue);
  }
  if (shortest) unwrap(angles);
  for (arma::uword a = 0; a < angles.n_elem; ++a) image.col(a) = angles[a] * vectors.col(a);
  return image * vectors.t();
}

}  // namespace

arma::cx_mat complement(const arma::cx_mat& columns) {
  if (columns.is_square()) return columns.tail_cols(0);
  arma::cx_mat q, r;
  arma::qr(q, r, columns);
  return q.tail_cols(q.n_cols - columns.n_cols);
}

arma::cx_mat polar_part(const arma::cx_mat& columns) {
  arma::cx_mat left, right;
  arma::vec sizes;
  return arma::svd_econ(left, sizes, right, columns) ? arma::cx_mat(left * right.t()) : columns;
}

arma::cx_mat geodesic_to(const arma::cx_mat& columns, bool any_phase) {
  const arma::uword n = columns.n_rows, d = columns.n_cols;
  if (d == n) return hermitian_logarithm(columns, any_phase);
  if (n > 2 * d) {  // The geodesic lies in the span of where the columns are and where they go.
    arma::cx_mat q, r;
    arma::qr_econ(q, r, columns.tail_rows(n - d));
    const arma::cx_mat small = geodesic_to(arma::join_cols(columns.head_rows(d), r), false);
    return arma::join_cols(small.head_rows(d), q * small.tail_rows(d));
  }
  // The other columns are free: take those nearest the identity.
  const arma::cx_mat others = complement(columns);
  return hermitian_logarithm(arma::join_rows(columns, others * polar_part(others.tail_rows(n - d)).t()), false)
      .head_cols(d);
}

arma::cx_mat chord_to(arma::cx_mat columns) {
  const arma::uword d = columns.n_cols;
  for (arma::uword j = 0; j < d; ++j) {
    for (arma::uword i = j; i < columns.n_rows; ++i) {
      columns.at(i, j) =
          Complex(0, 1) * (i < d ? 0.5 * (columns.at(i, j) - std::conj(columns.at(j, i))) : columns.at(i, j));
    }
  }
  return columns;
}

}  // namespace gecko::core
