// The initial state, the equation that moves it, and the observable.
#pragma once

#include "../../open_systems/jumps.hpp"

namespace gecko::open_systems {

struct Experiment {
  sdk::Value given_initial, given_observable;
  double goal = 0;
  std::vector<Jump> jumps;

  MasterEquation equation;
  std::size_t dimension = 0;
  sdk::Operator observable;
  /// rho(0) is the sum of each column's projector times its weight. Without weights, it is this matrix itself.
  arma::sp_cx_mat initial;
  arma::vec weights;
  arma::cx_mat few_kets;  ///< those columns, if they are kets of a small model
  bool has_residuals = false;
  /// Unless empty, Q is the sum of each weight times |root ket|^2.
  arma::cx_mat root;

  void prepare(const sdk::Dynamics& dynamics);

 private:
  /// A state whose formula lacks a part has that part's dimension as its trace. A deviation of NMR has none.
  void check_trace(const sdk::Dynamics& dynamics) const;

  /// False if `initial` is an operator.
  bool read_state(const sdk::Dynamics& dynamics);
  void split_into_kets();

  /// A goal at either end of the observable's spectrum makes Q a sum of squares.
  void find_root();
};

}  // namespace gecko::open_systems
