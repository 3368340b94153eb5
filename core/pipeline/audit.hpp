#pragma once

#include "core/pipeline/refinement.hpp"

namespace gecko::core {

/// What is said of a pulse beside its figures.
struct Audit {
  std::vector<Check> checks;  ///< of what cannot be refined
  /// The pulse's own infidelity and then each source of error. Empty if no objective has one.
  std::vector<Cost> budget;
  double budget_sum = 0;
  Settings raised = {};  ///< see raised_keys()
  /// Under resolution = "fixed": the device's figures that differ, and why they may not be known.
  std::optional<double> device_infidelity = {};
  std::map<std::string, double> device_objectives = {};
  std::string device_obstacle = {};

  /// Empty unless a check has failed.
  [[nodiscard]] std::string failure() const;
};

/// Those of the last gecko stage's objectives.
std::vector<Check> checks_of(const Plan& plan, const Pulse& pulse);

/// `plan` is the `written` one at the resolution that the pulse needs.
Audit audit(const Plan& written, const Plan& plan, const Pulse& pulse);

/// A pulse's true figures, as `gecko eval` gives them.
struct Evaluation {
  Evaluation(const Plan& written, const Pulse& pulse);

  Refinement found;
  Audit audit;
};

}  // namespace gecko::core
