#pragma once

#include "core/pipeline/plan.hpp"

namespace gecko::core {

struct Measurement {
  double infidelity, average_gate_fidelity, leakage;
  std::vector<double> phases;  ///< see Target::Fit
};

Measurement measure(const Plan& plan, const Pulse& pulse);

/// Why a pulse that a solver left misses the tolerance, and what to try.
std::string explain_miss(const Plan& plan, const Pulse& pulse, const std::string& stop);

/// If a pulse misses the target but makes it under another tool's conventions, says which, and the remedy.
/// Otherwise empty.
std::string explain_convention(const Plan& plan, const Pulse& pulse);

}  // namespace gecko::core
