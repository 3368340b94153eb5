#pragma once

#include "core/formats/formats.hpp"

namespace gecko::core {

class Problem;

/// A pulse in one of the formats. Unless `problem` is null, one that the format changes is scored as written: its
/// infidelity joins the remark, or it is refused. `name` is for messages.
std::string exported(const std::string& format, Export& wanted, const Problem* problem, const std::string& name);

}  // namespace gecko::core
