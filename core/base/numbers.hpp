#pragma once

#include <complex>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

namespace gecko::core {

using Complex = std::complex<double>;

/// It has the layout of GeckoEntry.
struct SparseEntry {
  std::size_t row, column;
  Complex value;
};
using SparseMatrix = std::vector<SparseEntry>;

/// Column-major.
struct Matrix {
  std::size_t rows = 0, columns = 0;
  std::vector<Complex> entries;
  bool complex = false;      ///< it was stored so, even if its imaginary parts are zero
  SparseMatrix sparse = {};  ///< in place of `entries`, for a large one from a sparse file

  [[nodiscard]] std::span<const Complex> column(std::size_t index) const {
    return std::span(entries).subspan(index * rows, rows);
  }
};

/// From entries that come row after row.
Matrix from_rows(const std::vector<Complex>& entries, std::size_t rows);

std::vector<double> real_parts(std::span<const Complex> entries);

/// A decimal number in any locale's process, "nan" and "inf" included.
std::optional<double> parse_decimal(std::string_view text);

/// A finite "0.5", "-i", "1-2j" or "(1+2j)", as a data file may have it.
std::optional<Complex> parse_complex(std::string_view text);

}  // namespace gecko::core
