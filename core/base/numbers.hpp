#pragma once

#include <complex>
#include <optional>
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
};

/// From entries that come row after row.
Matrix from_rows(const std::vector<Complex>& entries, std::size_t rows);

/// A decimal number in any locale's process, "nan" and "inf" included.
std::optional<double> parse_decimal(std::string_view text);

/// A finite "0.5", "-i", "1-2j" or "(1+2j)", as a data file may have it.
std::optional<Complex> parse_complex(std::string_view text);

}  // namespace gecko::core
