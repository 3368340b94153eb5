#pragma once

#include <armadillo>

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

}  // namespace gecko::core
