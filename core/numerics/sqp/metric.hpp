#pragma once

#include "core/numerics/sqp/curvature.hpp"
#include "core/numerics/sqp/program.hpp"

namespace gecko::core::sqp {

/// Whether a row touches only a few neighbouring samples, and scalars.
bool is_local(const Row& row, const Layout& layout);

/// The sparse part of a Newton system, M = curvature + diag(damping) + sum_i weight_i a_i a_i^T over local rows, as
/// a map T with T T^T = M^-1 on the steps that the layout allows.
///
/// Signals that a row joins are interleaved, so M is banded with a dense border: the scalars, and the coefficients
/// of each basis. T is the inverse of its Cholesky factor (Golub and Van Loan, Matrix Computations, section 4.3).
class Metric {
 public:
  Metric() = default;
  /// `damping` has an entry for each variable, and `weights` for each row. Rows of weight 0 are left out.
  Metric(const Layout& layout, const Curvature& curvature, const arma::vec& damping, std::span<const Row> rows = {},
         const arma::vec& weights = {});

  [[nodiscard]] std::size_t coordinates() const { return order_.size() + border_.n_rows; }
  /// result = rows T, for matrices that stand one above the other. Columns that one lacks count as zeros.
  void whiten(std::span<const arma::mat* const> rows, arma::mat& result) const;
  /// T^T gradient, and T coordinates
  [[nodiscard]] arma::vec whiten(const arma::vec& gradient) const;
  [[nodiscard]] arma::vec unwhiten(arma::vec coordinates) const;

  /// The sine basis diagonalises a signal only if no row or fixed sample is in the way. Otherwise M has just the
  /// level of its highest mode, and the curvature is M + added^T added - subtracted^T subtracted.
  arma::mat added, subtracted;

 private:
  struct Block {
    std::size_t first = 0, count = 0;  // its places in the order of elimination
    arma::mat band = {};               // a column for each: 1/C(p,p), then C(p,p-1)/C(p,p), ...
    arma::vec sine_scales = {};        // in its place, for a signal that the sine basis diagonalises
  };
  /// Marks for a variable's place.
  static constexpr std::uint32_t nowhere = UINT32_MAX, in_border = UINT32_MAX - 1;

  std::vector<std::size_t> arrange(const Curvature& curvature, std::span<const Row> rows, const arma::vec& weights);
  void add_signal(std::size_t signal, Block& block, const Curvature& curvature, const arma::vec& damping);
  double split_spectrum(std::size_t signal, const Curvature& curvature, double damping);
  void add_basis(std::size_t signal, const Curvature& curvature, double damping);
  void add_rows(std::span<const Row> rows, const arma::vec& weights, const std::vector<std::size_t>& block_of);
  void factorise(Block& block, const arma::vec& damping) const;
  void forward(const Block& block, double* columns, std::size_t rows) const;

  const Layout* layout_ = nullptr;
  std::vector<Block> blocks_;
  std::vector<std::uint32_t> order_, place_;  // the variable at each place, and the reverse
  std::vector<std::size_t> border_place_;     // where each signal's coefficients, and each scalar, begin
  arma::mat coupling_, border_;               // the factor's last rows: border x places, and its corner
};

}  // namespace gecko::core::sqp
