// MATLAB's files of version 4 to 7.3, through matio.
#include <dlfcn.h>
#include <fmt/format.h>
#include <unistd.h>

#include <boost/core/noncopyable.hpp>
#include <boost/locale/encoding_utf.hpp>
#include <filesystem>
#include <fstream>
#include <mutex>
#include <numeric>

#include "../arrays.hpp"
#include "matio_functions.h"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

/// From the library of matio_functions.c, which is found from this plugin's own file.
const MatioFunctions& matio() {
  static const auto [library, problem] = [] {
    Dl_info own{};
    dladdr(reinterpret_cast<void*>(&matio), &own);
    const auto file = std::filesystem::path(own.dli_fname).parent_path() / GECKO_MATIO_LIBRARY;
    void* opened = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
    return std::pair(opened, std::string(opened == nullptr ? dlerror() : ""));
  }();
  if (library == nullptr)
    throw Refusal("a .mat file needs the library matio: " + problem + ". Install matio, or use .npz or CSV.");
  return *static_cast<const MatioFunctions*>(dlsym(library, "gecko_matio"));
}

/// matio opens files by name, so this is a temporary one.
struct MatFile : boost::noncopyable {
  MatFile() {
    std::error_code error;
    path = (std::filesystem::temp_directory_path(error) / "gecko-XXXXXX").string();
    const int descriptor = error ? -1 : mkstemp(path.data());
    if (descriptor < 0)
      throw Refusal(
          "a .mat file needs a temporary one, and none can be made. Check TMPDIR, and the limit on open files.");
    close(descriptor);
  }
  ~MatFile() { unlink(path.c_str()); }

  std::string path;
};

using Opened = std::unique_ptr<mat_t, int (*)(mat_t*)>;
using Variable = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

double number_at(const void* data, matio_types type, std::size_t i) {
  const auto as = [&](auto kind) { return static_cast<double>(static_cast<const decltype(kind)*>(data)[i]); };
  switch (data != nullptr ? type : MAT_T_UNKNOWN) {
    case MAT_T_DOUBLE: return as(0.0);
    case MAT_T_SINGLE: return as(0.0F);
    case MAT_T_INT8: return as(std::int8_t{});
    case MAT_T_UINT8: return as(std::uint8_t{});
    case MAT_T_INT16: return as(std::int16_t{});
    case MAT_T_UINT16: return as(std::uint16_t{});
    case MAT_T_INT32: return as(std::int32_t{});
    case MAT_T_UINT32: return as(std::uint32_t{});
    case MAT_T_INT64: return as(std::int64_t{});
    case MAT_T_UINT64: return as(std::uint64_t{});
    default: return NAN;
  }
}

std::vector<Complex> entries_of(const matvar_t& variable, const void* data, std::size_t count,
                                const std::string& name) {
  const auto* parts = variable.isComplex != 0 ? static_cast<const mat_complex_split_t*>(data) : nullptr;
  std::vector<Complex> entries(count);
  for (std::size_t i = 0; i < count; ++i) {
    entries[i] = {number_at(parts != nullptr ? parts->Re : data, variable.data_type, i),
                  parts != nullptr ? number_at(parts->Im, variable.data_type, i) : 0};
    if (!std::isfinite(entries[i].real()) || !std::isfinite(entries[i].imag()))
      throw Refusal(fmt::format("{}: entry {} is NaN or infinite. Give it a finite value.", name, i + 1));
  }
  return entries;
}

void read_matrix(Array& array, const matvar_t& variable, const std::string& name) {
  const std::size_t rows = variable.dims[0], columns = variable.dims[1];
  if (variable.class_type != MAT_C_SPARSE) {
    array.values = arma::cx_mat(entries_of(variable, variable.data, rows * columns, name).data(), rows, columns);
    array.complex = variable.isComplex != 0;
    return;
  }
  const auto* sparse = static_cast<const mat_sparse_t*>(variable.data);
  const std::size_t count = sparse != nullptr && sparse->njc > 0 ? sparse->jc[sparse->njc - 1] : SIZE_MAX;
  if (count == SIZE_MAX || count > sparse->nir || count > sparse->ndata)
    throw Refusal(name + ": the sparse matrix is damaged. Save it again.");
  scatter(array, static_cast<double>(rows), static_cast<double>(columns),
          std::vector<double>(sparse->ir, sparse->ir + count),
          uncompressed(std::vector<double>(sparse->jc, sparse->jc + sparse->njc), count, name),
          entries_of(variable, sparse->data, count, name), name);
}

