// toml++ sorts keys when it prints. The order of a sum's terms changes its rounding, so order is kept here.
#include <fmt/format.h>

#include <algorithm>

#include "core/host/toml.hpp"

namespace gecko::core {
namespace {

std::string toml_string(std::string_view text) {
  std::string quoted = "\"";
  for (const char letter : text) {
    const auto code = static_cast<unsigned char>(letter);
    if (letter == '"' || letter == '\\') quoted += '\\';
    quoted += code < 0x20 || code == 0x7F ? fmt::format("\\u{:04X}", code) : std::string(1, letter);
  }
  return quoted + '"';
}

std::string toml_key(const std::string& key) {
  const bool bare = !key.empty() && std::all_of(key.begin(), key.end(), [](char letter) {
    return (letter > 0 && std::isalnum(letter) != 0) || letter == '_' || letter == '-';
  });
  return bare ? key : toml_string(key);
}

bool is_list_of_tables(const Value& value) {
  return value.kind == Value::Kind::list && !value.items.empty() &&
         std::all_of(value.items.begin(), value.items.end(),
                     [](const Value& item) { return item.kind == Value::Kind::table; });
}

std::string toml_line(const Value& item) {
  if (!is_list_of_tables(item)) return toml_key(item.key) + " = " + format_toml_value(item) + "\n";
  std::string text = toml_key(item.key) + " = [\n";
  for (const Value& table : item.items) text += "  " + format_toml_value(table) + ",\n";
  return text + "]\n";
}

std::string toml_section(const std::string& heading, const Value& table) {
  std::string text = "\n" + heading + "\n";
  for (const Value& item : table.items) text += toml_line(item);
  return text;
}

}  // namespace

std::string format_toml_value(const Value& value) {
  if (value.kind == Value::Kind::string) return toml_string(value.text);
  if (value.kind == Value::Kind::real) {
    const std::string number = fmt::format("{}", value.real);
    return number.find_first_of(".e") == std::string::npos ? number + ".0" : number;
  }
  if (value.kind == Value::Kind::boolean || value.kind == Value::Kind::integer) return value.describe();
  const bool table = value.kind == Value::Kind::table;
  std::vector<std::string> items;
  items.reserve(value.items.size());
  for (const Value& item : value.items)
    items.push_back((table ? toml_key(item.key) + " = " : "") + format_toml_value(item));
  if (!table) return fmt::format("[{}]", fmt::join(items, ", "));
  return items.empty() ? "{}" : fmt::format("{{ {} }}", fmt::join(items, ", "));
}

std::string format_toml(const Value& table) {
  std::string top, sections;
  for (const Value& item : table.items) {
    if (item.kind == Value::Kind::table) {
      sections += toml_section("[" + toml_key(item.key) + "]", item);
    } else if (is_list_of_tables(item)) {
      for (const Value& each : item.items) sections += toml_section("[[" + toml_key(item.key) + "]]", each);
    } else {
      top += toml_line(item);
    }
  }
  return top + sections;
}

}  // namespace gecko::core
