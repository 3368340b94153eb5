#pragma once

#include "core/dynamics/target.hpp"
#include "core/host/model.hpp"

namespace gecko::core {

/// From a resolved [target] table. If that was written for a smaller model, `states` gives the index of each of
/// that model's states in this one.
Target build_target(const Value& table, const Model& model, const std::vector<std::size_t>& states = {});

}  // namespace gecko::core
