#pragma once

#include "core/pipeline/plan.hpp"

namespace gecko::core {

/// Takes a new run, or one from a checkpoint, as far as it goes. A failure ends up in the run, not thrown.
void execute(const Plan& plan, std::size_t start, Run& run, const RunControl& control);

/// Refuses a start file that makes the target only under other conventions, unless a solver is to change it.
void check_start(const Plan& plan);

}  // namespace gecko::core
