// What the report draws of a pulse under errors.
#pragma once

#include "errors.hpp"

namespace gecko::robust {

/// All are for the pipeline's own model, whatever the members. With a target of its own it is a band of a selective
/// pulse, which is drawn past its edges too.
std::vector<sdk::Curve> error_curves(const Errors& errors, const sdk::Pulse<double>& pulse, bool is_band);

}  // namespace gecko::robust
