#pragma once

#include "core/stages/stage.hpp"

namespace gecko::core {

/// Resolves [pulse], and fills in the start.
void read_pulse_table(Value& table, const Model& model, Surroundings& surroundings, Setup& setup);

}  // namespace gecko::core
