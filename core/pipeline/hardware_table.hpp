#pragma once

#include "core/host/model.hpp"
#include "core/numerics/propagation/line.hpp"

namespace gecko::core {

/// The drives of a model and of a resolved [pulse] table, which other tables may then name.
std::vector<Drive> read_drives(const Value& pulse, const Model& model);

/// Resolves a [line] table.
std::shared_ptr<const Line> read_line(Value& table, Surroundings& surroundings);

/// The rules of a resolved [pulse] table, with every contradiction among them refused. `line` may be null.
Hardware read_hardware(Value& pulse, const Model& model, const Pulse& start, const Line* line,
                       Surroundings& surroundings);

}  // namespace gecko::core
