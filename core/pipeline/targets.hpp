#pragma once

#include "core/dynamics/target.hpp"
#include "core/host/model.hpp"

namespace gecko::core {

/// Resolves a [target] table, and reads the files of its states.
void resolve_target(Value& table, Surroundings& surroundings);

/// The gate that a resolved table names. `size` is that of qft.
arma::cx_mat named_gate(const Value& table, std::size_t size);

/// How many states it moves.
std::size_t count_states(const Value& table, const Model& model);

/// From a resolved [target] table. If that was written for a smaller model, `states` gives the index of each of
/// that model's states in this one.
Target build_target(const Value& table, const Model& model, const std::vector<std::size_t>& states = {});

}  // namespace gecko::core
