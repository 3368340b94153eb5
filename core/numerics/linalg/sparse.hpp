#pragma once

#include <gecko/numerics/armadillo.hpp>

#include "core/base/numbers.hpp"

namespace gecko::core {

/// Sorts the entries by column and then row, adds up those at one place in their order, and drops zeros.
void compress(SparseMatrix& matrix);

SparseMatrix sparse_of(const arma::cx_mat& dense);
double largest_entry(const SparseMatrix& matrix);

/// The compressed sum of each matrix times its factor.
SparseMatrix combined(const std::vector<SparseMatrix>& matrices, const double* factors);

/// matrix * columns and matrix^+ * columns, where the product has so many rows.
arma::cx_mat times(const SparseMatrix& matrix, std::size_t rows, const arma::cx_mat& columns);
arma::cx_mat adjoint_times(const SparseMatrix& matrix, std::size_t rows, const arma::cx_mat& columns);

}  // namespace gecko::core
