#pragma once

#include "core/stages/stage.hpp"

namespace gecko::core {

/// Refuses, at `place`, a solver that cannot keep the hardware's rules or follow its line.
void require_fit(const Setup& setup, const Solver& solver, const Place& place);

/// Why a pulse that a solver left misses the tolerance, and what to try.
std::string explain_miss(const Setup& setup, const Pulse& pulse, const std::string& stop);

/// If a pulse misses the target but makes it under another tool's conventions, says which, and the remedy.
/// Otherwise empty.
std::string explain_convention(const Setup& setup, const Pulse& pulse);

/// Empty unless a symmetry keeps every pulse outside the tolerance.
std::string explain_symmetry(const Setup& setup);

}  // namespace gecko::core
