#pragma once

#include <gecko/pipeline.hpp>

#include "apps/family/family.hpp"

namespace gecko {

/// Unless the program has chosen its own.
void use_default_threads();

struct Pipeline::State {
  core::Study study;
  std::vector<core::File> inputs = {};  ///< that were given in memory
  bool stored = false;                  ///< it is a result's own pipeline

  /// Refuses a pulse that it cannot score.
  [[nodiscard]] const core::Plan& plan_for(const Pulse& pulse) const;
};

struct Result::State {
  std::shared_ptr<const core::Study> study;
  const std::vector<core::File>& inputs;  ///< kept alive with the study
  core::Outcome outcome;
  std::optional<family::Family> family = {};

  [[nodiscard]] const core::Run& best() const { return outcome.runs[outcome.best]; }
  /// At the best run's resolution.
  [[nodiscard]] const core::Plan& plan() const { return *outcome.plan; }
  /// The inputs, the report and its plots.
  [[nodiscard]] std::vector<core::File> extra_files() const;
};

}  // namespace gecko
