#pragma once

#include "core/pipeline/study.hpp"

/// Tunes a pulse on the device, in the few directions that change its gate. docs/families.md describes it.
namespace gecko::calibration {

/// What is calibrated: a result's pulse, with the model and the hardware that it was made for.
struct Subject {
  /// Refuses a plan that has no target.
  Subject(std::shared_ptr<const core::Plan> given, Pulse start);

  /// As the pipeline has it, and at the resolution that the pulse needs.
  std::shared_ptr<const core::Plan> written, plan;
  Pulse pulse;
  std::shared_ptr<const core::HardwareConstraints> rules;
  /// The last gecko stage's limits on the pulse's shape, such as its slew. The others would forbid any probe.
  std::vector<core::Term> limits;
};

/// From the folder of a result. It needs no plugin but the model and the objectives that have limits.
Subject read_subject(const core::fs::path& folder);

}  // namespace gecko::calibration
