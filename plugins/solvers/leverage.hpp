#pragma once

#include <gecko/sdk.hpp>

namespace gecko::solvers {

/// For each control, the rms angle by which a unit of it turns the initial states in one slice. A gradient
/// method that works in these angles behaves the same in any units.
inline arma::rowvec leverage(const sdk::Job& job) {
  arma::cx_cube derivatives;
  const arma::rowvec typical = arma::sqrt(arma::mean(arma::square(job.start), 0));
  job.dynamics.hamiltonian(arma::rowvec(arma::min(arma::max(typical, job.lower), job.upper)), &derivatives);
  arma::rowvec angles(derivatives.n_slices);
  for (arma::uword k = 0; k < angles.n_elem; ++k) {
    angles[k] =
        job.dt * arma::norm(derivatives.slice(k), "fro") / std::sqrt(static_cast<double>(derivatives.n_rows));
  }
  return angles.replace(0, angles.max() > 0 ? angles.max() : 1);
}

}  // namespace gecko::solvers
