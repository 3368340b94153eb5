#include "core/host/value.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <gecko/types.hpp>
#include <utility>

#include "core/base/text.hpp"

namespace gecko::core {

std::string Place::describe(const std::string& cause, const std::string& remedy) const {
  std::string message = cause;
  if (source && line == 0) message = source->name + ": " + cause;
  if (source && line > 0) {
    message = fmt::format("{}:{}:{}: {}", source->name, line, column, cause);
    if (const auto lines = split(source->text, '\n'); line <= lines.size()) {
      std::string shown(lines[line - 1].substr(0, 200));
      std::replace(shown.begin(), shown.end(), '\t', ' ');
      message += fmt::format("\n{:5} | {}{}", line, printable(shown), lines[line - 1].size() > 200 ? " ..." : "");
    }
  }
  return remedy.empty() ? message : message + "\n" + remedy;
}

void Place::refuse(const std::string& cause, const std::string& remedy) const {
  throw InputError(describe(cause, remedy));
}

std::optional<double> Value::number() const {
  if (kind == Kind::integer) return static_cast<double>(integer);
  if (kind == Kind::real) return real;
  return kind == Kind::string ? parse_product(text) : std::nullopt;
}

const Value* Value::find(std::string_view name) const {
  if (kind != Kind::table) return nullptr;
  const auto item = std::find_if(items.begin(), items.end(), [&](const Value& each) { return each.key == name; });
  return item == items.end() ? nullptr : &*item;
}

Value* Value::find(std::string_view name) { return const_cast<Value*>(std::as_const(*this).find(name)); }

const Value& Value::at(std::string_view name) const {
  if (const Value* item = find(name)) return *item;
  place.refuse(fmt::format("`{}` is missing.", name), "Add it to this table.");
}

Value& Value::set(const std::string& name, Value item) {
  item.key = name;
  if (!item.place.source) item.place = place;
  if (!item.key_place.source) item.key_place = item.place;
  Value* old = find(name);
  return old != nullptr ? *old = std::move(item) : items.emplace_back(std::move(item));
}

Value* Value::child(std::string_view part) {
  if (kind != Kind::list) return find(part);
  std::size_t position = 0;
  const auto [end, error] = std::from_chars(part.data(), part.data() + part.size(), position);
  const bool whole = error == std::errc() && end == part.data() + part.size();
  return whole && position >= 1 && position <= items.size() ? &items[position - 1] : nullptr;
}

const Value& Value::nearest(std::string_view path) const {
  auto* value = const_cast<Value*>(this);
  for (const std::string_view part : split(path, '.')) {
    Value* next = value->child(part);
    if (next == nullptr) break;
    value = next;
  }
  return *value;
}

std::string Value::describe() const {
  switch (kind) {
    case Kind::boolean: return integer != 0 ? "true" : "false";
    case Kind::integer: return fmt::format("{}", integer);
    case Kind::real: return fmt::format("{:#}", real);
    case Kind::string: return "the string " + in_quotes(text);
    case Kind::list: return "a list";
    case Kind::table: break;
  }
  return "a table";
}

}  // namespace gecko::core
