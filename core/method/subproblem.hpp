#pragma once

#include "core/method/hessian.hpp"
#include "core/method/nearest_point.hpp"

namespace gecko::core {

/// The step s that minimises gradient . s + s^T H s/2 + sum_g weight_g t_g, where jacobian s = residual and
/// row . s <= room for each inequality, or <= room + t_g for one of group g. A group is thus a maximum in the
/// objective. Only the rows that come into play are ever whitened, so the others cost next to nothing.
class Subproblem {
 public:
  static constexpr std::size_t no_group = SIZE_MAX;
  static bool is_tall(std::size_t rows, std::size_t columns) { return rows > 256 && rows > 2 * columns; }

  struct Inequality {
    Row row;
    double room;
    std::size_t group = no_group;
    double multiplier = 0;  ///< a guess, and after solve() the answer
    bool in_play = false;
  };

  /// Each t has a small curvature, 1/reach, which keeps the problem strictly convex.
  Subproblem(Hessian hessian, const arma::mat& jacobian, const arma::vec& reaches = {});

  arma::vec solve(const arma::vec& gradient, const arma::vec& residual, NearestPoint::Give give,
                  const arma::vec& weights = {});
  /// The change in the step for a change in the residual, with the same rows active.
  [[nodiscard]] arma::vec respond(const arma::vec& change) const;
  [[nodiscard]] double mean_strength() const {
    return nearest_.mean_strength() *
           (range_.empty() ? 1 : (1.0 + static_cast<double>(range_.n_cols)) / static_cast<double>(range_.n_rows));
  }

  std::vector<Inequality> inequalities;
  arma::vec multipliers, rises;  ///< of the equations, and each t

 private:
  void bring_into_play(const std::vector<std::size_t>& chosen);

  [[nodiscard]] arma::mat equations_of(const arma::mat& jacobian);
  [[nodiscard]] arma::vec sides_of(const arma::vec& residual, arma::vec* outside = nullptr) const;

  Hessian hessian_;
  arma::mat range_;   // of a tall Jacobian: orthonormal columns that span it
  arma::vec scales_;  // of each t
  arma::uword variables_;
  NearestPoint nearest_;
  std::vector<std::size_t> playing_;
};

}  // namespace gecko::core