/// The rows of a char matrix, without the blanks that pad them.
std::vector<std::string> rows_of(const matvar_t& text) {
  using boost::locale::conv::utf_to_utf;
  if (text.class_type != MAT_C_CHAR || text.rank != 2 || text.data == nullptr || text.data_size <= 0) return {};
  const auto* bytes = static_cast<const char*>(text.data);
  std::u16string letters;
  if (text.data_type == MAT_T_UTF8) letters = utf_to_utf<char16_t>(bytes, bytes + text.nbytes);
  for (std::size_t i = 0;
       text.data_type != MAT_T_UTF8 && i < text.nbytes / static_cast<std::size_t>(text.data_size); ++i) {
    const double code = number_at(text.data, text.data_type == MAT_T_UTF16 ? MAT_T_UINT16 : text.data_type, i);
    letters += code >= 0 && code <= 0xFFFF ? static_cast<char16_t>(code) : u'?';
  }
  std::vector<std::string> rows;
  for (std::size_t row = 0; row < text.dims[0] && row < letters.size(); ++row) {
    std::u16string word;
    for (std::size_t i = row; i < letters.size(); i += text.dims[0]) word += letters[i];
    word.erase(word.find_last_not_of(std::u16string_view(u" \0", 2)) + 1);
    rows.push_back(utf_to_utf<char>(word));
  }
  return rows;
}

std::span<matvar_t* const> cells_of(const matvar_t& variable) {
  return {static_cast<matvar_t* const*>(variable.data),
          variable.data != nullptr ? variable.dims[0] * variable.dims[1] : 0};
}

/// Of a char matrix, or of a cell array of text. Anything else has none.
std::vector<std::string> words_of(const matvar_t& variable) {
  if (variable.class_type == MAT_C_CHAR) return rows_of(variable);
  std::vector<std::string> words;
  for (const matvar_t* cell : cells_of(variable)) {
    const std::vector<std::string> rows = cell != nullptr ? rows_of(*cell) : std::vector<std::string>();
    if (rows.size() != 1) return {};
    words.push_back(rows[0]);
  }
  return words;
}

bool is_cell_of_text(const matvar_t& variable) {
  if (variable.class_type != MAT_C_CELL || variable.rank != 2 || variable.data == nullptr) return false;
  return std::ranges::all_of(
      cells_of(variable), [](const matvar_t* cell) { return cell != nullptr && cell->class_type == MAT_C_CHAR; });
}

Refusal damaged_mat(const std::string& name) {
  return Refusal(name + ": the .mat file is damaged. Save it again.");
}

std::vector<Array> read_variables(const Opened& opened, const std::string& name) {
  if (!opened) throw damaged_mat(name);
  std::vector<Array> arrays;
  double entries = 0;
  while (const Variable variable{matio().next_variable(opened.get()), matio().free_variable}) {
    if (variable->name == nullptr || variable->name[0] == '#') continue;  // HDF5 has "#refs#" for the cells.
    const bool text = variable->class_type == MAT_C_CHAR;
    Array& array = arrays.emplace_back(variable->name);
    const bool names = text || (variable->dims != nullptr && is_cell_of_text(*variable));
    const std::string place = name + ":" + array.name;
    if (variable->dims == nullptr || variable->rank != 2 ||
        (!names && (variable->class_type < MAT_C_SPARSE || variable->class_type > MAT_C_UINT64))) {
      array.problem =
          place + ": this is not a matrix of numbers. Save the field or the cell as a variable of its own.";
      continue;
    }
    const auto size = [](const matvar_t* each) {
      return each != nullptr && each->rank >= 2
                 ? std::accumulate(each->dims, each->dims + each->rank, 1.0, std::multiplies())
                 : 0;
    };
    // A sparse matrix takes memory only for its entries, which are counted once they are read.
    const bool sparse = variable->class_type == MAT_C_SPARSE;
    if (!sparse) require_expandable(entries += size(variable.get()), 0, name);
    if (names && !text) {
      for (const matvar_t* cell : cells_of(*variable)) require_expandable(entries += size(cell), 0, name);
    }
    if (size(variable.get()) > 0 && matio().read_data(opened.get(), variable.get()) != 0) throw damaged_mat(name);
    try {
      if (names) array.words = size(variable.get()) > 0 ? words_of(*variable) : array.words;
      if (names && array.words.empty()) array.words = {""};
      if (!names && size(variable.get()) > 0) read_matrix(array, *variable, place);
    } catch (const Refusal& refusal) {
      array.problem = refusal.what();
    }
    if (sparse) require_expandable(entries += static_cast<double>(array.entries.size()), 0, name);
  }
  if (arrays.empty()) throw Refusal(name + ": the .mat file is empty or damaged. Save it again.");
  return arrays;
}

bool has_mat_header(std::string_view bytes) {
  return bytes.size() >= 128 && bytes.starts_with("MATLAB") &&
         (bytes.substr(126, 2) == "IM" || bytes.substr(126, 2) == "MI");
}

/// Version 4 has no mark. Each variable begins with five words: its type as the digits MOPT, its rows and columns,
/// whether it is complex, and the length of its name. This gives the variable's bytes, or 0 if it is none.
double version_4_length(std::string_view bytes) {
  constexpr std::size_t header = 20, longest_name = 64;
  for (const bool big_endian : {false, true}) {
    if (bytes.size() < header) break;
    const auto word = [&](std::size_t index) { return read_bits(bytes.substr(4 * index, 4), big_endian); };
    const std::size_t type = word(0), precision = type / 10 % 10, name = word(4);
    if (type / 100 != (big_endian ? 10 : 0) || precision > 5 || type % 10 > 2 || word(3) > 1 || name < 2 ||
        name > longest_name || bytes.size() < header + name || bytes[header + name - 1] != 0)
      continue;
    return static_cast<double>(header + name) + static_cast<double>(word(1)) * static_cast<double>(word(2)) *
                                                    static_cast<double>(1 + word(3)) *
                                                    std::array{8, 4, 4, 2, 2, 1}.at(precision);
  }
  return 0;
}

