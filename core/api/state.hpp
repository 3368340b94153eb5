#pragma once

#include <gecko/pipeline.hpp>

#include "core/api/driver/driver.hpp"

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

struct Result::State : driver::Finished {
  std::shared_ptr<const core::Study> study;
  const std::vector<core::File>& inputs;  ///< kept alive with the study

  [[nodiscard]] const core::Run& best() const { return outcome.runs[outcome.best]; }
  /// At the best run's resolution.
  [[nodiscard]] const core::Plan& plan() const { return *outcome.plan; }
  [[nodiscard]] std::vector<core::File> extra_files() const {
    return Finished::extra_files(*study, {.folder = {}, .inputs = inputs});
  }
};

}  // namespace gecko
