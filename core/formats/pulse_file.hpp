#pragma once

#include <gecko/types.hpp>
#include <optional>

#include "core/formats/formats.hpp"

namespace gecko::core {

/// The pulse in a table whose columns are named as the controls, in any order and letter case, or else stand
/// in the controls' order after an optional time and dt. `duration` is the pipeline's: it serves where the
/// table has no times, or has the same ones to fewer digits.
Pulse pulse_from_table(Table table, const std::string& name, const std::vector<std::string>& controls,
                       std::optional<double> duration);

/// The same from a file.
Pulse read_pulse(const std::string& path, const std::vector<std::string>& controls, std::optional<double> duration);

/// pulse.csv
std::string format_pulse(const Pulse& pulse, const std::vector<std::string>& controls);

}  // namespace gecko::core
