#pragma once

#include <gecko/parameters.h>

#include <cstdint>
#include <memory>
#include <string>

#include "core/base/numbers.hpp"

namespace gecko::core {

struct Plugin;

struct Source {
  std::string name, text;
};

/// Where a value was written. Line 0 stands for the source as a whole.
struct Place {
  std::shared_ptr<const Source> source;
  std::size_t line = 0, column = 0;

  /// On the command line, as in "--at pi/3".
  static Place of_option(const std::string& option) { return {std::make_shared<Source>(Source{option, ""})}; }

  /// "file:line:column: cause", then the line itself, then the remedy.
  [[nodiscard]] std::string describe(const std::string& cause, const std::string& remedy = "") const;
  /// Throws that as an InputError.
  [[noreturn]] void refuse(const std::string& cause, const std::string& remedy = "") const;
};

/// A TOML tree that keeps its order and its places, and that the rest of the core reads.
struct Value {
  /// They are numbered as plugins know them.
  enum class Kind { boolean = GECKO_TYPE_BOOLEAN, integer, real, string, list, table };
  static_assert(static_cast<int>(Kind::table) == GECKO_TYPE_TABLE);

  Kind kind = Kind::table;
  std::string key = {};
  std::int64_t integer = 0;  ///< also a boolean, or the index of a named control
  double real = 0;
  std::string text = {};
  std::vector<Value> items = {};
  std::shared_ptr<const Matrix> matrix = {};  ///< of a value that was declared to be one
  std::shared_ptr<const Plugin> plugin = {};  ///< of a table that was declared to be an objective
  std::vector<double> times = {};             ///< of a matrix's rows, if its file has them
  std::vector<std::string> names = {};        ///< of its columns, if they were declared to have the user's
  Place place = {}, key_place = {};

  static Value of(double number) { return {.kind = Kind::real, .real = number}; }
  static Value of(std::int64_t number) { return {.kind = Kind::integer, .integer = number}; }
  static Value of(std::string string) { return {.kind = Kind::string, .text = std::move(string)}; }
  static Value list_of(const std::vector<std::string>& strings);

  /// An integer, a real, or a formula such as "pi/2".
  [[nodiscard]] std::optional<double> number() const;
  /// For a value that should be a number: refuses a string that is none, with a caret under the mistake.
  void check_formula(const std::string& subject, bool may_be_complex = false) const;
  /// As Place::refuse, with a caret under one byte of this string.
  [[noreturn]] void refuse_at(std::size_t byte, const std::string& cause, const std::string& remedy = "") const;
  [[nodiscard]] std::size_t count() const { return static_cast<std::size_t>(integer); }

  [[nodiscard]] const Value* find(std::string_view name) const;
  Value* find(std::string_view name);
  /// An item that is known to be there.
  [[nodiscard]] const Value& at(std::string_view name) const;
  /// Adds or replaces a table's item.
  Value& set(const std::string& name, Value item);

  /// The item that one part of a dotted path names: a key, or a position from 1. Null if there is none.
  Value* child(std::string_view part);
  /// The reverse: the part that names an item.
  [[nodiscard]] std::string part_for(std::size_t i) const {
    return kind == Kind::table ? items[i].key : std::to_string(i + 1);
  }
  /// The deepest value on a dotted path, which is this one if no part of it exists.
  [[nodiscard]] const Value& nearest(std::string_view path) const;

  /// "the string \"x\"", "a list" and so on, for a message.
  [[nodiscard]] std::string describe() const;
};

}  // namespace gecko::core
