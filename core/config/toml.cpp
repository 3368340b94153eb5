#include "core/config/toml.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <toml++/toml.h>

#include <algorithm>
#include <gecko/types.hpp>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

[[noreturn]] void refuse_nesting(const Place& place) {
  place.refuse(fmt::format("keys or lists are nested deeper than the limit of {}.", limits::nesting),
               "Flatten them.");
}

/// The position just past the string that opens at `at`.
std::size_t skip_string(std::string_view text, std::size_t at) {
  const char quote = text[at];
  const std::string closing(text.substr(at, 3) == std::string(3, quote) ? 3 : 1, quote);
  for (at += closing.size(); at < text.size() && text.substr(at, closing.size()) != closing; ++at) {
    if (quote == '"' && text[at] == '\\') ++at;
  }
  at += closing.size();
  while (closing.size() == 3 && at < text.size() && text[at] == quote) ++at;
  return std::min(at, text.size());
}

/// toml++ recurses once for each part of a dotted key, so their number is checked before it sees them.
void limit_dotted_keys(const std::shared_ptr<const Source>& source) {
  const std::string_view text = source->text;
  std::size_t dots = 0;
  for (std::size_t at = 0; at < text.size();) {
    const char letter = text[at];
    if (letter == '"' || letter == '\'') {
      at = skip_string(text, at);
    } else if (letter == '#') {
      at = text.find('\n', at);
    } else {
      if (letter == '\n' || letter == '=' || letter == ',') dots = 0;
      if (letter == '.' && ++dots > limits::nesting)
        refuse_nesting({source, split(text.substr(0, at), '\n').size(), 1});
      ++at;
    }
  }
}

/// A table or a name takes a hundred times its bytes once a plugin has it, so this is checked before any is copied.
/// Nothing takes more tables than a sweep has points, or more names than a model has states.
void limit_length(const toml::array& list, const Place& place) {
  for (const auto& [type, what, most] : {std::tuple(toml::node_type::table, "tables", limits::sweep_points),
                                         std::tuple(toml::node_type::string, "strings", limits::dimension)}) {
    if (const auto count = static_cast<std::size_t>(std::ranges::count(list, type, &toml::node::type));
        count > most)
      place.refuse(fmt::format("this list has {} {}, past the limit of {}.", count, what, most), "Use fewer.");
  }
}

Value from_node(const toml::node& node, const std::shared_ptr<const Source>& source, std::size_t depth) {
  Value value;
  const Place place{source, depth == 0 ? 0 : node.source().begin.line, node.source().begin.column};
  if (depth > limits::nesting) refuse_nesting(place);
  if (const auto* table = node.as_table()) {
    value.items.reserve(table->size());
    for (const auto& [key, item] : *table) {
      Value& added = value.items.emplace_back(from_node(item, source, depth + 1));
      added.key = key.str();
      added.key_place = {source, key.source().begin.line, key.source().begin.column};
    }
    std::ranges::stable_sort(
        value.items, {}, [](const Value& item) { return std::pair(item.key_place.line, item.key_place.column); });
  } else if (const auto* array = node.as_array()) {
    limit_length(*array, place);
    value.kind = Value::Kind::list;
    value.items.reserve(array->size());
    for (const toml::node& item : *array) value.items.push_back(from_node(item, source, depth + 1));
  } else if (const auto* string = node.as_string()) {
    value = Value::of(string->get());
    if (value.text.find('\0') != std::string::npos) place.refuse("a string cannot hold a zero byte.", "Remove it.");
  } else if (const auto* integer = node.as_integer()) {
    value = Value::of(integer->get());
  } else if (const auto* boolean = node.as_boolean()) {
    value = {.kind = Value::Kind::boolean, .integer = boolean->get() ? 1 : 0};
  } else if (const auto* real = node.as_floating_point()) {
    value = Value::of(real->get());
    if (!std::isfinite(value.real)) place.refuse("NaN and infinity are not allowed.", "Give a finite number.");
  } else {
    place.refuse("no key takes a date or a time.", "Put it in quotes if it is a name.");
  }
  value.place = place;
  return value;
}

