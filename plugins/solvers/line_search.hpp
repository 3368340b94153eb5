// A step that meets the strong Wolfe conditions (Nocedal and Wright, Numerical Optimization, algorithms 3.5
// and 3.6).
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

namespace gecko::solvers {

/// A function's value and slope at one step along a line.
struct LinePoint {
  double step, value, slope;
};

/// The minimum of the cubic through two points (equation 3.59 there), or NaN if it has none.
inline double cubic_minimum(const LinePoint& a, const LinePoint& b) {
  const double d1 = a.slope + b.slope - 3 * (a.value - b.value) / (a.step - b.step),
               d2 = std::copysign(std::sqrt(d1 * d1 - a.slope * b.slope), b.step - a.step);
  return b.step - (b.step - a.step) * (b.slope + d2 - d1) / (b.slope - a.slope + 2 * d2);
}

/// `evaluate(step)` gives a LinePoint, and `keep()` is called whenever the last of them is the best so far. False
/// if none lowers the value.
template <class Evaluate, class Keep>
bool wolfe_search(const LinePoint& start, double step, double longest, const Evaluate& evaluate, const Keep& keep) {
  constexpr double least_decrease = 1e-3, most_slope = 0.9, growth = 4;
  constexpr double margin = 0.1;  // of the bracket, between a trial and either end
  constexpr int most_trials = 20;
  LinePoint low = start;
  std::optional<LinePoint> high;
  for (int trial = 0; trial < most_trials; ++trial) {
    const LinePoint point = evaluate(step);
    if (point.value <= start.value + least_decrease * step * start.slope && point.value < low.value) {
      keep();
      if (std::abs(point.slope) <= -most_slope * start.slope || (step >= longest && point.slope < 0)) return true;
      if (point.slope * (point.step - low.step) >= 0) high = low;
      low = point;
    } else {
      high = point;
    }
    if (!high) {
      step = std::min(growth * step, longest);
      continue;
    }
    const double width = high->step - low.step, share = (cubic_minimum(low, *high) - low.step) / width;
    step = low.step + width * (std::isfinite(share) ? std::clamp(share, margin, 1 - margin) : 0.5);
  }
  return low.step > 0;
}

}  // namespace gecko::solvers
