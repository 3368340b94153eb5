// For a quality that must follow the dynamics within each slice. The states between slices are in states.hpp.
#pragma once

#include <gecko/sdk/states.hpp>

namespace gecko::sdk {

/// One slice in the eigenbasis of its Hamiltonian, H = V E V^+. At the time tau from the slice's middle, the
/// propagator from the pulse's start is V exp(-i E tau) Y.
struct Eigenframe {
  arma::vec energies;
  arma::cx_mat vectors, frame, states;  ///< V, Y, and Y times the initial states
};

/// Of each slice. `amplitudes` is slices x controls, and `initial` has a column for each state. `dynamics` may be
/// anything else that has its `hamiltonian`.
template <class Model>
std::vector<Eigenframe> eigenframes(const Model& dynamics, const arma::mat& amplitudes, double dt,
                                    const arma::cx_mat& initial) {
  std::vector<Eigenframe> slices(amplitudes.n_rows);
  arma::cx_mat gate(initial.n_rows, initial.n_rows, arma::fill::eye);
  for (std::size_t l = 0; l < slices.size(); ++l) {
    Eigenframe& slice = slices[l];
    if (!arma::eig_sym(slice.energies, slice.vectors, dynamics.hamiltonian(amplitudes.row(l)), "std"))
      throw std::runtime_error("a Hamiltonian has overflowed");
    const arma::cx_vec half = arma::exp(Complex(0, -dt / 2) * slice.energies);
    slice.frame = arma::cx_mat(slice.vectors.t() * gate).each_col() % half;
    slice.states = slice.frame * initial;
    gate = slice.vectors * arma::cx_mat(slice.frame.each_col() % half);
  }
  return slices;
}

/// exp(step A) state by its Taylor series, where `rate(x)` is A x. The term of each order from 1 is added while
/// `needed(order, the term before)` holds. Rounding grows as exp(|step A|), so keep that norm under about 5.
template <class Rate, class Needed>
arma::cx_mat taylor_step(arma::cx_mat state, double step, const Rate& rate, const Needed& needed) {
  arma::cx_mat term = state;
  for (int order = 1; needed(order, term); ++order) state += term = rate(term) * (step / order);
  return state;
}

}  // namespace gecko::sdk
