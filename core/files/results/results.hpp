#pragma once

#include "core/pipeline/ensemble.hpp"
#include "core/pipeline/plan.hpp"

/// The text of the result files. docs/results.md describes each.
namespace gecko::core {

const char* version();
const char* status_name(Status status);

std::string format_result(const Study& study, const Outcome& outcome);
std::string format_history(const Run& run, bool with_infidelity = true);
std::string format_runs(const Study& study, const Outcome& outcome);

/// Why the study did not end well, or empty.
std::string outcome_message(const Outcome& outcome);

/// What `gecko eval` gives, as JSON: the pulse's measurements and each objective of the last gecko stage.
std::string format_evaluation(const Pulse& pulse, const Evaluation& evaluation);

/// A mark, the format version, the state as CBOR, and a checksum of all that.
std::string format_state(State state);
/// Throws InputError if the bytes are damaged or of a newer format.
State parse_state(std::string_view bytes);

/// That of a run. It takes the run's stage_state.
std::string format_checkpoint(Run& run);

/// Reads any format. Throws InputError if the bytes are damaged or of a newer one.
Run parse_checkpoint(std::string_view bytes);

/// The same, and also if the run is not one that this plan could have left.
Run parse_checkpoint(std::string_view bytes, const Plan& plan);

/// The fields of format 2 from the body of a format 1 checkpoint.
State convert_format_1(std::string_view body);

}  // namespace gecko::core
