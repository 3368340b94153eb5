// What the readers of compressed files and sparse matrices share. `name` is for messages.
#pragma once

#include <gecko/sdk/format.hpp>

namespace gecko::formats {

using sdk::Array;
using sdk::Complex;
using sdk::Refusal;

inline std::uint64_t read_bits(std::string_view bytes, bool big_endian) {
  std::uint64_t bits = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    bits = bits << 8U | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  }
  return bits;
}

/// Refuses a file whose arrays have so many entries, or take so many bytes, once they are expanded.
inline void require_expandable(double entries, double bytes, const std::string& name) {
  constexpr std::size_t most_bytes = std::size_t{1} << 30U, most_entries = most_bytes / sizeof(Complex);
  if (entries <= most_entries && bytes <= most_bytes) return;
  throw Refusal(name + ": its arrays expand past the limit of 1 GiB or " + std::to_string(most_entries) +
                " numbers. Save only the one that is needed.");
}

[[noreturn]] inline void refuse_indices(const std::string& name) {
  throw Refusal(name + ": the sparse matrix is damaged, since its indices do not fit. Save it again.");
}

/// The row or column of each of `count` entries, from where each row or column begins.
inline std::vector<double> uncompressed(std::span<const double> starts, std::size_t count,
                                        const std::string& name) {
  if (starts.empty() || starts[0] != 0 || starts.back() != static_cast<double>(count) ||
      !std::ranges::is_sorted(starts))
    refuse_indices(name);
  std::vector<double> indices;
  for (std::size_t i = 1; i < starts.size(); ++i)
    indices.resize(static_cast<std::size_t>(starts[i]), static_cast<double>(i - 1));
  return indices;
}

/// Makes an array the sparse matrix with these entries.
inline void scatter(Array& array, double rows, double columns, std::span<const double> row_of,
                    std::span<const double> column_of, std::span<const Complex> entries, const std::string& name) {
  if (!(rows >= 1 && columns >= 1) || row_of.size() != entries.size() || column_of.size() != entries.size())
    refuse_indices(name);
  require_expandable(std::max(rows, columns), 0, name);
  for (std::size_t i = 0; i < entries.size(); ++i) {
    if (!(row_of[i] >= 0 && row_of[i] + 1 <= rows && column_of[i] >= 0 && column_of[i] + 1 <= columns))
      refuse_indices(name);
    array.entries.push_back({static_cast<std::size_t>(row_of[i]),
                             static_cast<std::size_t>(column_of[i]),
                             {entries[i].real(), entries[i].imag()}});
  }
  array.sparse_rows = static_cast<std::size_t>(rows);
  array.sparse_columns = static_cast<std::size_t>(columns);
  array.complex = std::ranges::any_of(entries, [](Complex entry) { return entry.imag() != 0; });
}

/// The start of each slice.
inline arma::vec start_times(const sdk::Export& pulse) {
  arma::vec times(pulse.amplitudes.n_rows);
  for (std::size_t l = 0; l < times.n_elem; ++l) times[l] = static_cast<double>(l) * pulse.dt;
  return times;
}

}  // namespace gecko::formats
