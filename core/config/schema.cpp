#include "core/config/schema.hpp"

#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/objections.hpp"
#include "core/base/text.hpp"
#include "core/config/formula.hpp"
#include "core/config/toml.hpp"
#include "core/files/tables/columns.hpp"

namespace gecko::core {
namespace {

using Kind = Value::Kind;

[[noreturn]] void refuse_type(const Value& value, const Parameter& parameter, std::string_view wanted) {
  value.place.refuse(fmt::format("`{}` must be {}, but is {}.", parameter.name, wanted, value.describe()),
                     fmt::format("`{}`: {}", parameter.name, parameter.help));
}

void check_range(const Value& value, double number, const Parameter& parameter) {
  if (parameter.has(GECKO_PARAMETER_AT_LEAST) && number < parameter.minimum)
    refuse_type(value, parameter, fmt::format("at least {}", parameter.minimum));
  if (parameter.has(GECKO_PARAMETER_ABOVE) && number <= parameter.minimum)
    refuse_type(value, parameter, fmt::format("above {}", parameter.minimum));
  if (parameter.has(GECKO_PARAMETER_AT_MOST) && number > parameter.maximum)
    refuse_type(value, parameter, fmt::format("at most the limit of {}", parameter.maximum));
}

void resolve_choice(Value& value, const Parameter& parameter) {
  if (parameter.choices.empty()) return;
  const auto choice = std::ranges::find(parameter.choices, plain_letters(value.text), lower_case);
  if (choice == parameter.choices.end())
    value.place.refuse(fmt::format("`{}` cannot be {}.{}", parameter.name, in_quotes(value.text),
                                   // A gate of a similar name is another gate.
                                   parameter.name == "gate" ? "" : suggest(value.text, parameter.choices)),
                       fmt::format("Choose {}.", list_words(parameter.choices, "or")));
  value.text = *choice;
}

std::string absolute_path(const std::string& text, const Surroundings& surroundings) {
  return fs::absolute(surroundings.folder / "." / text).lexically_normal().string();
}

void resolve_path(Value& value, Surroundings& surroundings) {
  if (surroundings.holds(value.text)) return;
  const std::string path = absolute_path(value.text, surroundings);
  const InputFiles::Found& found = surroundings.disk->find(path);
  if (!fs::exists(found.status)) {
    value.place.refuse(fmt::format("{} does not exist.", printable(path)),
                       "Paths are relative to the pipeline file.");
  }
  value.text = path;
  surroundings.files_read.emplace_back(found.file);
}

Complex read_entry(const Value& entry) {
  if (entry.kind == Kind::string) {
    if (const auto plain = parse_complex(entry.text)) return *plain;
    entry.check_formula("a matrix entry", true);
    // In a plain product, a last i multiplies all of it: "1/2i" is i/2.
    std::string text(trim(entry.text));
    if (text.size() > 2 && text.find_first_not_of("0123456789.eE+-*/ pij") == std::string::npos &&
        (text.back() == 'i' || text.back() == 'j') && std::isdigit(text[text.size() - 2]) != 0)
      text.insert(text.size() - 1, "*");
    return evaluate_formula(text, true);
  }
  if (const auto real = entry.number()) return *real;
  if (entry.kind == Kind::list && entry.items.size() == 2) {
    for (const Value& part : entry.items) part.check_formula("a matrix entry");
    const auto re = entry.items[0].number(), im = entry.items[1].number();
    if (re && im) return {*re, *im};
  }
  entry.place.refuse(fmt::format("a matrix entry cannot be {}.", entry.describe()),
                     R"(Write a number, a string such as "0.5-0.5i", or a pair [real, imaginary].)");
}

/// A list of rows, or a flat list for a column.
Matrix read_rows(const Value& rows) {
  const bool flat = rows.items[0].kind != Kind::list;
  Matrix matrix{rows.items.size(), flat ? 1 : rows.items[0].items.size(), {}};
  for (const Value& row : rows.items) {
    if (!flat && (row.kind != Kind::list || row.items.size() != matrix.columns || row.items.empty())) {
      row.place.refuse("the rows of this matrix differ in length, or are empty.",
                       "Give every row the same number of entries.");
    }
  }
  for (std::size_t column = 0; column < matrix.columns; ++column) {
    for (const Value& row : rows.items) matrix.entries.push_back(read_entry(flat ? row : row.items[column]));
  }
  return matrix;
}

/// Whether a string that could be a formula is meant as a file, even one that is missing.
bool names_file(const std::string& text, const Surroundings& surroundings) {
  const InputFiles::Found& found = surroundings.disk->find(absolute_path(text, surroundings));
  const std::array endings{".npy", ".npz", ".mat", ".txt", ".csv", ".tsv", ".dat", ".json"};
  return surroundings.holds(text) || fs::is_regular_file(found.status) ||
         std::ranges::count(endings, lower_case(fs::path(found.file).extension().string())) > 0;
}

/// Adds the lists in a table under their dotted keys.
void add_columns(const Value& table, const std::string& prefix, Selection& found) {
  for (const Value& list : table.items) {
    const std::string name = prefix + list.key;
    if (list.kind == Kind::table) {
      add_columns(list, name + ".", found);
      continue;
    }
    if (list.kind != Kind::list || list.items.empty())
      list.place.refuse(fmt::format("the column {} cannot be {}.", in_quotes(name), list.describe()),
                        "Give a list of one number or more.");
    if (name.find_first_of("([") != std::string::npos)
      list.key_place.refuse("only a file's header can have a unit.",
                            "Remove it, and write the model's own numbers.");
    if (found.names.empty()) found.values.rows = list.items.size();
    if (list.items.size() != found.values.rows)
      list.place.refuse(fmt::format("the column {} has {} rows, but {} has {}.", in_quotes(name), list.items.size(),
                                    in_quotes(found.names[0]), found.values.rows),
                        "Give each column one number for each row.");
    const Parameter each{name, GECKO_TYPE_REAL, "A list of numbers.", "",
                         lower_case(name) == "weight" ? declare::at_least : 0};
    Surroundings none;
    for (Value entry : list.items) {
      resolve_value(entry, each, none);
      found.values.entries.emplace_back(entry.real);
    }
    found.names.push_back(name);
    ++found.values.columns;
  }
}

void resolve_columns(Value& value, const Parameter& parameter, Surroundings& surroundings) {
  Selection found;
  if (value.kind == Kind::table) {
    add_columns(value, "", found);
  } else if (value.kind == Kind::string) {
    resolve_path(value, surroundings);
    try {
      found = named_columns(surroundings.table(value.text), surroundings.time_unit);
    } catch (const InputError& error) {
      value.place.refuse("this table cannot be read.", error.what());
    }
  }
  if (found.names.empty()) refuse_type(value, parameter, "a file with named columns, or { name = [...] }");
  value.matrix = std::make_shared<Matrix>(std::move(found.values));
  value.names = std::move(found.names);
}

void resolve_matrix(Value& value, const Parameter& parameter, Surroundings& surroundings) {
  if (value.matrix || (value.kind == Kind::table && parameter.has(GECKO_PARAMETER_OR_FORMULA))) return;
  if (parameter.has(GECKO_PARAMETER_NAMED_COLUMNS)) return resolve_columns(value, parameter, surroundings);
  if (value.kind == Kind::string) {
    const bool is_name = value.text.find_first_of("./") == std::string::npos ||
                         std::ranges::count(surroundings.controls, value.text) > 0;
    if (is_name && parameter.has(GECKO_PARAMETER_OR_NAME)) return;
    if (parameter.has(GECKO_PARAMETER_OR_FORMULA) && !names_file(value.text, surroundings)) return;
    resolve_path(value, surroundings);
    try {
      Selection found = select_columns(surroundings.table(value.text, {parameter.rows, parameter.choices.size()}),
                                       parameter.choices, surroundings.time_unit);
      if (const auto& controls = surroundings.controls;
          found.names != controls && std::ranges::is_permutation(found.names, controls))
        Objections::add_or_throw(
            value.text +
            ": its columns name the controls in another order than the model's. Put its rows and columns in that.");
      if (!parameter.has(GECKO_PARAMETER_SPARSE) || found.values.rows <= limits::dense_dimension)
        make_dense(found.values, value.text);
      value.matrix = std::make_shared<Matrix>(std::move(found.values));
      if (found.is_timed) value.times = std::move(found.index);
    } catch (const InputError& error) {
      value.place.refuse("this matrix cannot be read.", error.what());
    }
  } else if (value.kind == Kind::list && !value.items.empty()) {
    value.matrix = std::make_shared<Matrix>(read_rows(value));
  } else {
    refuse_type(value, parameter, "a list of rows or the name of a file");
  }
}

void resolve_controls(Value& value, const Parameter& parameter, const Surroundings& surroundings) {
  if (value.kind != Kind::list || value.items.empty())
    refuse_type(value, parameter, "a list of one or more control names");
  std::vector<bool> seen(surroundings.controls.size());
  for (Value& item : value.items) {
    if (item.kind != Kind::string) refuse_type(item, parameter, "a list of control names");
    const auto drive = std::ranges::find(surroundings.drives, item.text, &NamedPair::first);
    const bool is_drive = drive != surroundings.drives.end();
    item.items.clear();
    for (const std::size_t index : is_drive
                                       ? std::vector{drive->second[0], drive->second[1]}
                                       : std::vector{find_control(item.text, item.place, surroundings.controls)}) {
      Value& control = is_drive ? item.items.emplace_back(Value::of(std::string())) : item;
      control.text = surroundings.controls[index];
      control.integer = static_cast<std::int64_t>(index);
      if (seen[index])
        item.place.refuse(fmt::format("the control {} is listed twice.", in_quotes(control.text)), "List it once.");
      seen[index] = true;
    }
  }
}

void resolve_item(Value& value, const Parameter& parameter, Surroundings& surroundings) {
  switch (parameter.type) {
    case GECKO_TYPE_BOOLEAN:
      if (value.kind != Kind::boolean) refuse_type(value, parameter, "true or false");
      break;
    case GECKO_TYPE_INTEGER:
      if (value.kind != Kind::integer) refuse_type(value, parameter, "a whole number");
      check_range(value, static_cast<double>(value.integer), parameter);
      break;
    case GECKO_TYPE_REAL: {
      const auto number = value.number();
      if (!number) value.check_formula("`" + parameter.name + "`");
      if (!number) refuse_type(value, parameter, "a finite number, or a formula such as \"2*pi*0.1\"");
      check_range(value, *number, parameter);
      value.kind = Kind::real;
      value.real = *number;
      break;
    }
    case GECKO_TYPE_STRING:
    case GECKO_TYPE_PATH:
      if (value.kind != Kind::string) refuse_type(value, parameter, "a string in quotes");
      if (parameter.type == GECKO_TYPE_PATH) resolve_path(value, surroundings);
      resolve_choice(value, parameter);
      break;
    case GECKO_TYPE_TABLE:
      if (value.kind != Kind::table) refuse_type(value, parameter, "a table");
      if (surroundings.catalogue != nullptr) surroundings.catalogue->resolve_table(value, parameter, surroundings);
      if (!parameter.fields.empty()) resolve(value, parameter.fields, "`" + parameter.name + "`", surroundings);
      break;
    case GECKO_TYPE_MATRIX: resolve_matrix(value, parameter, surroundings); break;
    case GECKO_TYPE_CONTROLS: resolve_controls(value, parameter, surroundings); break;
    default: break;
  }
}

std::optional<Value> default_for(const Parameter& parameter, const Value& table, const Surroundings& surroundings) {
  if (parameter.type == GECKO_TYPE_CONTROLS) return Value::list_of(surroundings.controls);
  return parameter.default_value.empty() ? std::nullopt : parse_toml_value(parameter.default_value, table.place);
}

}  // namespace

std::vector<std::size_t> control_indices(const Value& list) {
  std::vector<std::size_t> indices;
  for (const Value& item : list.items) {
    if (item.items.empty()) indices.push_back(item.count());
    for (const Value& control : item.items) indices.push_back(control.count());
  }
  return indices;
}

std::size_t find_control(const std::string& name, const Place& place, const std::vector<std::string>& controls) {
  auto found = std::ranges::find(controls, name);
  if (found == controls.end()) found = std::ranges::find(controls, lower_case(name), lower_case);
  if (found == controls.end()) {
    place.refuse(fmt::format("the model has no control {}.{}", in_quotes(name), suggest(name, controls)),
                 fmt::format("Its controls are {}.", list_words(controls)));
  }
  return static_cast<std::size_t>(found - controls.begin());
}

void resolve_value(Value& value, const Parameter& parameter, Surroundings& surroundings) {
  if (parameter.has(GECKO_PARAMETER_BY_NAME)) {
    if (value.kind != Kind::table) refuse_type(value, parameter, "a table, as in { name = ... }");
    Parameter each = parameter;
    each.flags &= ~std::uint32_t{GECKO_PARAMETER_BY_NAME};
    for (Value& item : value.items) resolve_value(item, each, surroundings);
    return;
  }
  if (!parameter.has(GECKO_PARAMETER_LIST)) return resolve_item(value, parameter, surroundings);
  if (value.kind != Kind::list) refuse_type(value, parameter, "a list in [ ]");
  if (value.items.size() > limits::dimension) {  // A plugin takes a kilobyte for each before it can refuse them.
    value.place.refuse(
        fmt::format("this list has {} items, past the limit of {}.", value.items.size(), limits::dimension),
        "Use fewer.");
  }
  for (Value& item : value.items) resolve_item(item, parameter, surroundings);
}

Table Surroundings::table(const std::string& path, Expected expected) const {
  if (catalogue == nullptr) throw InputError("no file can be named here. Write the numbers themselves.");
  if (holds(path)) return catalogue->parse_table(in_memory->at(path), path, "", expected);
  const InputFiles::Found& found = disk->find(path);
  return catalogue->parse_table(disk->bytes(found.file), found.file, found.array, expected);
}

void resolve(Value& table, const Schema& schema, const std::string& owner, Surroundings& surroundings,
             const std::string& advice) {
  std::vector<std::string> keys;
  for (const Parameter& parameter : schema) keys.push_back(parameter.name);
  for (const Value& item : table.items) {
    if (std::find(keys.begin(), keys.end(), item.key) != keys.end()) continue;
    item.key_place.refuse(
        fmt::format("{} has no key {}.{}", owner, in_quotes(item.key), suggest(item.key, keys)),
        keys.empty() ? "It takes none." : fmt::format("Its keys are {}.{}", list_words(keys), advice));
  }
  for (const Parameter& parameter : schema) {
    Value* value = table.find(parameter.name);
    if (value == nullptr && parameter.has(GECKO_PARAMETER_REQUIRED)) {
      table.place.refuse(fmt::format("{} needs `{}`.", owner, parameter.name),
                         fmt::format("Add `{}`: {}", parameter.name, parameter.help));
    }
    if (value == nullptr) {
      auto fallback = default_for(parameter, table, surroundings);
      if (!fallback) continue;
      value = &table.set(parameter.name, std::move(*fallback));
    }
    resolve_value(*value, parameter, surroundings);
  }
}

}  // namespace gecko::core
