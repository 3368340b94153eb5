#pragma once

#include "core/numerics/propagation/space.hpp"

namespace gecko::core {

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
