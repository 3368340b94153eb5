#include "core/numerics/sqp/hessian.hpp"

#include "core/numerics/linalg/tiled.hpp"

namespace gecko::core::sqp {

void Secants::add(const arma::vec& step, const arma::vec& change, std::size_t memory) {
  std::size_t row = oldest;
  if (steps.n_rows < memory) {
    row = steps.n_rows;
    steps.resize(row + 1, step.n_elem);
    changes.resize(row + 1, step.n_elem);
  } else {
    oldest = (oldest + 1) % steps.n_rows;
  }
  steps.row(row) = step.t();
  changes.row(row) = change.t();
}

void Hessian::update(const Secants& secants, std::size_t length) {
  const arma::mat& steps = secants.steps;
  const arma::uword count = steps.n_rows;
  if (count == 0) return;
  changes = secants.changes;
  images = curvature.times(steps, length);
  for (arma::uword i = 0; i < steps.n_cols; ++i) {
    for (arma::uword j = 0; j < count; ++j) images.at(j, i) += damping[i] * steps.at(j, i);
  }
  if (!squares.empty()) {
    const arma::mat gauss_newton = arma::mat(steps * squares.t()) * squares;
    images += gauss_newton;
    changes += gauss_newton;
  }
  const arma::mat products = steps * changes.t();
  const auto age = [&](arma::uword row) { return (row + count - secants.oldest) % count; };
  middle.zeros(2 * count, 2 * count);
  middle.submat(count, count, arma::size(products)) = -steps * images.t();
  for (arma::uword j = 0; j < count; ++j) {
    middle.at(j, j) = products.at(j, j);
    for (arma::uword i = 0; i < count; ++i) middle.at(count + i, j) = age(i) > age(j) ? -products.at(i, j) : 0;
  }
  if (!arma::all(products.diag() > 0)) drop_update();
}

void Hessian::drop_update() {
  for (arma::mat* each : {&changes, &images, &middle}) each->reset();
}

arma::mat fewest_rows(const arma::mat& rows, const arma::vec& scales) {
  const arma::rowvec units = arma::sqrt(scales.head(rows.n_cols)).t();
  const arma::mat scaled = rows.each_row() / units;
  arma::mat gram, range, triangle;
  gram_matrix(scaled, gram);
  const arma::mat factor = pivoted_cholesky(std::move(gram), gram_rounding);
  if (rows.n_rows > rows.n_cols) return arma::mat(factor.t()).each_row() % units;
  if (2 * factor.n_cols > rows.n_rows || !arma::qr_econ(range, triangle, factor)) return rows;
  return range.t() * rows;
}

}  // namespace gecko::core::sqp
