#pragma once

#include "core/host/model.hpp"
#include "core/numerics/propagation/target.hpp"

/// A table of the keys of [target]: the pipeline's, or an objective's own.
namespace gecko::core {

namespace keys {
const Schema& target();
}

/// Resolves a [target] table, and reads the files of its states.
void resolve_target(Value& table, Surroundings& surroundings);

/// How many states it moves.
std::size_t count_states(const Value& table, const Model& model);

/// From a resolved [target] table. If that was written for a smaller model, `states` gives the index of each of
/// that model's states in this one.
Target build_target(const Value& table, const Model& model, const std::vector<std::size_t>& states = {});

/// Objects to `dressed` if H changes with the time at zero amplitudes, within the system's domain.
void check_dressing(const Value& table, const Model& model, const System& system);

/// What stands in for a target where there is none. Its initial states are the qubit states, or the first of many.
Target no_target(const Model& model);

/// The place among the qubit states of the one with a label such as "01".
std::size_t label_index(const Value& label, const Model& model);

}  // namespace gecko::core
