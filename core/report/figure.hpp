#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace gecko::report {

enum class Stroke { line, steps, dots, ring };

struct Series {
  std::string label;
  std::vector<double> x, y;  ///< for steps, x has one more entry than y
  const char* colour;
  Stroke stroke = Stroke::line;

  void add(double across, double up) {
    x.push_back(across);
    y.push_back(up);
  }
};

/// A horizontal dashed line.
struct Level {
  std::string label;
  double y;
};

/// A shaded stretch of the x axis, with a strength from 0 to 1.
struct Shade {
  double from, to, strength;
};

struct Axis {
  std::string label = {};
  bool logarithmic = false, whole_numbers = false;
  double floor = 0;  ///< of a logarithmic axis: where its figures stop meaning anything
};

/// Values over a grid, with x running fastest, coloured from `low` to `high`.
struct Map {
  std::vector<double> x, y, z;
  double low = 0, high = 0;
  std::string linear_label = {};  ///< without one they are infidelities, on a logarithmic scale
  bool is_scattered = false;      ///< x and y are those of each value, and no grid
};

struct Figure {
  std::string title;
  Axis x, y;
  std::vector<Series> series = {};
  std::vector<Level> levels = {};
  std::vector<Shade> shades = {};
  Map map = {};
  std::string shade_label = "stop band";
  bool square = false;  ///< both axes have one scale, and x need not rise
};

/// Colours that stay apart in grey print and for colour-blind readers.
namespace colour {
inline constexpr const char *before = "#a0a0a0", *after = "#0072b2", *accent = "#d55e00", *rule = "#000000";
inline constexpr std::array several{after, accent, "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};

}  // namespace colour

/// A standalone SVG. A long series is cut into `columns` stretches and keeps the extremes of each, so that
/// the size is bounded and no peak is lost.
std::string to_svg(const Figure& figure, std::size_t columns);

/// Text that stays text in HTML and SVG.
std::string escape_markup(std::string_view text);

}  // namespace gecko::report
