#pragma once

#include <cmath>
#include <span>
#include <tuple>
#include <utility>

namespace gecko {

/// Fills in J_0(x), J_1(x), ..., by Miller's recurrence downwards (Abramowitz and Stegun, section 9.12). The last
/// must be of an order that no longer counts.
inline void bessel_functions(double x, std::span<double> values) {
  constexpr double large = 1e150;  // One step cannot take that past the largest double.
  if (std::abs(x) < 1e-100) {
    for (std::size_t n = 0; n < values.size(); ++n) values[n] = n == 0 ? 1 : (n == 1 ? x / 2 : 0);
    return;
  }
  const double factor = 2 / x;
  double value = values.back() = 1 / large, above = 0;
  for (std::size_t n = values.size() - 1; n > 0; --n) {
    above = std::exchange(value, factor * static_cast<double>(n) * value - above);
    values[n - 1] = value;
    if (std::abs(value) <= large) continue;
    for (double& each : values.subspan(n - 1)) each /= large;
    std::tie(value, above) = std::pair(values[n - 1], values[n]);
  }
  double sum = values[0];
  for (std::size_t n = 2; n < values.size(); n += 2) sum += 2 * values[n];
  for (double& each : values) each /= sum;
}

}  // namespace gecko
