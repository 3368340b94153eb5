#include "core/config/value.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <gecko/types.hpp>
#include <utility>

#include "core/base/text.hpp"
#include "core/config/formula.hpp"

namespace gecko::core {
namespace {

std::size_t letters_in(std::string_view text) {
  return text.size() - std::ranges::count_if(text, continues_letter);
}

/// The byte of its source at which a string stands. There is none if it was written with escapes.
std::optional<std::size_t> byte_in_source(const Value& string) {
  const Place& place = string.place;
  if (!place.source || place.line == 0) return std::nullopt;
  const std::string_view whole = place.source->text;
  const auto lines = split(whole, '\n');
  if (place.line > lines.size()) return std::nullopt;
  auto at = static_cast<std::size_t>(lines[place.line - 1].data() - whole.data());
  for (std::size_t column = 1; column < place.column && at < whole.size();)
    column += ++at < whole.size() && continues_letter(whole[at]) ? 0 : 1;
  const bool long_string = whole.substr(at).starts_with(R"(""")") || whole.substr(at).starts_with("'''");
  at = std::min(at + (long_string ? 3 : 1), whole.size());
  if (long_string && whole.substr(at).starts_with('\n')) ++at;
  return whole.substr(at).starts_with(string.text) ? std::optional(at) : std::nullopt;
}

/// Part of a line, in which each tab takes one column.
std::string shown_line(std::string_view part) {
  std::string shown(part);
  std::ranges::replace(shown, '\t', ' ');
  return printable(shown);
}

}  // namespace

std::string Place::describe(const std::string& cause, const std::string& remedy) const {
  std::string message = cause;
  if (source && line == 0) message = source->name + ": " + cause;
  if (source && line > 0) {
    message = fmt::format("{}:{}:{}: {}", source->name, line, column, cause);
    if (const auto lines = split(source->text, '\n'); line <= lines.size()) {
      message += fmt::format("\n{:5} | {}{}", line, shown_line(lines[line - 1].substr(0, 200)),
                             lines[line - 1].size() > 200 ? " ..." : "");
    }
  }
  return remedy.empty() ? message : message + "\n" + remedy;
}

void Place::refuse(const std::string& cause, const std::string& remedy) const {
  throw InputError(describe(cause, remedy));
}

Value Value::list_of(const std::vector<std::string>& strings) {
  Value list{.kind = Kind::list};
  for (const std::string& string : strings) list.items.push_back(of(string));
  return list;
}

std::optional<double> Value::number() const {
  if (kind == Kind::integer) return static_cast<double>(integer);
  if (kind == Kind::real) return real;
  if (kind != Kind::string) return std::nullopt;
  try {
    return evaluate_formula(text, false).real();
  } catch (const FormulaError&) {
    return std::nullopt;
  }
}

void Value::check_formula(const std::string& subject, bool may_be_complex) const {
  try {
    if (kind == Kind::string) evaluate_formula(text, may_be_complex);
  } catch (const FormulaError& mistake) {
    refuse_at(mistake.at, subject + " must be a finite number, or a formula such as \"2*pi*(5.2 - 0.1)\".",
              std::string("At the caret, ") + mistake.what());
  }
}

void Value::refuse_at(std::size_t byte, const std::string& cause, const std::string& remedy) const {
  constexpr std::size_t most_before = 100, most_after = 60;
  const auto start = byte_in_source(*this);
  const std::string_view whole = start ? place.source->text : text;
  const std::size_t at = start.value_or(0) + std::min(byte, text.size()),
                    begin = whole.substr(0, at).rfind('\n') + 1, end = std::min(whole.find('\n', at), whole.size());
  const std::size_t line = start ? 1 + std::ranges::count(whole.substr(0, at), '\n') : place.line,
                    column = start ? 1 + letters_in(whole.substr(begin, at - begin)) : place.column;
  std::size_t first = std::max(begin, at - std::min(at, most_before)), last = std::min(end, at + most_after);
  while (first < at && continues_letter(whole[first])) ++first;
  while (last < end && continues_letter(whole[last])) ++last;
  const std::string before = (first > begin ? "... " : "") + shown_line(whole.substr(first, at - first));
  const std::string after = shown_line(whole.substr(at, last - at)) + (last < end ? " ..." : "");
  const std::string opening = place.source && line > 0
                                  ? fmt::format("{}:{}:{}: {}", place.source->name, line, column, cause)
                                  : place.describe(cause);
  throw InputError(fmt::format("{}\n{:>5} | {}{}\n      | {}^{}{}", opening, start ? std::to_string(line) : "",
                               before, after, std::string(letters_in(before), ' '), remedy.empty() ? "" : "\n",
                               remedy));
}

const Value* Value::find(std::string_view name) const {
  if (kind != Kind::table) return nullptr;
  const auto item = std::ranges::find(items, name, &Value::key);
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
