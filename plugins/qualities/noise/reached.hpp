// The model among those of its states that a pulse and the noise can reach.
#pragma once

#include <gecko/sdk/sparse.hpp>

#include "../../open_systems/reach.hpp"

namespace gecko::qualities {

class Reached {
 public:
  Reached() = default;

  /// `links` has an entry wherever H or a noise may have one.
  Reached(sdk::Dynamics dynamics, const arma::cx_mat& initial, const std::vector<arma::sp_cx_mat>& links)
      : states(open_systems::reached_states(arma::sp_cx_mat(initial), links)), dynamics_(std::move(dynamics)) {}

  [[nodiscard]] arma::cx_mat within(arma::cx_mat whole) const {
    return whole.n_rows == states.n_elem ? std::move(whole) : arma::cx_mat(whole(states, states));
  }

  /// As that of the dynamics.
  arma::cx_mat hamiltonian(const arma::rowvec& amplitudes, arma::cx_cube* derivatives = nullptr) const {
    arma::cx_mat whole = dynamics_.hamiltonian(amplitudes, derivatives);
    if (derivatives != nullptr && whole.n_rows != states.n_elem) {
      arma::cx_cube own(states.n_elem, states.n_elem, derivatives->n_slices, arma::fill::none);
      for (arma::uword k = 0; k < own.n_slices; ++k) own.slice(k) = derivatives->slice(k)(states, states);
      *derivatives = std::move(own);
    }
    return within(std::move(whole));
  }

  arma::uvec states;

 private:
  sdk::Dynamics dynamics_;
};

}  // namespace gecko::qualities
