#pragma once

#include "core/host/value.hpp"

namespace gecko::core {

/// Puts a value at a dotted path such as "stage.1.solver", where lists count from 1. Missing tables are made.
void set_path(Value& document, std::string_view path, Value value, const Place& place);

/// Applies one `--set KEY=VALUE`. A VALUE that is not TOML is a string.
void apply_setting(Value& document, const std::string& setting);

}  // namespace gecko::core
