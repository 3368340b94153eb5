#pragma once

#include "core/numerics/sqp/hessian.hpp"
#include "core/numerics/sqp/metric.hpp"
#include "core/numerics/sqp/relaxed_equations.hpp"

namespace gecko::core::sqp {

/// The linear algebra of the subproblem. It finds the s that minimises
///   gradient . s + s^T H s/2 + sum_i weight_i (a_i . s - target_i)^2/2
/// under the relaxed equations J s = r. Local rows go into the banded metric. All that is dense and of low rank,
/// which is the equations, the other rows and the rest of H, goes into one small Schur complement (Nocedal and
/// Wright, Numerical Optimization, section 16.2).
class KktSystem {
 public:
  struct Solution {
    arma::vec step;
    arma::vec row_multipliers;         ///< weight_i (a_i . s - target_i), or 0 for a row without weight
    arma::vec multipliers, remainder;  ///< of the equations, and r - J s
  };

  /// The Jacobian must outlive it, and may lack the last columns.
  KktSystem(Layout variables, Hessian model, const arma::mat& jacobian, Gpu* gpu);
  KktSystem(const KktSystem&) = delete;
  KktSystem& operator=(const KktSystem&) = delete;

  /// Whether a Jacobian has so many more rows than columns that its triangular factor is used in its place.
  static bool is_tall(std::size_t rows, std::size_t columns) {
    constexpr std::size_t few_rows = 64;  // Their Schur complement costs less than a QR factorisation.
    return rows > few_rows && rows > 2 * columns;
  }

  /// The rows must stay as they are, but for their values, until this is called again.
  void set_rows(std::span<const Row> rows);
  [[nodiscard]] bool is_dense(std::size_t row) const { return std::ranges::binary_search(dense_, row); }
  [[nodiscard]] const std::vector<std::size_t>& dense_rows() const { return dense_; }
  void factorise(const arma::vec& weights);
  /// Frees the factorisation.
  void release();
  Solution solve(const arma::vec& gradient, const arma::vec& targets, const arma::vec& residual,
                 const Relaxation& relaxation);

  const Layout layout;
  Hessian hessian;
  RelaxedEquations equations;

 private:
  /// Some columns of Cholesky's factor: their own triangle, and their part in the rows below.
  struct Eliminated {
    /// From a matrix whose first columns have been eliminated. It returns their Schur complement.
    arma::mat take(arma::mat matrix, std::size_t count);
    void forward(arma::vec& own, arma::vec& rest) const;
    void backward(arma::vec& own, const arma::vec& rest) const;

    arma::mat factor, coupling;
  };

  void whiten();
  /// Whitens, and eliminates the Hessian's rows. No weight of a dense row changes that.
  void reduce();
  bool eliminate_hessian();
  /// Of those that have weight. Each adds at least the share `shift` to its diagonal entry.
  bool eliminate_dense(const arma::vec& weights, double shift);
  [[nodiscard]] arma::vec whitened_times(const arma::vec& vector, bool transposed) const;

  const arma::mat* jacobian_;
  Gpu* gpu_ = nullptr;          // if there is one, and the Jacobian is large enough for it
  arma::mat range_, triangle_;  // a tall Jacobian's QR factors; the last row stands for all that it cannot reach
  std::span<const Row> rows_;
  std::vector<std::size_t> dense_;
  arma::mat dense_rows_;
  arma::vec local_weights_;
  bool whitened_is_current_ = false;
  Metric metric_;
  /// All the dense rows times the metric's T: the Hessian's of positive and of negative curvature, the
  /// inequalities and the equations. Of their Gram matrix, reduce() leaves the Schur complement of the Hessian's.
  arma::mat whitened_, gram_;
  std::unique_ptr<ResidentMatrix> resident_;  // If the GPU holds both, `gram_` ends before the equations.
  std::size_t positive_ = 0, negative_ = 0;
  arma::vec dense_sizes_;  // the inequalities' diagonal in the Gram matrix
  arma::uvec active_;      // those of them that have weight
  Eliminated of_hessian_, of_dense_;
};

}  // namespace gecko::core::sqp
