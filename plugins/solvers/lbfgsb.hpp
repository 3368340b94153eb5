// L-BFGS-B, from the papers: Byrd, Lu, Nocedal and Zhu, SIAM J. Sci. Comput. 16, 1190 (1995), with the projection
// of Morales and Nocedal, ACM Trans. Math. Softw. 38, 7 (2011).
#pragma once

#include <functional>

#include "saved_state.hpp"

namespace gecko::solvers {

/// Minimises a smooth function within bounds, which may be infinite. All of its state is in this object.
class Lbfgsb {
 public:
  /// `value = function(x, gradient)`
  using Function = std::function<double(const arma::mat&, arma::mat&)>;

  Lbfgsb(arma::mat start, arma::mat lower, arma::mat upper, int memory);

  /// The doubles that it needs for so many variables.
  static double workspace(int memory, double variables) {
    return (2.0 * memory + 5) * variables + 16.0 * memory * memory;
  }

  /// Goes to the next iterate. False when no step lowers the value.
  bool iterate(const Function& function);

  void fields(StateWriter& write) const;
  void fields(StateReader& read);

  arma::mat x;
  double value = 0;

 private:
  [[nodiscard]] arma::mat clipped(arma::mat point) const;
  [[nodiscard]] double longest_step(const arma::mat& from, const arma::mat& direction) const;
  [[nodiscard]] arma::mat middle_matrix() const;
  [[nodiscard]] arma::mat cauchy_point(const arma::mat& middle, arma::vec& pull) const;
  [[nodiscard]] arma::mat direction() const;
  bool search(const Function& function, const arma::mat& direction);
  void remember(const arma::vec& step, const arma::vec& change);
  void read_fortran_state(StateReader& read);

  arma::mat gradient_, lower_, upper_;
  std::size_t memory_;
  /// The model's Hessian is theta - V N^-1 V^T. V has each pair's change of the gradient and then its step, in a
  /// ring, and N follows from the products V^T V.
  arma::mat pairs_, products_;
  std::size_t remembered_ = 0;  // pairs, since the model was last dropped
  double theta_ = 1;
};

}  // namespace gecko::solvers
