#pragma once

#include "core/numerics/linalg/sparse.hpp"

/// Subspaces that hold some of the initial states, and that no term of the Hamiltonian leads out of.
namespace gecko::core::symmetry {

/// What rounding may do to an initial state within a subspace, and to the eigenvalues 0 and 1 of its projector.
inline constexpr double state_rounding = 1e-12, projector_rounding = 1e-10;

/// One such subspace, with orthonormal columns Q among the model's states and R among the initial states.
struct Part {
  std::size_t dimension = 0;
  std::vector<SparseMatrix> terms;  ///< Q^+ term Q
  arma::cx_mat initial;             ///< Q^+ (the initial states) R
  SparseMatrix states;              ///< Q
  arma::cx_mat mix;                 ///< R
};

/// The groups of the model's states that no term and no initial state joins. Empty if there is one, with them all.
std::vector<Part> connected_parts(const std::vector<SparseMatrix>& terms, const arma::cx_mat& initial);

/// Merges the states whose amplitudes keep a fixed ratio, as a permutation of sites makes them. It takes time in
/// proportion to the entries. `leak` is the most that a term may lead out, as a share of its size.
std::optional<Part> merge_alike(const Part& part, double leak);

/// The irreducible subspaces, in any basis. It takes a few dense diagonalisations. Empty if the part is one.
std::vector<Part> irreducible_parts(const Part& part, double leak);

/// The part of a part with the orthonormal columns q among its states, and `terms` among those. Nothing if they do
/// not match the part's own.
std::optional<Part> part_within(const Part& whole, const SparseMatrix& q, std::size_t dimension,
                                std::vector<SparseMatrix> terms, double leak);

}  // namespace gecko::core::symmetry
