#pragma once

#include "core/pipeline/ensemble.hpp"

/// The text of the result files. docs/results.md describes each.
namespace gecko::core {

const char* version();
const char* status_name(Status status);

std::string format_result(const Study& study, const Outcome& outcome);
std::string format_history(const Run& run);
std::string format_runs(const Study& study, const Outcome& outcome);

/// Why the study did not end well, or empty.
std::string outcome_message(const Outcome& outcome);

/// What `gecko eval` gives, as JSON: the pulse's measurements and each objective of the last gecko stage.
std::string format_evaluation(const Plan& plan, const Pulse& pulse, const Audit& audit);

}  // namespace gecko::core
