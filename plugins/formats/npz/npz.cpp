// numpy.savez and scipy.sparse.save_npz: a zip archive of .npy files.
#include <zip.h>

#include "../numpy.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

using Archive = std::unique_ptr<zip_t, decltype(&zip_discard)>;

/// The archive takes the source over.
Archive open_archive(zip_source_t* source, int flags) {
  Archive archive(source != nullptr ? zip_open_from_source(source, flags, nullptr) : nullptr, zip_discard);
  if (!archive) zip_source_free(source);
  return archive;
}

std::vector<double> real_parts(const arma::cx_mat& values) {
  return arma::conv_to<std::vector<double>>::from(arma::vectorise(arma::real(values)));
}

/// Each row of `data` is a diagonal, whose entries stand in the columns that they have there.
void scatter_diagonals(Array& array, const std::vector<double>& shape, const arma::cx_mat& data,
                       const std::vector<double>& offsets, const std::string& name) {
  if (offsets.size() != data.n_rows) throw Refusal(name + ": the sparse matrix is damaged. Save it again.");
  std::vector<double> rows, columns;
  std::vector<Complex> entries;
  for (std::size_t i = 0; i < data.n_elem; ++i) {
    const std::size_t place = i / data.n_rows;
    const auto column = static_cast<double>(place);
    const double row = column - offsets[i % data.n_rows];
    if (row < 0 || row >= shape[0] || column >= shape[1]) continue;
    rows.push_back(row);
    columns.push_back(column);
    entries.push_back(data[i]);
  }
  scatter(array, shape[0], shape[1], rows, columns, entries, name);
}

/// The one matrix that the arrays stand for, if SciPy wrote them.
std::vector<Array> with_sparse_joined(std::vector<Array> arrays, const std::string& name) {
  const auto has = [&](const char* key) { return std::ranges::count(arrays, key, &Array::name) > 0; };
  const auto part = [&](const char* key) -> const Array& {
    if (!has(key)) throw Refusal(fmt::format("{}: the sparse matrix lacks its {}. Save it again.", name, key));
    const Array& found = *std::ranges::find(arrays, key, &Array::name);
    if (!found.problem.empty()) throw Refusal(found.problem);
    return found;
  };
  if (!has("format") || !has("shape") || !has("data") || part("format").words.empty()) return arrays;
  const std::string format = part("format").words[0];
  const std::vector<double> shape = real_parts(part("shape").values);
  if (shape.size() != 2 || (format != "csr" && format != "csc" && format != "coo" && format != "dia"))
    throw Refusal(name + ": the sparse matrix is not CSR, CSC, COO or DIA in two dimensions. Save its .tocsr().");
  std::vector<Array> joined{Array("sparse matrix")};
  const arma::cx_mat& data = part("data").values;
  if (format == "dia")
    return scatter_diagonals(joined[0], shape, data, real_parts(part("offsets").values), name), joined;
  const std::span entries(data.memptr(), data.n_elem);
  std::vector<double> rows = format == "coo"
                                 ? real_parts(part("row").values)
                                 : uncompressed(real_parts(part("indptr").values), entries.size(), name);
  std::vector<double> columns = real_parts(part(format == "coo" ? "col" : "indices").values);
  if (format == "csc") rows.swap(columns);
  scatter(joined[0], shape[0], shape[1], rows, columns, entries, name);
  return joined;
}

