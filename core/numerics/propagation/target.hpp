#pragma once

#include <gecko/numerics/armadillo.hpp>

#include "core/base/numbers.hpp"

namespace gecko::core {

enum class FreePhases { none, local_z, each };

/// The task U from = to, for some columns, up to a global phase and optionally a Z rotation of each qubit after the
/// gate, or a phase for each column. Its functions take the final states U initial(), and ignore any columns after
/// them.
class Target {
 public:
  /// `subspace` lists the qubit states in order. Unless `frame` is empty, it is a unitary whose columns stand in
  /// for the model's states, as dressed states do. The columns must be orthonormal if each has a free phase.
  Target(const arma::cx_mat& from, const arma::cx_mat& to, std::vector<std::size_t> subspace, FreePhases free,
         arma::cx_mat frame = {});

  /// The target at the phases that suit some states best.
  struct Fit {
    arma::cx_mat nearest;
    std::vector<double>
        phases;  ///< diag(1, exp(i phase)) on each qubit after U, or exp(i phase) on each column, gives the target
    double infidelity = 1;
    arma::cx_mat weighted = {};  ///< of columns that overlap: the fidelity is Re Tr(weighted^+ X)/d

    [[nodiscard]] const arma::cx_mat& pull() const { return weighted.empty() ? nearest : weighted; }
  };

  [[nodiscard]] Fit fit(const arma::cx_mat& evolved) const;
  /// The same at given free phases, and the best global one.
  [[nodiscard]] Fit fit(const arma::cx_mat& evolved, std::vector<double> phases) const;
  [[nodiscard]] std::size_t free_phases() const { return masks_.size(); }

  /// The generator of one free phase times d states, or times the given columns.
  [[nodiscard]] arma::cx_mat turned(std::size_t phase, const arma::cx_mat& states) const;
  /// The derivative of a fit's infidelity by one of its phases.
  [[nodiscard]] double phase_slope(std::size_t phase, const Fit& fit, const arma::cx_mat& evolved) const {
    return arma::cdot(turned(phase, fit.pull()), evolved.head_cols(states())).imag() /
           static_cast<double>(states());
  }
  /// The combinations of the free phases that move the target independently.
  [[nodiscard]] const arma::mat& combinations() const { return combinations_; }

  /// The population that ends outside the qubit states and those that the target names, averaged over the initial
  /// states.
  [[nodiscard]] double leakage(const arma::cx_mat& evolved) const;
  [[nodiscard]] double average_gate_fidelity(const arma::cx_mat& evolved, const Fit& fit) const;

  /// The task that these final states meet exactly.
  [[nodiscard]] Target reached_by(const arma::cx_mat& evolved) const {
    return {overlaps() ? arma::cx_mat(initial_ * mix_) : initial_, given_columns(evolved), subspace_, free_,
            frame_};
  }
  /// The same task with the qubits numbered from the other end.
  [[nodiscard]] Target with_qubits_reversed() const;

  [[nodiscard]] const arma::cx_mat& initial() const { return initial_; }
  [[nodiscard]] const arma::cx_mat& wanted() const { return wanted_; }
  [[nodiscard]] std::size_t states() const { return wanted_.n_cols; }
  /// What each of those d columns is multiplied by for their mean to be the density matrix of the given ones.
  [[nodiscard]] arma::vec shares() const;
  /// Whether the given columns overlap, so that `initial` and `wanted` do not tell the whole task.
  [[nodiscard]] bool overlaps() const { return !mix_.empty(); }

  /// Where the given columns end, and where they should.
  [[nodiscard]] arma::cx_mat given_columns(const arma::cx_mat& evolved) const;
  [[nodiscard]] const arma::cx_mat& given_ends() const { return overlaps() ? ends_ : wanted_; }

  bool stated = true;  ///< false if it only stands in for one, and nothing is held

 private:
  [[nodiscard]] std::vector<double> best_phases(const arma::cx_mat& evolved) const;
  [[nodiscard]] arma::cx_mat in_frame(const arma::cx_mat& states) const {
    return frame_.empty() ? states : frame_.t() * states;
  }

  arma::cx_mat initial_, wanted_, frame_;
  arma::cx_mat mix_, ends_;  // of columns that overlap: from = initial mix, and `to`
  std::vector<std::size_t> subspace_;
  FreePhases free_;
  std::vector<arma::cx_mat> masks_;  // for each free phase, 1 on the entries of the framed states that it turns
  arma::mat combinations_;
};

/// A standard gate by its name in lower case. `angle` is that of the rotations and cphase, and `size` that of qft,
/// identity and cphase.
arma::cx_mat named_gate(const std::string& name, double angle, std::size_t size);

}  // namespace gecko::core
