// Tr(rho A^+ A) - |Tr(rho A)|^2 at each frequency, in two ways. Unless `by_dt` is null, each also finds the
// `slopes` of weights . values, and adds the derivative by dt.
#pragma once

#include <gecko/sdk/propagators.hpp>
#include <gecko/sdk/resolution.hpp>

namespace gecko::qualities {

/// In one slice: Re sum(X o by_X) for a change X in V^+ H V, or in V^+ B V.
struct SliceSlopes {
  arma::cx_mat by_hamiltonian, by_operator;
};

/// `operators` is V^+ B V for each slice.
arma::vec dense_filter(const std::vector<sdk::Eigenframe>& slices, const std::vector<arma::cx_mat>& operators,
                       const arma::cx_mat& initial, const arma::vec& omegas, const arma::vec& weights, double dt,
                       sdk::Resolution host, std::vector<SliceSlopes>& slopes, double* by_dt);

struct FactorSlopes {
  arma::mat by_h, by_b;
};

/// In each slice, H and B are sums of the terms, with the factors in one column of `of_h` and of `of_b`.
arma::vec sparse_filter(const std::vector<arma::sp_cx_mat>& terms, const arma::mat& of_h, const arma::mat& of_b,
                        const arma::cx_mat& initial, const arma::vec& omegas, const arma::vec& weights, double dt,
                        const sdk::Dynamics& dynamics, FactorSlopes& slopes, double* by_dt);

}  // namespace gecko::qualities