std::vector<Array> unpack_npz(std::string_view bytes, const std::string& name) {
  const Refusal damaged(name + ": the zip archive is damaged or encrypted. Save the file again.");
  const Archive archive =
      open_archive(zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr), ZIP_RDONLY);
  if (!archive) throw Refusal(damaged);
  std::vector<zip_stat_t> members;
  double size = 0, entries = 0;
  for (zip_int64_t index = 0; index < zip_get_num_entries(archive.get(), 0); ++index) {
    zip_stat_t member;
    if (zip_stat_index(archive.get(), static_cast<zip_uint64_t>(index), 0, &member) != 0) throw Refusal(damaged);
    if (std::string_view(member.name).ends_with(".npy"))
      size += static_cast<double>(members.emplace_back(member).size);
  }
  if (members.empty())
    throw Refusal(name + ": this is a zip archive without arrays, such as .xlsx. Save the table as CSV.");
  require_expandable(0, size, name);

  std::vector<Array> arrays;
  for (const zip_stat_t& member : members) {
    const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> file(zip_fopen_index(archive.get(), member.index, 0),
                                                                  zip_fclose);
    std::string contents, piece(std::size_t{1} << 16U, '\0');
    for (zip_int64_t got = 1; got != 0;) {  // The size that the archive states may be false.
      got = file ? zip_fread(file.get(), piece.data(), piece.size()) : -1;
      if (got < 0 || contents.append(piece, 0, static_cast<std::size_t>(got)).size() > member.size)
        throw Refusal(damaged);
    }
    const std::string_view key(member.name);
    const std::string label(key.substr(0, key.size() - 4));
    Array& array = arrays.emplace_back();
    require_expandable(entries += static_cast<double>(npy_entries(contents)), 0, name);
    try {
      array.words = parse_npy_words(contents);
      if (array.words.empty() && npy_entries(contents) > 0) array = parse_npy(contents, name + ":" + label);
    } catch (const Refusal& refusal) {
      array.problem = refusal.what();
    }
    array.name = label;
  }
  return with_sparse_joined(std::move(arrays), name);
}

std::string format_npz(const Export& pulse) {
  const std::vector<std::pair<const char*, std::string>> members{
      {"amplitudes.npy", format_npy(pulse.amplitudes)},
      {"t.npy", format_npy(start_times(pulse), 1)},
      {"dt.npy", format_npy(arma::mat(&pulse.dt, 1, 1), 0)},
      {"controls.npy", format_npy_words(pulse.controls)}};
  const auto require = [](bool done) {
    if (!done) throw std::runtime_error("the .npz archive could not be made. Check the free memory.");
  };
  const std::unique_ptr<zip_source_t, decltype(&zip_source_free)> store(
      zip_source_buffer_create(nullptr, 0, 0, nullptr), zip_source_free);
  require(store != nullptr);
  zip_source_keep(store.get());
  Archive archive = open_archive(store.get(), ZIP_TRUNCATE);
  require(archive != nullptr);
  for (const auto& [key, contents] : members) {
    const zip_int64_t index =
        zip_file_add(archive.get(), key, zip_source_buffer(archive.get(), contents.data(), contents.size(), 0), 0);
    // One date for all, and in no time zone, so that the same pulse gives the same file. It is 1 January 1980.
    constexpr zip_uint16_t first_date = 1U << 5U | 1U;
    require(index >= 0 &&
            zip_file_set_dostime(archive.get(), static_cast<zip_uint64_t>(index), 0, first_date, 0) == 0);
  }
  zip_stat_t made;
  require(zip_close(archive.release()) == 0 && zip_source_stat(store.get(), &made) == 0 &&
          zip_source_open(store.get()) == 0);
  std::string bytes(made.size, '\0');
  require(zip_source_read(store.get(), bytes.data(), made.size) == static_cast<zip_int64_t>(made.size));
  zip_source_close(store.get());
  return bytes;
}

struct Npz {
  static constexpr auto name = "npz";
  static constexpr auto summary = "Reads and writes NumPy's .npz, and reads SciPy's sparse matrices.";

  static bool recognises(const File& file) { return file.bytes.starts_with("PK\x03\x04"); }
  static std::vector<Array> read(const File& file) { return unpack_npz(file.bytes, file.name); }
  static std::string write(const Export& pulse) { return format_npz(pulse); }
};

}  // namespace

GECKO_FORMAT(Npz)