void move_to(Value& value, const Place& place) {
  value.place = value.key_place = place;
  for (Value& item : value.items) move_to(item, place);
}

// toml++ sorts keys when it prints. The order of a sum's terms changes its rounding, so this writer keeps it.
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
         std::ranges::all_of(value.items, [](const Value& item) { return item.kind == Value::Kind::table; });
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

Value parse_toml(std::string_view bytes, const std::string& name) {
  std::string text;
  try {
    text = decode_text(bytes, name, false);
  } catch (const InputError&) {  // A legacy encoding does no harm in comments.
    text = decode_text(bytes, name, true);
    if (std::ranges::any_of(format_toml(parse_toml(text, name)),
                            [](char letter) { return static_cast<unsigned char>(letter) > 0x7F; }))
      throw;
  }
  const auto source = std::make_shared<const Source>(Source{name, std::move(text)});
  limit_dotted_keys(source);
  try {
    return from_node(toml::parse(source->text), source, 0);
  } catch (const toml::parse_error& error) {
    Place{source, error.source().begin.line, error.source().begin.column}.refuse(
        fmt::format("this is not valid TOML: {}.", printable(error.description())),
        "Correct the line. Text goes in straight quotes, and numbers take a decimal point.");
  }
}

Value read_toml(const fs::path& file) { return parse_toml(read_file(file, limits::pipeline_bytes), file.string()); }

std::optional<Value> parse_toml_value(std::string_view text, const Place& place) {
  try {
    Value table = parse_toml("v = " + std::string(text), "");
    if (table.items.size() != 1) return std::nullopt;
    move_to(table, place);
    table.items[0].key.clear();
    return std::move(table.items[0]);
  } catch (const InputError&) {
    return std::nullopt;
  }
}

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

void set_path(Value& document, std::string_view path, Value value, const Place& place) {
  const std::vector<std::string_view> parts = split(path, '.');
  if (parts.size() > limits::nesting)
    place.refuse(fmt::format("the key is nested deeper than the limit of {}.", limits::nesting), "Shorten it.");
  Value* at = &document;
  std::string_view parent;
  for (const std::string_view raw : parts) {
    const std::string_view part = trim(raw);
    Value* next = at->child(part);
    if (next == nullptr && at->kind == Value::Kind::list) {
      place.refuse(fmt::format("{} has no item {}.", in_quotes(parent), in_quotes(part)),
                   fmt::format("It has {}, counted from 1.", at->items.size()));
    }
    if (part.empty() || (next == nullptr && at->kind != Value::Kind::table)) {
      place.refuse(fmt::format("{} is not a key of the pipeline.", in_quotes(path)),
                   "Join tables, positions and a key by dots, as in stage.1.solver.");
    }
    if (next == nullptr) {
      Value table;
      table.place = place;
      next = &at->set(std::string(part), table);
    }
    at = next;
    parent = part;
  }
  value.key = at->key;
  value.key_place = at->key_place;
  *at = std::move(value);
}

void apply_setting(Value& document, const std::string& setting) {
  const std::string text = decode_text(setting, "--set", false);
  const Place place = Place::of_option("--set " + printable(text.substr(0, 200)));
  const std::size_t equals = text.find('=');
  if (equals == std::string::npos)
    place.refuse("there is no value.", "Write KEY=VALUE, as in --set stage.1.solver=grape.");
  const std::string_view written = trim(std::string_view(text).substr(equals + 1));
  std::optional<Value> value = parse_toml_value(written, place);
  if (!value) {
    if (written.find_first_of("[{\"") == 0)
      place.refuse("the value is not valid TOML, or holds NaN.",
                   "Check its brackets and quotes, which the shell may have removed.");
    value = Value::of(std::string(written));
    value->place = place;
  }
  set_path(document, std::string_view(text).substr(0, equals), std::move(*value), place);
}

}  // namespace gecko::core
