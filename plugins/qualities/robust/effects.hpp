// What the errors and the members do to H.
#pragma once

#include "errors.hpp"

namespace gecko::robust {

/// Refuses an error that changes nothing, since its worst case would be perfect whatever the pulse. Its keys are at
/// `path`.
void require_effect(const Errors& errors, std::size_t index, const std::string& path);

/// Empty unless the model has no value somewhere within a parameter's error. It tries the points that a search
/// begins with.
std::string gap_in(const Errors& errors, std::size_t index);

/// Refuses a table unless the members with the least and the greatest number in each column have a model, and
/// unless each column in Hz is an angular frequency.
void require_members(const Errors& errors);

/// The angle by which an error in a parameter, from its middle to its edge, may turn the qubit states apart.
double angle_of(const Errors& errors, std::size_t index);

/// If a variation is a frequency, the cycles per unit of time in a unit of it, and else 0.
double cycles_of(const Errors& errors, std::size_t variation);

}  // namespace gecko::robust
