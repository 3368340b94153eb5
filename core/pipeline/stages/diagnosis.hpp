#pragma once

#include "core/control/task.hpp"
#include "core/pipeline/stages/stage.hpp"

namespace gecko::core {

/// Refuses, at `place`, a solver that cannot keep the hardware's rules or follow its line.
void require_fit(const Setup& setup, const Solver& solver, const Place& place);

/// Why a pulse that a solver left misses the tolerance, and what to try.
std::string explain_failure(const Setup& setup, const Pulse& pulse, const std::string& stop);

/// If a pulse misses the target but makes it under another tool's conventions, says which, and the remedy.
/// Otherwise empty. Unless it must fit `strictly`, within the tolerance, a rough fit will do.
std::string explain_convention(const Setup& setup, const Pulse& pulse, const Reading& reading,
                               bool strictly = false);

/// If a pulse misses the target by far, and its columns may well have been guessed wrongly, says which `columns`
/// would settle it. Otherwise empty.
std::string explain_doubt(const Setup& setup, const Pulse& pulse, const Reading& reading);

/// Empty unless the target differs from doing nothing only by phases that do not count.
std::string explain_trivial_target(const Setup& setup);

/// Tells the run why a descent that has ended violates a limit, gained nothing or stalled, if it did.
void explain_descent(StageRun& context, const DescentTask& task, const Descent& descent);

/// Empty unless a symmetry keeps every pulse outside the tolerance.
std::string explain_symmetry(const Setup& setup);

}  // namespace gecko::core
