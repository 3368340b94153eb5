#pragma once

#include "core/base/numbers.hpp"

/// A text table's lines as cells, and its cells as numbers.
namespace gecko::core {

using Cells = std::vector<std::string_view>;

/// Splits as RFC 4180 does, and keeps "(1,2)" and "1 + 2i" whole. The separator ' ' stands for any run of blanks.
/// Empty cells at the end are left out.
void split_cells(std::string_view line, char separator, Cells& cells);

/// A number as spreadsheets, Python, MATLAB, Julia, Fortran, Eigen or Mathematica write it. NaN and infinity pass,
/// so that they are refused by name.
std::optional<Complex> parse_cell(std::string_view cell);

/// A number, a damaged one, or what programs write where one is missing.
bool stands_for_number(std::string_view cell);

bool is_comment(std::string_view line);
/// A row of numbers without the comment that follows them.
std::string_view without_comment(std::string_view line);

}  // namespace gecko::core
