// The host's side of a format that reads.
#include <fmt/format.h>

#include "core/base/cbor.hpp"
#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/files/tables/arrays.hpp"
#include "core/host/helper.hpp"

namespace gecko::core {
namespace {

/// By their first bytes.
constexpr std::array<std::pair<std::string_view, const char*>, 5> unread_files{{
    {"\x1F\x8B", "compressed by gzip. Unpack it with gunzip, or in Octave save it with -v7 in place of -z."},
    {"\x89HDF", "HDF5. Save the array as .npy, or in Octave with -v7 in place of -hdf5."},
    {"\xD0\xCF\x11\xE0", "an Excel workbook. Save the sheet as CSV."},
    {"PAR1", "Parquet. Save it as CSV."},
    {"\x80\x04\x95", "a pickle, which could run any code. Save the array with numpy.save."},
}};

NamedArray checked_array(const GeckoArray& given, const Plugin& format, const std::string& file) {
  NamedArray array{or_empty(given.name),
                   printable(or_empty(given.description)),
                   printable(or_empty(given.problem)),
                   (given.flags & GECKO_ARRAY_RELATIVE) != 0,
                   (given.flags & GECKO_ARRAY_ABSOLUTE) != 0,
                   {given.rows, given.columns, {}, (given.flags & GECKO_ARRAY_COMPLEX) != 0},
                   {given.words, given.words + given.word_count},
                   {given.lines, given.lines + (given.lines != nullptr ? given.rows : 0)}};
  Matrix& matrix = array.values;
  if (given.values != nullptr) {
    matrix.entries.assign(reinterpret_cast<const Complex*>(given.values),
                          reinterpret_cast<const Complex*>(given.values) + given.rows * given.columns);
  } else if (given.rows > 0 && given.columns > 0) {
    matrix.sparse = {{0, 0, 0.0}};  // This entry tells an empty matrix from a dense one.
    std::copy_n(reinterpret_cast<const SparseEntry*>(given.entries), given.entry_count,
                std::back_inserter(matrix.sparse));
    for (const auto& [row, column, value] : matrix.sparse) {
      if (row >= matrix.rows || column >= matrix.columns) format.fail("gave a sparse entry outside its matrix.");
    }
    if (is_vector(matrix)) make_dense(matrix, file);
  }
  const auto is_finite = [](Complex entry) { return std::isfinite(entry.real()) && std::isfinite(entry.imag()); };
  if (!std::ranges::all_of(matrix.entries, is_finite) ||
      !std::ranges::all_of(matrix.sparse, is_finite, &SparseEntry::value))
    array.problem = fmt::format("{}: a number{} is NaN or infinite. Give it a finite value.", file,
                                array.name.empty() ? "" : " of " + in_quotes(array.name));
  return array;
}

void serve_text(const GeckoFile* file, const char** text) {
  std::string& decoded = *static_cast<std::string*>(file->context);
  if (decoded.empty()) decoded = decode_text({file->bytes, file->length}, file->name, true);
  *text = decoded.c_str();
}

std::int32_t serve_decimal(const char* characters, std::size_t length, double* value) {
  const std::optional<double> found = parse_decimal({characters, length});
  return *value = found.value_or(NAN), found ? 1 : 0;
}

std::vector<NamedArray> read_arrays(const Plugin& format, const GeckoFile& file) {
  std::vector<NamedArray> arrays;
  Callback<GeckoArray> add(
      [&](const GeckoArray& given) { arrays.push_back(checked_array(given, format, file.name)); });
  format.call({}, format.functions<GeckoFormat>().read, &file, add.invoke, &add);
  add.rethrow();
  return arrays;
}

GeckoFile lend_file(std::string_view bytes, const std::string& name, std::string& decoded) {
  return {sizeof(GeckoFile), &decoded, name.c_str(), bytes.data(), bytes.size(), served<serve_text>, serve_decimal};
}

/// The same in the helper, with memory and time in proportion to the file.
std::vector<NamedArray> read_isolated(const Plugin& format, const GeckoFile& file) {
  constexpr std::size_t least_seconds = 10, bytes_per_second = 10'000, most_seconds = 600;
  const auto child = platform::isolate(
      helper_program(), {"read", format.file, file.name}, {file.bytes, file.length},
      std::chrono::seconds(std::min(most_seconds, least_seconds + file.length / bytes_per_second)));
  if (!child.accident.empty())
    throw InputError(
        fmt::format("{}: the file is damaged, or needs more memory or time than there is. Save it again, with only "
                    "the arrays that are needed.",
                    file.name));
  std::string_view bytes = child.output;
  if (const auto refusal = take_items<std::string>(bytes); !refusal.empty()) throw InputError(refusal);
  std::vector<NamedArray> arrays;
  while (!bytes.empty()) {
    parse_cbor(take_items<std::string>(bytes)).read(arrays.emplace_back());
    arrays.back().values.entries = take_items<std::vector<Complex>>(bytes);
    arrays.back().values.sparse = take_items<SparseMatrix>(bytes);
  }
  return arrays;
}

}  // namespace

void serve_reading(const fs::path& library, const std::string& name, std::string_view bytes,
                   const platform::Send& send) {
  // A compressed byte may stand for a thousand numbers, and each becomes a complex one.
  constexpr double least_bytes = 0x1p28 + 0x1p27, bytes_per_byte = 1e5, most_bytes = 0x1p33;
  const Plugin format = Plugin::load(library);
  platform::confine_child(std::min(most_bytes, least_bytes + bytes_per_byte * static_cast<double>(bytes.size())));
  std::vector<NamedArray> arrays;
  std::string decoded, refusal;
  try {
    arrays = read_arrays(format, lend_file(bytes, name, decoded));
  } catch (const InputError& error) {
    refusal = error.what();
  }
  send_items(send, refusal);
  for (const NamedArray& array : arrays) {
    send_items(send, format_cbor(State::of(array)));
    send_items(send, array.values.entries);
    send_items(send, array.values.sparse);
  }
}

std::optional<Table> read_as(const Plugin& format, std::string_view bytes, const std::string& name,
                             const std::string& array) {
  std::string decoded;
  const GeckoFile file = lend_file(bytes, name, decoded);
  const auto& functions = format.functions<GeckoFormat>();
  const bool isolated = (functions.flags & GECKO_FORMAT_ISOLATED) != 0 && !format.file.empty();
  if (functions.read == nullptr || functions.recognises(&file) == 0) return std::nullopt;
  return table_of_arrays((isolated ? read_isolated : read_arrays)(format, file), name, array);
}

Table Registry::parse_table(std::string_view bytes, const std::string& name, const std::string& array,
                            Expected expected) {
  for (const auto& format : formats()) {
    if (std::optional<Table> table = read_as(*format, bytes, name, array)) return std::move(*table);
  }
  if (!array.empty()) refuse_array_name(name, array);
  for (const auto& [mark, remedy] : unread_files) {
    if (bytes.starts_with(mark)) throw InputError(name + ": this is " + remedy);
  }
  const std::string extension = lower_case(fs::path(name).extension().string());
  const std::string hint =
      extension.empty() || extension == ".csv" || extension == ".tsv" || extension == ".txt" || extension == ".dat"
          ? ""
          : " No format recognised this file, so it was read as plain text. If it needs a "
            "plugin, check `plugin_path`.";
  try {
    Table table = read_text(bytes, name, expected);
    table.hint = hint;
    return table;
  } catch (const InputError& error) {
    throw InputError(error.what() + hint);
  }
}

Table Registry::read_table(const std::string& path, Expected expected) {
  const auto [file, array] = file_and_array(path);
  return parse_table(read_file(file, limits::data_bytes), file, array, expected);
}

}  // namespace gecko::core
