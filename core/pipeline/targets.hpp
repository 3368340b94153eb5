#pragma once

#include "core/dynamics/target.hpp"
#include "core/host/model.hpp"

namespace gecko::core {

/// From a resolved [target] table.
Target build_target(const Value& table, const Model& model);

}  // namespace gecko::core
