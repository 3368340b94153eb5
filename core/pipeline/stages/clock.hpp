#pragma once

#include "core/control/task.hpp"
#include "core/pipeline/stages/stage.hpp"

namespace gecko::core {

/// The pulse stretched to the next whole number of slices of length dt: its means or its samples, whichever is
/// nearer to the target.
Pulse resampled(const Problem& problem, const Pulse& pulse, double dt);

/// A stage's best pulse on the clock, from its best of any duration. `improve` descends from a feasible pulse at
/// its own duration, and gives nothing if the gate cannot be made there. The task's start is on the clock, and is
/// the result if nothing is better.
Descent land_on_clock(const Setup& setup, const DescentTask& task, const Pulse& free,
                      const std::function<std::optional<Descent>(Pulse)>& improve);

}  // namespace gecko::core
