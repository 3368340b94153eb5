#pragma once

#include "core/pipeline/ensemble.hpp"

/// The text of the result files. docs/results.md describes each.
namespace gecko::core {

const char* version();
const char* status_name(Status status);

std::string format_result(const Study& study, const Outcome& outcome);
std::string format_history(const Run& run, bool with_infidelity = true);

/// "runs/0007.csv" for index 6
std::string run_pulse_name(std::size_t index);
File run_pulse_file(const Study& study, const Run& run);
/// The report's files, then the others, and last result.json. Paths are relative to the result's folder.
std::vector<File> result_files(const Study& study, const Outcome& outcome, std::vector<File> report,
                               bool with_runs);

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
