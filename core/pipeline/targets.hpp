#pragma once

#include "core/host/model.hpp"
#include "core/numerics/propagation/target.hpp"

namespace gecko::core {

/// Resolves a [target] table, and reads the files of its states.
void resolve_target(Value& table, Surroundings& surroundings);

/// How many states it moves.
std::size_t count_states(const Value& table, const Model& model);

/// From a resolved [target] table. If that was written for a smaller model, `states` gives the index of each of
/// that model's states in this one.
Target build_target(const Value& table, const Model& model, const std::vector<std::size_t>& states = {});

}  // namespace gecko::core
