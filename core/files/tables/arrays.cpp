#include "core/files/tables/arrays.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <gecko/types.hpp>
#include <map>
#include <utility>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

/// Whether an array of that name lists the columns or the rows, whatever it holds.
bool holds_names(const NamedArray& array) {
  const std::string key = lower_case(array.name);
  return array.values.rows == 0 &&
         (key.ends_with("names") || key.ends_with("labels") ||
          is_one_of(key, {"controls", "columns", "cols", "header", "headers", "channels"}));
}

/// Any other list of words may hold the names too, which only the pulse's reader can tell.
void attach_names(Table& table, const std::vector<NamedArray>& arrays) {
  const NamedArray* names = nullptr;
  for (const NamedArray& array : arrays) {
    if (holds_names(array) && (names == nullptr || lower_case(array.name) == "controls")) names = &array;
    if (!array.words.empty()) table.word_lists.push_back(array.words);
  }
  if (names == nullptr) return;
  table.unread_names = names->problem;
  (names->words.size() == table.values.columns ? table.header : table.names) = names->words;
}

}  // namespace

void refuse_array_name(const std::string& file, const std::string& array) {
  throw InputError(fmt::format(
      "{}: this file has no named arrays, as .npz and .mat files have. Remove :{} from the path.", file, array));
}

Table table_of_arrays(std::vector<NamedArray> arrays, const std::string& file, const std::string& wanted) {
  if (!wanted.empty() && std::ranges::count(arrays, "", &NamedArray::name) > 0) refuse_array_name(file, wanted);
  // Octave's `save -append` repeats a name, and the last one counts.
  std::map<std::string, std::size_t> left;
  for (const NamedArray& array : arrays) left[array.name] += array.name.empty() ? 0 : 1;
  std::erase_if(arrays, [&](const NamedArray& array) { return !array.name.empty() && --left[array.name] > 0; });
  Table table;
  table.file = file;
  std::vector<std::string> names, all;
  std::vector<NamedArray*> meant;
  for (NamedArray& array : arrays) {
    const std::string name = lower_case(array.name);
    const bool time = is_one_of(name, {"t", "time", "times", "tlist"});
    all.push_back(in_quotes(array.name));
    // A lone T is a duration as often as not.
    if (time && array.values.entries.size() > 1) table.times = real_parts(array.values.entries);
    if (name == "dt") table.lengths = real_parts(array.values.entries);
    if ((time || name == "dt") && !array.values.entries.empty() && !array.problem.empty())
      throw InputError(array.problem);
    const bool beside =
        time || name == "dt" || !array.words.empty() || holds_names(array) ||
        (array.values.entries.size() == 1 && arrays.size() > 1 && name != "amplitudes" && !name.empty());
    if (wanted.empty() ? beside : array.name != wanted) continue;
    meant.push_back(&array);
    names.push_back(array.name);
  }
  const std::string choice =
      fmt::format("It has {}. Choose one, as in \"{}:{}\".", all.empty() ? "none" : list_words(all), file,
                  names.empty() ? "name" : printable(names[0]));
  if (meant.empty())
    throw InputError(fmt::format("{}: there is no array {}. {}", file,
                                 wanted.empty() ? "of numbers" : in_quotes(wanted), choice));
  const std::size_t length = meant[0]->values.entries.size();
  const auto is_column = [&](const NamedArray* each) {
    return is_vector(each->values) && each->values.entries.size() == length;
  };
  if (meant.size() > 1) {
    table.ambiguity = "More than one array could be meant. " + choice;
    if (!std::ranges::all_of(meant, is_column)) throw InputError(file + ": " + table.ambiguity);
    table.header = names;
    table.values = {length, meant.size(), {}};
    for (const NamedArray* each : meant)
      std::ranges::copy(each->values.entries, std::back_inserter(table.values.entries));
    table.origin = "the arrays " + printable(list_words(names));
    return table;
  }
  if (!meant[0]->problem.empty()) throw InputError(meant[0]->problem);
  if (length == 0 && meant[0]->values.sparse.empty())
    throw InputError(fmt::format("{}: the array {} holds no numbers. {}", file, in_quotes(names[0]), choice));
  table.values = std::move(meant[0]->values);
  if (std::min(table.values.rows, table.values.columns) <= limits::dense_dimension) make_dense(table.values, file);
  attach_names(table, arrays);
  table.origin = names[0].empty() ? meant[0]->description : "the array " + in_quotes(names[0]);
  table.lines = std::move(meant[0]->lines);
  table.relative = meant[0]->relative;
  table.absolute = meant[0]->absolute;
  return table;
}

void make_dense(Matrix& matrix, const std::string& name) {
  if (matrix.sparse.empty()) return;
  if (matrix.rows > limits::entries / matrix.columns)
    throw InputError(
        fmt::format("{}: its arrays expand past the limit of {} or {} numbers. Save only the one that is needed.",
                    name, describe_bytes(limits::data_bytes), limits::entries));
  matrix.entries.resize(matrix.rows * matrix.columns);
  for (const auto& [row, column, value] : std::exchange(matrix.sparse, {}))
    matrix.entries[column * matrix.rows + row] += value;
}

}  // namespace gecko::core
