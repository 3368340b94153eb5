#pragma once

#include <cstddef>

/// Sizes past which input is refused before anything is allocated. docs/results.md lists them.
namespace gecko::core::limits {

inline constexpr std::size_t pipeline_bytes = std::size_t{4} << 20;
inline constexpr std::size_t data_bytes = std::size_t{1} << 30;
inline constexpr std::size_t entries = data_bytes / 16;  ///< in all of a compressed file's arrays
inline constexpr std::size_t nesting = 32;
inline constexpr std::size_t formula_bytes = 100'000, formula_depth = 100;
inline constexpr std::size_t dimension = 65'536;
inline constexpr std::size_t dense_dimension = 1024;  ///< of anything that takes an N x N matrix
inline constexpr std::size_t controls = 1024;
inline constexpr std::size_t slices = 10'000'000;
inline constexpr std::size_t runs = 100'000;
inline constexpr std::size_t sweep_points = 10'000;
/// Fewer bytes are taken without asking the system, which would take longer than a small run.
inline constexpr double surely_available = 1e8;

}  // namespace gecko::core::limits
