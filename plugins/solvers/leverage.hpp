#pragma once

#include <gecko/sdk.hpp>
#include <gecko/sdk/device.hpp>
#include <gecko/sdk/sparse.hpp>

namespace gecko::solvers {

/// For each control, the rms angle by which a unit of it turns the initial states in one slice. A gradient
/// method that works in these angles behaves the same in any units.
inline arma::rowvec leverage(const sdk::Job& job) {
  std::vector<arma::sp_cx_mat> derivatives;
  const arma::rowvec typical = arma::sqrt(arma::mean(arma::square(job.start), 0));
  sdk::sparse_hamiltonian(sdk::Device(job.dynamics).past_line(),
                          arma::min(arma::max(typical, job.lower), job.upper), &derivatives);
  arma::rowvec angles(derivatives.size());
  for (arma::uword k = 0; k < angles.n_elem; ++k)
    angles[k] =
        job.dt * arma::norm(derivatives[k], "fro") / std::sqrt(static_cast<double>(job.dynamics.dimension()));
  return angles.replace(0, angles.max() > 0 ? angles.max() : 1);
}

}  // namespace gecko::solvers
