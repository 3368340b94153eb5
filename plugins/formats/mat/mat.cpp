// MATLAB's files of version 5 to 7.3, through matio. That brings HDF5 and thirty more libraries, and every format
// is loaded whenever a file is read, so matio is loaded only when a .mat file is met.
#include <dlfcn.h>
#include <fmt/format.h>
#include <matio.h>
#include <sys/mman.h>
#include <unistd.h>

#include <boost/locale/encoding_utf.hpp>
#include <fstream>
#include <numeric>

#include "../arrays.hpp"

#define GECKO_MATIO(function) reinterpret_cast<decltype(&(function))>(matio_symbol(#function))

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

void* matio_library() {
  static void* const library = dlopen(GECKO_MATIO_LIBRARY, RTLD_NOW | RTLD_LOCAL);
  return library;
}

void* matio_symbol(const char* name) {
  void* symbol = matio_library() != nullptr ? dlsym(matio_library(), name) : nullptr;
  if (symbol == nullptr)
    throw Refusal("a .mat file needs the library " GECKO_MATIO_LIBRARY ". Install matio, or use .npz or CSV.");
  return symbol;
}

/// matio opens files by name, so this is a file in memory.
class MatFile {
 public:
  MatFile() {
    if (descriptor_ < 0)
      throw std::runtime_error("no file could be made in memory. Check the limit on open files.");
    GECKO_MATIO(Mat_LogInitFunc)("gecko", [](int /*level*/, char* /*message*/) {});
  }
  MatFile(const MatFile&) = delete;
  MatFile& operator=(const MatFile&) = delete;
  ~MatFile() { close(descriptor_); }

  [[nodiscard]] std::string path() const { return fmt::format("/proc/self/fd/{}", descriptor_); }
  [[nodiscard]] bool fill(std::string_view bytes) const {
    return !std::ofstream(path(), std::ios::binary)
                .write(bytes.data(), static_cast<std::streamsize>(bytes.size()))
                .flush()
                .fail();
  }

 private:
  int descriptor_ = memfd_create("mat", MFD_CLOEXEC);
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

/// A cell array of text.
std::vector<std::string> words_of(const matvar_t& cells) {
  std::vector<std::string> words;
  for (std::size_t i = 0; cells.data != nullptr && i < cells.dims[0] * cells.dims[1]; ++i) {
    const matvar_t* cell = static_cast<matvar_t* const*>(cells.data)[i];
    if (cell == nullptr || cell->class_type != MAT_C_CHAR || cell->data == nullptr) return {};
    const auto* wide = static_cast<const char16_t*>(cell->data);
    words.push_back(cell->data_type == MAT_T_UINT16 || cell->data_type == MAT_T_UTF16
                        ? boost::locale::conv::utf_to_utf<char>(wide, wide + cell->nbytes / 2)
                        : std::string(static_cast<const char*>(cell->data), cell->nbytes));
  }
  return words;
}

Refusal damaged_mat(const std::string& name) {
  return Refusal(name + ": the .mat file is damaged. Save it again.");
}

std::vector<Array> read_variables(const MatFile& file, const std::string& name) {
  const Opened opened(GECKO_MATIO(Mat_Open)(file.path().c_str(), MAT_ACC_RDONLY), GECKO_MATIO(Mat_Close));
  if (!opened) throw damaged_mat(name);
  std::vector<Array> arrays;
  double entries = 0;
  while (const Variable variable{GECKO_MATIO(Mat_VarReadNextInfo)(opened.get()), GECKO_MATIO(Mat_VarFree)}) {
    if (variable->name == nullptr || variable->dims == nullptr || variable->class_type == MAT_C_CHAR) continue;
    Array& array = arrays.emplace_back(variable->name);
    const bool names = variable->class_type == MAT_C_CELL && array.name == "controls";
    const std::string place = name + ":" + array.name;
    if (variable->rank != 2 ||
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
    for (std::size_t i = 0; names && variable->data != nullptr && i < variable->dims[0] * variable->dims[1]; ++i)
      require_expandable(entries += size(static_cast<matvar_t**>(variable->data)[i]), 0, name);
    if (size(variable.get()) > 0 && GECKO_MATIO(Mat_VarReadDataAll)(opened.get(), variable.get()) != 0)
      throw damaged_mat(name);
    try {
      if (names)
        array.words = words_of(*variable);
      else if (size(variable.get()) > 0)
        read_matrix(array, *variable, place);
    } catch (const Refusal& refusal) {
      array.problem = refusal.what();
    }
    if (sparse) require_expandable(entries += static_cast<double>(array.entries.size()), 0, name);
  }
  return arrays;
}

std::vector<Array> unpack_mat(std::string_view bytes, const std::string& name) {
  // matio reads on past the end of a file that is cut short, so the lengths of its elements are checked here.
  const bool big_endian = bytes[126] == 'M';
  for (std::size_t at = 128, length = 0; bytes[big_endian ? 124 : 125] == 1 && at < bytes.size();
       at += 8 + std::exchange(length, 0)) {
    for (std::size_t i = 0; i < 4 && at + 8 <= bytes.size(); ++i)
      length = length << 8U | static_cast<unsigned char>(bytes[at + (big_endian ? 4 + i : 7 - i)]);
    if (at + 8 + length > bytes.size()) throw damaged_mat(name);
  }
  const MatFile file;
  if (!file.fill(bytes))
    throw std::runtime_error(name + ": it could not be copied into memory. Check the free memory.");
  return read_variables(file, name);
}

std::string format_mat(const Export& pulse) {
  const MatFile file;
  Opened opened(
      GECKO_MATIO(Mat_CreateVer)(file.path().c_str(), "MATLAB 5.0 MAT-file, written by Gecko", MAT_FT_MAT5),
      GECKO_MATIO(Mat_Close));
  const auto make = [](const char* name, matio_classes kind, matio_types type, std::array<std::size_t, 2> shape,
                       void* data) {
    return GECKO_MATIO(Mat_VarCreate)(name, kind, type, 2, shape.data(), data, 0);
  };
  const auto add = [&](matvar_t* made) {
    const Variable variable(made, GECKO_MATIO(Mat_VarFree));
    if (!opened || !variable || GECKO_MATIO(Mat_VarWrite)(opened.get(), made, MAT_COMPRESSION_NONE) != 0)
      throw std::runtime_error("the .mat file could not be made. Check the free memory.");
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
  bytes << std::ifstream(file.path(), std::ios::binary).rdbuf();
  return bytes.str();
}

bool is_mat(std::string_view bytes) {
  return bytes.size() >= 128 && bytes.starts_with("MATLAB") &&
         (bytes.substr(126, 2) == "IM" || bytes.substr(126, 2) == "MI");
}

struct Mat {
  static constexpr auto name = "mat";
  static constexpr auto summary = "Reads and writes MATLAB's .mat.";
  static constexpr bool isolated = true;  // matio believes a damaged file, and is not safe under threads.

  static bool recognises(const File& file) {
    if (!is_mat(file.bytes)) return false;
    matio_library();  // Loaded here, it serves every child process that reads.
    return true;
  }
  static std::vector<Array> read(const File& file) { return unpack_mat(file.bytes, file.name); }
  static std::string write(const Export& pulse) { return format_mat(pulse); }
};

}  // namespace

GECKO_FORMAT(Mat)

#undef GECKO_MATIO
