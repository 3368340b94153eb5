#pragma once

#include <gecko/pipeline.hpp>

#include "core/api/driver/driver.hpp"

namespace gecko {

/// Unless the program has chosen its own.
void use_default_threads();

struct Pipeline::State {
  core::Study study;
  bool stored = false;  ///< it is a result's own pipeline

  /// Refuses a pulse that it cannot score.
  [[nodiscard]] const core::Plan& plan_for(const Pulse& pulse) const;
};

struct Result::State : driver::Finished {
  std::shared_ptr<const core::Study> study;

  [[nodiscard]] const core::Run& best() const { return outcome.runs[outcome.best]; }
  /// At the best run's resolution.
  [[nodiscard]] const core::Plan& plan() const { return *outcome.plan; }
};

}  // namespace gecko
