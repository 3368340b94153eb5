#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/config/toml.hpp"

namespace gecko::core {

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
