// Where a coefficient is not finite, or not continuous.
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

/// The times up to `duration` at which a `step` changes, under these amplitudes.
std::vector<double> step_times(const Coefficients& coefficients, const arma::vec& amplitudes, double duration);

}  // namespace gecko::hamiltonian
