#pragma once

#include <string>
#include <vector>

namespace gecko::calibration {

/// A file's values for so many waiting pulses, whose numbers begin at `first`. They are put in the pulses' order if
/// the file has their numbers or their files' names.
std::vector<double> read_measurements(const std::string& file, std::size_t count, std::size_t first);

}  // namespace gecko::calibration
