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

/// A float64 array from column-major values.
std::string format_npy(std::span<const double> values, std::size_t rows, std::size_t columns);

}  // namespace gecko::core
