#include "core/numerics/linalg/sparse.hpp"

namespace gecko::core {

void compress(SparseMatrix& matrix) {
  const auto before = [](const SparseEntry& a, const SparseEntry& b) {
    return std::pair(a.column, a.row) < std::pair(b.column, b.row);
  };
  if (!std::ranges::is_sorted(matrix, before)) std::stable_sort(matrix.begin(), matrix.end(), before);
  std::size_t kept = 0;
  for (const SparseEntry& entry : matrix) {
    if (kept > 0 && !before(matrix[kept - 1], entry))
      matrix[kept - 1].value += entry.value;
    else
      matrix[kept++] = entry;
  }
  matrix.resize(kept);
  std::erase_if(matrix, [](const SparseEntry& entry) { return entry.value == 0.0; });
}

SparseMatrix sparse_of(const arma::cx_mat& dense) {
  SparseMatrix matrix;
  for (std::size_t i = 0; i < dense.n_elem; ++i) {
    if (dense[i] != 0.0) matrix.push_back({i % dense.n_rows, i / dense.n_rows, dense[i]});
  }
  return matrix;
}

double largest_entry(const SparseMatrix& matrix) {
  double largest = 0;
  for (const auto& [row, column, value] : matrix)
    largest = std::max({largest, std::abs(value.real()), std::abs(value.imag())});
  return largest;
}

SparseMatrix combined(const std::vector<SparseMatrix>& matrices, const double* factors) {
  SparseMatrix sum;
  for (std::size_t t = 0; t < matrices.size(); ++t) {
    if (factors[t] == 0) continue;
    for (const auto& [row, column, value] : matrices[t]) sum.push_back({row, column, factors[t] * value});
  }
  compress(sum);
  return sum;
}

arma::cx_mat times(const SparseMatrix& matrix, std::size_t rows, const arma::cx_mat& columns) {
  arma::cx_mat product(rows, columns.n_cols);
  for (arma::uword j = 0; j < columns.n_cols; ++j) {
    for (const auto& [row, column, value] : matrix) product.at(row, j) += value * columns.at(column, j);
  }
  return product;
}

arma::cx_mat adjoint_times(const SparseMatrix& matrix, std::size_t rows, const arma::cx_mat& columns) {
  arma::cx_mat product(rows, columns.n_cols);
  for (arma::uword j = 0; j < columns.n_cols; ++j) {
    for (const auto& [row, column, value] : matrix) product.at(column, j) += std::conj(value) * columns.at(row, j);
  }
  return product;
}

}  // namespace gecko::core
