// MATLAB's files of version 5 to 7.3, through matio. That brings HDF5 and thirty more libraries, so it is loaded
// only when a .mat file is met.
#include <dlfcn.h>
#include <fmt/format.h>
#include <matio.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <boost/locale/encoding_utf.hpp>
#include <mutex>
#include <numeric>
#include <utility>

#include "core/base/files.hpp"
#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/formats/formats.hpp"
#include "core/formats/guarded.hpp"

#define GECKO_MATIO(function) reinterpret_cast<decltype(&(function))>(matio_symbol(#function))

namespace gecko::core {
namespace {

void* matio_symbol(const char* name) {
  static void* const library = dlopen(GECKO_MATIO_LIBRARY, RTLD_NOW | RTLD_LOCAL);
  void* symbol = library != nullptr ? dlsym(library, name) : nullptr;
  if (symbol == nullptr)
    throw InputError("a .mat file needs the library " GECKO_MATIO_LIBRARY ". Install matio, or use .npz or CSV.");
  return symbol;
}

/// matio opens files by name and is not safe under threads, so this is a file in memory and a turn at the library.
class MatFile {
 public:
  MatFile() {
    if (descriptor_ < 0) throw Error("no file could be made in memory. Check the limit on open files.");
    GECKO_MATIO(Mat_LogInitFunc)("gecko", [](int /*level*/, char* /*message*/) {});
  }
  MatFile(const MatFile&) = delete;
  MatFile& operator=(const MatFile&) = delete;
  ~MatFile() { close(descriptor_); }

  [[nodiscard]] std::string path() const { return fmt::format("/proc/self/fd/{}", descriptor_); }
  [[nodiscard]] bool fill(std::string_view bytes) const { return write_all(descriptor_, bytes); }

 private:
  inline static std::mutex guard;
  std::lock_guard<std::mutex> turn_{guard};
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
      throw InputError(fmt::format("{}: entry {} is NaN or infinite. Give it a finite value.", name, i + 1));
  }
  return entries;
}

Matrix matrix_of(const matvar_t& variable, const std::string& name) {
  const std::size_t rows = variable.dims[0], columns = variable.dims[1];
  if (variable.class_type != MAT_C_SPARSE)
    return {rows, columns, entries_of(variable, variable.data, rows * columns, name), variable.isComplex != 0};
  const auto* sparse = static_cast<const mat_sparse_t*>(variable.data);
  const std::size_t count = sparse != nullptr && sparse->njc > 0 ? sparse->jc[sparse->njc - 1] : SIZE_MAX;
  if (count == SIZE_MAX || count > sparse->nir || count > sparse->ndata)
    throw InputError(name + ": the sparse matrix is damaged. Save it again.");
  return scattered(static_cast<double>(rows), static_cast<double>(columns),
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

InputError damaged_mat(const std::string& name) {
  return InputError(name + ": the .mat file is damaged. Save it again.");
}

std::vector<NamedArray> read_variables(const MatFile& file, const std::string& name) {
  const Opened opened(GECKO_MATIO(Mat_Open)(file.path().c_str(), MAT_ACC_RDONLY), GECKO_MATIO(Mat_Close));
  if (!opened) throw damaged_mat(name);
  std::vector<NamedArray> arrays;
  double entries = 0;
  while (const Variable variable{GECKO_MATIO(Mat_VarReadNextInfo)(opened.get()), GECKO_MATIO(Mat_VarFree)}) {
    if (variable->name == nullptr || variable->dims == nullptr || variable->class_type == MAT_C_CHAR) continue;
    NamedArray& array = arrays.emplace_back(NamedArray{variable->name});
    const bool names = variable->class_type == MAT_C_CELL && array.name == "controls";
    const std::string place = name + ":" + printable(array.name);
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
    // A sparse matrix takes room only for its entries, which are counted once they are read.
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
        array.values = matrix_of(*variable, place);
    } catch (const InputError& refusal) {
      array.problem = refusal.what();
    }
    if (sparse)
      require_expandable(entries += static_cast<double>(array.values.entries.size() + array.values.sparse.size()),
                         0, name);
  }
  return arrays;
}

std::vector<NamedArray> unpack_mat(std::string_view bytes, const std::string& name) {
  // matio reads on past the end of a file that is cut short, so the lengths of its elements are checked here.
  const bool big_endian = bytes[126] == 'M';
  for (std::size_t at = 128, length = 0; bytes[big_endian ? 124 : 125] == 1 && at < bytes.size();
       at += 8 + std::exchange(length, 0)) {
    for (std::size_t i = 0; i < 4 && at + 8 <= bytes.size(); ++i)
      length = length << 8U | static_cast<unsigned char>(bytes[at + (big_endian ? 4 + i : 7 - i)]);
    if (at + 8 + length > bytes.size()) throw damaged_mat(name);
  }
  const MatFile file;
  if (!file.fill(bytes)) throw Error(name + ": it could not be copied into memory. Check the free memory.");
  return unpack_guarded([&] { return read_variables(file, name); }, bytes.size(), name);
}

std::string format_mat(Export& wanted) {
  Pulse& pulse = wanted.pulse;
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
      throw Error("the .mat file could not be made. Check the free memory.");
  };
  std::vector<double> times(pulse.slices);
  for (std::size_t l = 0; l < pulse.slices; ++l) times[l] = static_cast<double>(l) * pulse.dt;
  add(make("amplitudes", MAT_C_DOUBLE, MAT_T_DOUBLE, {pulse.slices, pulse.controls}, pulse.amplitudes.data()));
  add(make("t", MAT_C_DOUBLE, MAT_T_DOUBLE, {pulse.slices, 1}, times.data()));
  add(make("dt", MAT_C_DOUBLE, MAT_T_DOUBLE, {1, 1}, &pulse.dt));
  std::vector<matvar_t*> cells;
  cells.reserve(wanted.controls.size());
  for (std::string& control : wanted.controls)
    cells.push_back(make(nullptr, MAT_C_CHAR, MAT_T_UTF8,
                         {1, boost::locale::conv::utf_to_utf<char32_t>(control).size()}, control.data()));
  add(make("controls", MAT_C_CELL, MAT_T_CELL, {1, cells.size()}, cells.data()));
  opened.reset();
  return read_file(file.path(), SIZE_MAX);
}

bool is_mat(std::string_view bytes) {
  return bytes.size() >= 128 && bytes.starts_with("MATLAB") &&
         (bytes.substr(126, 2) == "IM" || bytes.substr(126, 2) == "MI");
}

}  // namespace

Format mat_format() { return {"mat", is_mat, nullptr, format_mat, unpack_mat}; }

}  // namespace gecko::core

#undef GECKO_MATIO
