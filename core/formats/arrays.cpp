#include "core/formats/arrays.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <gecko/types.hpp>
#include <utility>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

bool is_vector(const Matrix& matrix) { return matrix.rows == 1 || matrix.columns == 1; }

[[noreturn]] void refuse_sparse(const std::string& name) {
  throw InputError(name + ": the sparse matrix is damaged, since its indices do not fit. Save it again.");
}

}  // namespace

std::vector<double> real_parts(const Matrix& matrix) {
  std::vector<double> parts(matrix.entries.size());
  std::ranges::transform(matrix.entries, parts.begin(), [](Complex entry) { return entry.real(); });
  return parts;
}

void require_expandable(double entries, double bytes, const std::string& name) {
  if (entries <= limits::entries && bytes <= limits::data_bytes) return;
  throw InputError(
      fmt::format("{}: its arrays expand past the limit of {} or {} numbers. Save only the one that is needed.",
                  name, describe_bytes(limits::data_bytes), limits::entries));
}

std::vector<double> uncompressed(std::span<const double> starts, std::size_t count, const std::string& name) {
  if (starts.empty() || starts[0] != 0 || starts.back() != static_cast<double>(count) ||
      !std::ranges::is_sorted(starts))
    refuse_sparse(name);
  std::vector<double> indices;
  for (std::size_t i = 1; i < starts.size(); ++i)
    indices.resize(static_cast<std::size_t>(starts[i]), static_cast<double>(i - 1));
  return indices;
}

Matrix scattered(double rows, double columns, std::span<const double> row_of, std::span<const double> column_of,
                 std::span<const Complex> entries, const std::string& name) {
  if (!(rows >= 1 && columns >= 1) || row_of.size() != entries.size() || column_of.size() != entries.size())
    refuse_sparse(name);
  require_expandable(std::max(rows, columns), 0, name);
  // The entry of zero tells an empty matrix from a dense one.
  Matrix matrix{static_cast<std::size_t>(rows), static_cast<std::size_t>(columns), {}, false, {{0, 0, 0.0}}};
  for (std::size_t i = 0; i < entries.size(); ++i) {
    if (row_of[i] < 0 || row_of[i] + 1 > rows || column_of[i] < 0 || column_of[i] + 1 > columns)
      refuse_sparse(name);
    matrix.sparse.push_back(
        {static_cast<std::size_t>(row_of[i]), static_cast<std::size_t>(column_of[i]), entries[i]});
  }
  matrix.complex = std::ranges::any_of(entries, [](Complex entry) { return entry.imag() != 0; });
  if (is_vector(matrix)) make_dense(matrix, name);
  return matrix;
}

void make_dense(Matrix& matrix, const std::string& name) {
  if (matrix.sparse.empty()) return;
  require_expandable(static_cast<double>(matrix.rows) * static_cast<double>(matrix.columns), 0, name);
  matrix.entries.resize(matrix.rows * matrix.columns);
  for (const auto& [row, column, value] : std::exchange(matrix.sparse, {}))
    matrix.entries[column * matrix.rows + row] += value;
}

Table table_of_arrays(std::vector<NamedArray> arrays, const std::string& file, const std::string& wanted) {
  Table table;
  std::vector<std::string> names, all, headings;
  std::vector<NamedArray*> meant;
  for (NamedArray& array : arrays) {
    const std::string name = lower_case(array.name);
    const bool time = name == "t" || name == "time" || name == "times" || name == "tlist";
    all.push_back(in_quotes(array.name));
    if (name == "controls") headings = array.words;
    // A lone T is a duration as often as not.
    if (time && array.values.entries.size() > 1) table.times = real_parts(array.values);
    if (name == "dt") table.lengths = real_parts(array.values);
    const bool beside = time || name == "dt" || !array.words.empty() ||
                        (array.values.entries.size() == 1 && arrays.size() > 1 && name != "amplitudes");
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
  if (headings.size() == table.values.columns) table.header = headings;
  table.origin = "the array " + in_quotes(names[0]);
  return table;
}

}  // namespace gecko::core
