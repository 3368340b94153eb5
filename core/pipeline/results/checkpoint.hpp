#pragma once

#include "core/pipeline/plan.hpp"

namespace gecko::core {

/// A mark, the format version, the run as CBOR, and a checksum of all that. It takes the run's stage_state.
std::string format_checkpoint(Run& run);

/// Reads any format. Throws InputError if the bytes are damaged or of a newer one.
Run parse_checkpoint(std::string_view bytes);

/// The same, and also if the run is not one that this plan could have left.
Run parse_checkpoint(std::string_view bytes, const Plan& plan);

/// The fields of format 2 from the body of a format 1 checkpoint.
State convert_format_1(std::string_view body);

}  // namespace gecko::core
