#pragma once

#include <span>
#include <string>
#include <string_view>

#include "core/base/numbers.hpp"

namespace gecko::core {

bool is_npy(std::string_view bytes);

/// A NumPy array of one or two dimensions: integer, float or complex, in either byte and memory order.
/// One dimension gives a column. Entries that are not finite are refused with their row.
Matrix parse_npy(std::string_view bytes, const std::string& name);

/// How many entries follow the header, or 1 if that cannot be told.
std::size_t npy_entries(std::string_view bytes);

/// The entries of an array of text. Empty for any other.
std::vector<std::string> parse_npy_words(std::string_view bytes);

/// A float64 array from column-major values. With 0 columns it has one dimension, and with 0 rows too, none.
std::string format_npy(std::span<const double> values, std::size_t rows, std::size_t columns);
std::string format_npy_words(const std::vector<std::string>& words);

}  // namespace gecko::core
