#pragma once

#include <gecko/plugin.h>

#include <armadillo>
#include <cstdio>
#include <gecko/types.hpp>

/// The host's side of the C interface.
namespace gecko::core {

class Problem;

/// All of it but the control names.
GeckoDynamics dynamics_services(const Problem& problem, bool for_solver);
const GeckoPhases& phase_services();
const GeckoDevice& device_services();
const GeckoStates& state_services();
const GeckoTerms& term_services();

/// The problem, unless it has a line, where the slices that a plugin knows are not those that act.
const Problem& without_line(const GeckoDynamics* dynamics);

/// Plugins are promised 2 N d - d^2 residuals, so those that the symmetries leave are followed by zeros. The second
/// spreads out columns that were written without them.
void give_residual(const GeckoDynamics* dynamics, const arma::vec& residual, double* entries);
void pad_rows(const GeckoDynamics* dynamics, double* columns, std::size_t count);

inline const Problem& problem_of(const GeckoDynamics* dynamics) {
  return *static_cast<const Problem*>(dynamics->context);
}

/// Turns an exception into a status, since none may cross the interface.
template <class Work>
GeckoStatus as_status(GeckoError* error, const Work& work) noexcept {
  try {
    work();
    return GECKO_OK;
  } catch (const std::exception& failure) {
    if (error != nullptr) {
      std::snprintf(error->message, sizeof error->message, "%s", failure.what());
      error->parameter[0] = '\0';
    }
    return dynamic_cast<const InputError*>(&failure) != nullptr ? GECKO_BAD_INPUT : GECKO_FAILED;
  }
}

}  // namespace gecko::core
