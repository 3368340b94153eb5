// What the report draws of a pulse under errors.
#pragma once

#include "errors.hpp"

namespace gecko::robust {

/// For a selective pulse, against the first error in a parameter: the infidelity at the worst corner of the others,
/// and how much of the initial states the pulse moves, which is drawn past the band's edges too.
std::vector<sdk::Curve> band_curves(const Errors& errors, const sdk::Pulse<double>& pulse);

/// The objective against each error alone, and for two errors a map of the infidelity.
std::vector<sdk::Curve> error_curves(const Errors& errors, const sdk::Pulse<double>& pulse);

}  // namespace gecko::robust
