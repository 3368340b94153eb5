#pragma once

#include "core/numerics/propagation/costs.hpp"
#include "core/numerics/propagation/target.hpp"

namespace gecko::core {

/// Where the initial states move: in the whole model, or in the blocks that its symmetries keep apart.
struct Space {
  /// A subspace with the orthonormal columns Q, which holds the combinations R of the initial states.
  struct Block {
    std::size_t sector;   ///< blocks that move alike share one
    SparseMatrix states;  ///< Q
    arma::cx_mat mix;     ///< R
  };

  /// Q^+ columns R
  [[nodiscard]] arma::cx_mat within(const Block& block, const arma::cx_mat& columns) const;
  /// Adds Q part R^+ to the columns.
  static void lift(const Block& block, const arma::cx_mat& part, arma::cx_mat& columns);

  /// The sector of each block, or the one sector.
  [[nodiscard]] std::vector<const Sector*> pieces() const;
  [[nodiscard]] std::size_t residuals() const;
  [[nodiscard]] Costs costs(const Workload& workload) const;

  std::vector<Sector> sectors;
  std::vector<Block> blocks;  ///< empty if the one sector is the whole model
  /// Unless 0, the symmetries keep every pulse's infidelity at or above this.
  double least_infidelity = 0;
  double constant = 0;  ///< of the drift, which the sectors leave out
};

/// The space in which the work is cheapest.
Space make_space(const System& system, const Target& target, const Workload& workload);

}  // namespace gecko::core
