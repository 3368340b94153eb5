#pragma once

#include "core/host/value.hpp"

namespace gecko::core {

/// A document in any Unicode encoding. NaN, infinity, dates and deep nesting are refused with their line.
Value parse_toml(std::string_view bytes, const std::string& name);

/// One value, such as `[1, 2]`, placed at `place` throughout. Nothing if it is not TOML.
std::optional<Value> parse_toml_value(std::string_view text, const Place& place);

/// A document that parse_toml reads back to the same tree, bit for bit.
std::string format_toml(const Value& table);

/// One value on one line.
std::string format_toml_value(const Value& value);

}  // namespace gecko::core
