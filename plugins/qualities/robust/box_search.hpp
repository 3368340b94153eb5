// The highest points of the infidelity, or of any objective, on a box of errors. It is sampled at Chebyshev points
// until the samples resolve it, and its peaks are then found on the interpolant, which costs no propagation.
#pragma once

#include <functional>
#include <gecko/sdk.hpp>

namespace gecko::robust {

/// One coordinate for each error, from -1 to 1.
using Point = std::vector<double>;
using Axes = std::vector<std::vector<double>>;

struct Peak {
  Point point;
  double value;
};

inline double grid_size(const Axes& axes) {
  double size = 1;
  for (const auto& axis : axes) size *= static_cast<double>(axis.size());
  return size;
}

/// The first axis runs fastest.
inline Point grid_point(const Axes& axes, std::size_t index) {
  Point point;
  for (const auto& axis : axes) {
    point.push_back(axis[index % axis.size()]);
    index /= axis.size();
  }
  return point;
}

inline std::vector<Point> grid_points(const Axes& axes) {
  std::vector<Point> points(static_cast<std::size_t>(grid_size(axes)));
  for (std::size_t i = 0; i < points.size(); ++i) points[i] = grid_point(axes, i);
  return points;
}

inline std::vector<double> even_axis(std::size_t count) {
  std::vector<double> axis(count);
  for (std::size_t i = 0; i < count; ++i) axis[i] = 2 * static_cast<double>(i) / static_cast<double>(count - 1) - 1;
  return axis;
}

/// Of a search: for each point of the axes that keep to theirs, and in all.
inline constexpr double most_samples = 100'000, most_searched = 4e6;

/// The fewest samples along each of so many searched axes.
inline std::size_t first_count(std::size_t searched) { return searched == 1 ? 17 : (searched <= 3 ? 9 : 5); }

/// Peaks lie on multiples of 1/lattice, so that a whole number can name each.
inline double lattice(std::size_t searched) { return searched <= 3 ? 8192 : 128; }

std::vector<double> chebyshev_axis(std::size_t count);

using Function = std::function<std::vector<double>(const std::vector<Point>&)>;

/// Up to `count` local maxima that reach `fraction` of the highest, highest first, with their exact values.
/// An axis that is empty is searched, and any other keeps to its points. A function that is no infidelity may
/// have any sign and size.
std::vector<Peak> find_peaks(Axes axes, Function function, bool is_infidelity, double fraction, std::size_t count);

}  // namespace gecko::robust
