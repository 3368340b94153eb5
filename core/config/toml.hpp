#pragma once

#include "core/base/files.hpp"
#include "core/config/value.hpp"

namespace gecko::core {

/// A document in any Unicode encoding. NaN, infinity, dates and deep nesting are refused with their line.
Value parse_toml(std::string_view bytes, const std::string& name);
Value read_toml(const fs::path& file);

/// One value, such as `[1, 2]`, placed at `place` throughout. Nothing if it is not TOML.
std::optional<Value> parse_toml_value(std::string_view text, const Place& place);

/// A document that parse_toml reads back to the same tree, bit for bit.
std::string format_toml(const Value& table);

/// One value on one line.
std::string format_toml_value(const Value& value);

/// Puts a value at a dotted path such as "stage.1.solver", where lists count from 1. Missing tables are made.
void set_path(Value& document, std::string_view path, Value value, const Place& place);

/// Applies one `--set KEY=VALUE`. A VALUE that is not TOML is a string.
void apply_setting(Value& document, const std::string& setting);

}  // namespace gecko::core
