#pragma once

#include "core/control/pulse_program.hpp"
#include "core/numerics/sqp/method.hpp"

namespace gecko::core {

/// Whether the hardware's constraints are only intervals, discs and pinned amplitudes, each on its own.
bool can_fold(const HardwareConstraints& rules);

/// For a smooth objective under those alone, at a fixed duration. Its steps cost next to nothing beside a gradient.
std::unique_ptr<sqp::Method> make_folded_lbfgs(PulseProgram& program, double convergence);

}  // namespace gecko::core
