#pragma once

#include "core/numerics/propagation/system.hpp"
#include "core/pipeline/stages/stage.hpp"

namespace gecko::core {

/// Resolves [pulse], and fills in the start.
void read_pulse_table(Value& table, const Model& model, Surroundings& surroundings, Setup& setup);

/// Reads `spread` once the hardware is known, and fills in its default.
void read_spread(Value& table, const System& system, Surroundings& surroundings, Setup& setup);

}  // namespace gecko::core