bool is_hdf5(std::string_view bytes) { return has_mat_header(bytes) && bytes[bytes[126] == 'M' ? 124 : 125] != 1; }

/// Whether the lengths of a file's elements add up to its own. HDF5 checks that by itself.
bool is_whole(std::string_view bytes) {
  const bool marked = has_mat_header(bytes), big_endian = marked && bytes[126] == 'M';
  for (std::size_t at = marked ? 128 : 0; !is_hdf5(bytes) && at < bytes.size();) {
    const double length =
        !marked ? version_4_length(bytes.substr(at))
                : 8 + (at + 8 <= bytes.size() ? static_cast<double>(read_bits(bytes.substr(at + 4, 4), big_endian))
                                              : 0);
    if (length == 0 || length > static_cast<double>(bytes.size() - at)) return false;
    at += static_cast<std::size_t>(length);
  }
  return true;
}

std::vector<Array> unpack_mat(const File& file) {
  const std::string_view bytes = file.bytes;
  const bool hdf5 = is_hdf5(bytes);
  if (!is_whole(bytes)) throw damaged_mat(file.name);  // matio would read on past the end.
  if (hdf5)
    setenv("HDF5_USE_FILE_LOCKING", "FALSE", 1);  // Many clusters have no locks. The copy is this process's own.
  matio().silence();
  // The copy loses its name as soon as it is open, so a crash on one of its variables leaves nothing behind.
  const auto open_copy = [&] {
    const MatFile copy;
    if (!(std::ofstream(copy.path, std::ios::binary) << bytes << std::flush))
      throw Refusal(file.name + ": it could not be copied. Check the free space in TMPDIR.");
    if (hdf5) matio().terminate_class_names(copy.path.c_str());
    return Opened(matio().open(copy.path.c_str(), MAT_ACC_RDONLY), matio().close);
  };
  return read_variables(open_copy(), file.name);
}

std::string format_mat(const Export& pulse) {
  static std::mutex matio_turn;
  const std::lock_guard lock(matio_turn);
  matio().silence();
  const MatFile file;
  const auto not_made = [] {
    return std::runtime_error("the .mat file could not be made. Check the free space in TMPDIR.");
  };
  Opened opened(matio().create(file.path.c_str(), "MATLAB 5.0 MAT-file, written by Gecko", MAT_FT_MAT5),
                matio().close);
  const auto make = [](const char* name, matio_classes kind, matio_types type, std::array<std::size_t, 2> shape,
                       void* data) { return matio().make_variable(name, kind, type, 2, shape.data(), data, 0); };
  const auto add = [&](matvar_t* made) {
    const Variable variable(made, matio().free_variable);
    if (!opened || !variable || matio().write_variable(opened.get(), made, MAT_COMPRESSION_NONE) != 0)
      throw not_made();
  };
  arma::mat amplitudes = pulse.amplitudes, times = start_times(pulse), dt{pulse.dt};
  for (const auto& [key, matrix] : {std::pair("amplitudes", &amplitudes), {"t", &times}, {"dt", &dt}})
    add(make(key, MAT_C_DOUBLE, MAT_T_DOUBLE, {matrix->n_rows, matrix->n_cols}, matrix->memptr()));
  std::vector<std::string> controls = pulse.controls;
  std::vector<matvar_t*> cells;
  cells.reserve(controls.size());
  for (std::string& control : controls)
    cells.push_back(make(nullptr, MAT_C_CHAR, MAT_T_UTF8,
                         {1, boost::locale::conv::utf_to_utf<char32_t>(control).size()}, control.data()));
  add(make("controls", MAT_C_CELL, MAT_T_CELL, {1, cells.size()}, cells.data()));
  opened.reset();
  std::ostringstream bytes;
  bytes << std::ifstream(file.path, std::ios::binary).rdbuf();
  // matio does not say if the disk was full.
  std::string written = bytes.str();
  if (!has_mat_header(written) || !is_whole(written) || written.rfind("controls") == std::string::npos)
    throw not_made();
  return written;
}

struct Mat {
  static constexpr auto name = "mat";
  static constexpr auto summary = "Reads and writes MATLAB's .mat.";
  static constexpr bool isolated = true;  // matio believes a damaged file, and is not safe under threads.

  static bool recognises(const File& file) {
    return has_mat_header(file.bytes) || version_4_length(file.bytes) != 0;
  }
  static std::vector<Array> read(const File& file) { return unpack_mat(file); }
  static std::string write(const Export& pulse) { return format_mat(pulse); }
};

}  // namespace

GECKO_FORMAT(Mat)
