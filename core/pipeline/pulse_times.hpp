#pragma once

#include "core/pipeline/pulse_file.hpp"

namespace gecko::core {

/// Six significant digits, as QuTiP saves, are this far from exact.
inline constexpr double six_digits = 1.1e-5;

/// Puts a pulse that has a slice for each of the table's rows on even slices, by the table's `times` and `lengths`.
ReadPulse on_even_slices(Pulse rows, const Table& table, const std::string& name, const PulseKeys& keys);

}  // namespace gecko::core
