// The lowest eigenstates of 4 EC charge^2 + EL phase^2/2 - EJ cos(phase - 2 pi flux), as in Koch et al., Phys. Rev.
// A 76, 042319 (2007) for EL = 0, and Manucharyan et al., Science 326, 113 (2009) otherwise.
#pragma once

#include <gecko/sdk/arrays.hpp>
#include <optional>

namespace gecko::hamiltonian {

struct Circuit {
  std::size_t levels;
  double ec, ej, el, flux;
};

/// A circuit in a basis of real wave functions, in which the charge is i times a real matrix.
struct CircuitMatrices {
  arma::mat hamiltonian, charge_over_i, phase;  ///< the last is empty if EL is 0
};

/// Nothing, if they do not converge. `robust` makes a model again for every error, so the latest circuits are kept.
std::optional<CircuitMatrices> eigenstates_of(const Circuit& circuit);

}  // namespace gecko::hamiltonian
