#pragma once

#include <armadillo>

#include "core/base/numbers.hpp"

namespace gecko::core {

/// The task U initial = wanted, for d orthonormal columns, up to a global phase and optionally a Z rotation
/// of each qubit after the gate. Its functions take X = U basis(), as Evolution gives it.
class Target {
 public:
  /// `subspace` lists the qubit states in order.
  Target(const arma::cx_mat& initial, arma::cx_mat wanted, std::vector<std::size_t> subspace, bool free_local_z);

  /// The target at the phases that suit some states best.
  struct Fit {
    arma::cx_mat nearest;
    std::vector<double> phases;  ///< diag(1, exp(i phase)) on each qubit after U gives the target
    double infidelity = 1;
  };

  /// From the first d columns of X.
  [[nodiscard]] Fit fit(const arma::cx_mat& evolved) const;
  /// The same at given free phases, and the best global one.
  [[nodiscard]] Fit fit(const arma::cx_mat& evolved, std::vector<double> phases) const;
  [[nodiscard]] std::size_t free_phases() const { return excited_.n_cols; }

  /// The generator of one free phase times d states.
  [[nodiscard]] arma::cx_mat turned(std::size_t phase, const arma::cx_mat& states) const;
  /// The Jacobian's column for each free phase.
  [[nodiscard]] arma::mat phase_columns(const arma::cx_mat& evolved) const {
    return -phase_directions(evolved, excited_);
  }

  /// The residual to first order, free phases included. With the weights below, the gradient of the infidelity is
  /// exactly -J^T (weights^2 chord), and the infidelity is about |weights chord|^2/2.
  [[nodiscard]] arma::vec chord(const arma::cx_mat& evolved, const Fit& fit) const;
  [[nodiscard]] arma::vec weights() const;

  /// The coordinates of the R with X exp(-i R) = nearest on the first d columns: the geodesic to the target.
  [[nodiscard]] arma::vec residual(const arma::cx_mat& evolved, const Fit& fit) const;

  /// The M whose Tr(A M) is the change in infidelity.
  [[nodiscard]] arma::cx_mat cotangent(const arma::cx_mat& evolved, const Fit& fit) const;

  /// Removes from each column the coordinates that only change a free phase.
  void drop_free_phases(const arma::cx_mat& evolved, arma::mat& columns) const;

  /// The population that ends outside the qubit states, averaged over the initial states.
  [[nodiscard]] double leakage(const arma::cx_mat& evolved) const;
  [[nodiscard]] double average_gate_fidelity(const arma::cx_mat& evolved, const Fit& fit) const;

  /// The same task for other final states.
  [[nodiscard]] Target holding(const arma::cx_mat& wanted) const;
  /// The same task with the qubits numbered from the other end.
  [[nodiscard]] Target with_qubits_reversed() const;

  /// A unitary whose first d columns are the initial states.
  [[nodiscard]] const arma::cx_mat& basis() const { return basis_; }
  [[nodiscard]] const arma::cx_mat& wanted() const { return wanted_; }
  [[nodiscard]] std::size_t states() const { return wanted_.n_cols; }
  /// How many independent directions the residual has.
  [[nodiscard]] std::size_t constraints() const;

 private:
  [[nodiscard]] std::vector<double> best_phases(const arma::cx_mat& evolved) const;
  [[nodiscard]] arma::mat phase_directions(const arma::cx_mat& evolved, const arma::mat& generators) const;

  arma::cx_mat basis_, wanted_, unwanted_;
  std::vector<std::size_t> subspace_;
  arma::mat excited_;           // N x free qubits: 1 where the qubit is 1
  arma::mat phase_generators_;  // their combinations that move the target independently
};

}  // namespace gecko::core
