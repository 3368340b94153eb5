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

    /// Whether Q and R are quicker applied one after the other than entry by entry.
    [[nodiscard]] bool is_dense() const;
  };

  /// Q^+ columns R
  [[nodiscard]] arma::cx_mat within(const Block& block, const arma::cx_mat& columns) const;
  /// Adds Q part R^+ to the columns.
  static void lift(const Block& block, const arma::cx_mat& part, arma::cx_mat& columns);

  /// The sector of each block, or the one sector.
  [[nodiscard]] std::vector<const Sector*> pieces() const;
  [[nodiscard]] std::size_t residuals() const;
  /// On the processor, so that a GPU changes no choice of method.
  [[nodiscard]] Costs costs(const Workload& workload) const;

  std::vector<Sector> sectors;
  std::vector<Block> blocks;  ///< empty if the one sector is the whole model
  /// Unless 0, the symmetries keep every pulse's infidelity at or above this.
  double least_infidelity = 0;
  double constant = 0;  ///< of the drift, which the sectors leave out
};

/// The space in which the work is cheapest.
Space make_space(const System& system, const Target& target, const Workload& workload);

/// A StatePropagator in each sector of a space, as one. States go in and come out over all of the model's, and the
/// coordinates are those of each block in turn.
class BlockPropagator {
 public:
  const arma::cx_mat& propagate(const Space& space, const PulseView& pulse, Expect expect);
  /// Each block's part of the columns, in its frame.
  [[nodiscard]] std::vector<arma::cx_mat> in_frame(const arma::cx_mat& columns) const;
  /// Those of the Hermitian matrices that begin with these columns, less their common trace.
  [[nodiscard]] arma::vec coordinates(const std::vector<arma::cx_mat>& generators) const;
  void jacobian(Precision precision, double* columns);
  /// The derivatives of the final states times `mix`, by each variable, side by side.
  arma::cx_mat changes(const arma::cx_mat& mix);
  /// For a space of one piece.
  std::unique_ptr<ResidentJacobian> resident_jacobian(Precision precision, std::span<const double> removed) {
    return propagators_[0].second->resident_jacobian(precision, removed);
  }
  void pull_back(const arma::cx_mat& slope, double* gradient);
  void boundaries(Complex* states);
  void pull_back_boundaries(const Complex* slopes, double* gradient);

 private:
  void for_each_sector(const std::function<void(std::size_t)>& work) const;
  void remove_trace(double* coordinates) const;
  /// For slopes at so many boundaries: 1 stands for the last.
  void pull_back_blocks(const Complex* slopes, std::size_t count, double* gradient);

  const Space* space_ = nullptr;
  std::vector<std::pair<Engine, std::unique_ptr<StatePropagator>>> propagators_;
  std::vector<std::size_t> diagonal_;  // the coordinates that make the trace
  std::size_t slices_ = 0, variables_ = 0;
  arma::cx_mat states_;
};

}  // namespace gecko::core
