#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <vector>

/// Values that hold for segments of uneven length.
namespace gecko::core {

/// The fewest even slices on which every segment begins and ends, unless that takes too many.
inline std::optional<std::size_t> common_slices(const std::vector<double>& lengths) {
  constexpr double most_slices = 1e5, precision = 1e-6;
  const double total = std::reduce(lengths.begin(), lengths.end());
  for (int parts = 1; parts <= 100; ++parts) {
    const double count = std::round(parts * total / std::ranges::min(lengths));
    if (!(count <= std::max(most_slices, 4.0 * static_cast<double>(lengths.size())))) break;
    const auto fits = [&](double length) {
      return std::abs(std::remainder(length * count / total, 1.0)) <= precision * length * count / total;
    };
    if (std::ranges::all_of(lengths, fits)) return static_cast<std::size_t>(count);
  }
  return std::nullopt;
}

/// The mean over each of so many even slices. One that lies within a segment has exactly its value.
inline std::vector<double> means_on_even_slices(const std::vector<double>& values,
                                                const std::vector<double>& lengths, std::size_t count) {
  const double step = std::reduce(lengths.begin(), lengths.end()) / static_cast<double>(count);
  std::vector<double> means(count);
  double begin = 0, reached = 0;  // in slices
  for (std::size_t s = 0; s < values.size(); ++s) {
    reached += lengths[s] / step;
    const double end =
        std::abs(std::remainder(reached, 1.0)) < std::min(1e-6 * reached, 1e-3) ? std::round(reached) : reached;
    for (auto l = static_cast<std::size_t>(begin); l < count && static_cast<double>(l) < end; ++l)
      means[l] += values[s] * (std::min(end, static_cast<double>(l + 1)) - std::max(begin, static_cast<double>(l)));
    begin = end;
  }
  return means;
}

}  // namespace gecko::core
