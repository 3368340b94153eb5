// Where a coefficient is not finite.
#pragma once

#include <optional>
#include <span>

#include "coefficients.hpp"

namespace gecko::hamiltonian {

/// A node that is not finite, and where.
struct Singularity {
  std::size_t node;
  std::vector<double> point;
};

std::optional<Singularity> singularity_at(const Coefficients& coefficients, std::vector<double> point);

/// A control with neither bounds nor a drive's max is tried at 0 alone.
std::optional<Singularity> singularity_within(const Coefficients& coefficients, const arma::vec& lower,
                                              const arma::vec& upper, std::span<const GeckoDrive> drives);

}  // namespace gecko::hamiltonian
