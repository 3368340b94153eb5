#pragma once

#include "core/pipeline/plan.hpp"

namespace gecko::core {

/// What is said of a pulse beside its figures.
struct Audit {
  /// Of the figures that can mislead: the model's truncation, and whatever the objectives check of themselves.
  std::vector<Check> checks;
  /// The pulse's own infidelity and then each source of error. Empty if no objective has one.
  std::vector<Cost> budget;

  [[nodiscard]] double budget_sum() const;
};

Audit audit(const Plan& plan, const Pulse& pulse);

}  // namespace gecko::core
