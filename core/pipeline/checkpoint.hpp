#pragma once

#include "core/pipeline/run.hpp"

namespace gecko::core {

/// A mark, the format version, the run, and a checksum of all that.
std::string format_checkpoint(const Run& run);

/// Throws InputError if the bytes are damaged or of a newer format.
Run parse_checkpoint(std::string_view bytes);

/// The same, and also if the run is not one that this plan could have left.
Run parse_checkpoint(std::string_view bytes, const Plan& plan);

}  // namespace gecko::core
