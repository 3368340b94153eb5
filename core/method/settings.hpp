#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "core/host/quality.hpp"

namespace gecko::core {

/// One objective of a weighted sum.
struct Term {
  std::string name;
  double weight;
  std::shared_ptr<const Quality> quality;
  std::optional<double> limit = {};
};

enum class MethodKind { quasi_newton, projected_gradient, kernel_gradient, least_squares };

/// A gecko stage. The pipeline's keys of the same names say what each is for, and hold the defaults.
struct GeckoSettings {
  std::vector<Term> terms;
  MethodKind method = MethodKind::quasi_newton;
  bool normalize = false, free_duration = false, spend_tolerance = false;
  std::size_t max_iterations = 0, restore_every = 0, descent_steps = 0;
  double step = 0, convergence = 0;
  std::optional<double> aim;
};

/// Whether the way back to the level set may take a new Jacobian. From four qubits up that costs more than a
/// shorter step loses, unless bounds come into play.
constexpr bool may_relinearise(std::size_t residuals, bool bounded) { return residuals < 256 || bounded; }

/// Whether an objective is minimised through its cases. Each may cost a Jacobian, and as many may be active as
/// there are amplitudes; past this size the surrogate's cheaper steps win.
constexpr bool suits_cases(std::size_t residuals, std::size_t amplitudes) {
  return amplitudes <= 2000 && residuals <= 256;
}

/// Brings a pulse as near to the target as it can, and returns whether it then meets the tolerance.
using Restorer = std::function<bool(Pulse&)>;

}  // namespace gecko::core
