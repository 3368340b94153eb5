#pragma once

#include <gecko/sdk.hpp>
#include <gecko/sdk/device.hpp>
#include <gecko/sdk/sparse.hpp>

namespace gecko::solvers {

/// For each control, the rms angle by which a unit of it turns the initial states in one slice. A gradient
/// method that works in these angles behaves the same in any units.
inline arma::rowvec leverage(const sdk::Job& job) {
  std::vector<arma::sp_cx_mat> derivatives;
  const sdk::Device device(job.dynamics);
  const arma::rowvec sizes = arma::sqrt(arma::mean(arma::square(job.start), 0)),
                     typical = arma::min(arma::max(sizes, job.lower), job.upper);
  arma::rowvec angles(typical.n_elem);
  // A carrier passes through zero, so the largest at several times is taken.
  for (int time = 1; time <= (device.timed() ? 8 : 1); ++time) {
    sdk::sparse_hamiltonian(
        device.past_line(),
        device.timed() ? device.trial(typical, std::fmod(time * std::numbers::phi, 1)) : typical, &derivatives);
    for (arma::uword k = 0; k < angles.n_elem; ++k)
      angles[k] = std::max(angles[k], job.dt * arma::norm(derivatives[k], "fro") /
                                          std::sqrt(static_cast<double>(job.dynamics.dimension())));
  }
  return angles.replace(0, angles.max() > 0 ? angles.max() : 1);
}

}  // namespace gecko::solvers
