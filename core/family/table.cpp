// family.csv, and the pulses between its points.
#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <numbers>

#include "core/base/text.hpp"
#include "core/family/family.hpp"

namespace gecko::family {

Pulse interpolate(const Point& from, const Point& to, double value) {
  const double share = (value - from.value) / (to.value - from.value);
  Pulse pulse = from.pulse;
  pulse.dt = std::lerp(pulse.dt, to.pulse.dt, share);
  for (std::size_t i = 0; i < pulse.amplitudes.size(); ++i)
    pulse.amplitudes[i] = std::lerp(pulse.amplitudes[i], to.pulse.amplitudes[i], share);
  return pulse;
}

Pulse pulse_at(const std::vector<Point>& points, double value, const std::vector<std::size_t>& angles) {
  const double low = points.front().value, high = points.back().value,
               rounding = 1e-12 * std::max(std::abs(low), std::abs(high));
  if (!(value >= low - rounding && value <= high + rounding))
    throw InputError(fmt::format("the family has no pulse for {}. Give a value from {} to {}.", value, low, high));
  value = std::clamp(value, low, high);
  const auto above = std::ranges::lower_bound(points, value, {}, &Point::value);
  Pulse pulse = above->value == value ? above->pulse : interpolate(above[-1], *above, value);
  constexpr double turn = 2 * std::numbers::pi;
  for (const std::size_t k : angles) {
    for (std::size_t l = 1; l < pulse.slices; ++l)
      pulse(l, k) -= turn * std::rint((pulse(l, k) - pulse(l - 1, k)) / turn);
  }
  return pulse;
}

std::vector<std::size_t> read_angles(std::string_view result_json, const std::vector<std::string>& controls) {
  const auto result = nlohmann::json::parse(result_json, nullptr, false);
  const nlohmann::json::json_pointer names("/family/angles");
  std::vector<std::size_t> angles;
  for (std::size_t k = 0; k < controls.size() && result.contains(names); ++k) {
    if (std::count(result[names].begin(), result[names].end(), controls[k]) > 0) angles.push_back(k);
  }
  return angles;
}

std::string format_family(const Family& family, const std::vector<std::string>& controls) {
  std::string text;
  for (const Point& point : family.points) {
    const std::string own = core::format_pulse(point.pulse, controls);
    const std::vector<std::string_view> lines = core::split(own, '\n');
    if (text.empty()) text = fmt::format("value,{}\n", lines[0]);
    for (std::size_t l = 1; l <= point.pulse.slices; ++l) text += fmt::format("{},{}\n", point.value, lines[l]);
  }
  return text;
}

std::vector<Point> read_family(const core::Table& table, const std::string& name) {
  constexpr std::size_t fixed = 3;
  const core::Matrix& numbers = table.values;
  const auto at = [&](std::size_t row, std::size_t column) {
    return numbers.entries[column * numbers.rows + row].real();
  };
  const auto require = [&](bool sound) {
    if (!sound)
      throw InputError(
          name +
          ": this is not a whole family.csv, with the header value,t,dt and a pulse of the same slices "
          "for each rising value. Copy it again.");
  };
  require(table.header.size() > fixed && table.header[0] == "value" && table.header[1] == "t" &&
          table.header[2] == "dt" && numbers.rows > 0 && numbers.columns == table.header.size());
  std::size_t slices = 1;
  while (slices < numbers.rows && at(slices, 0) == at(0, 0) && at(slices, 1) != at(0, 1)) ++slices;
  require(numbers.rows % slices == 0);
  std::vector<Point> points;
  for (std::size_t first = 0; first < numbers.rows; first += slices) {
    // Release 1.2 repeated a value where the range was too narrow for its steps.
    if (!points.empty() && at(first, 0) == points.back().value && at(first, 1) == at(0, 1)) continue;
    require(at(first, 2) > 0 && (points.empty() || at(first, 0) > points.back().value));
    Pulse pulse{slices, numbers.columns - fixed, at(first, 2), {}};
    for (std::size_t k = 0; k < pulse.controls; ++k) {
      for (std::size_t row = first; row < first + slices; ++row) {
        require(at(row, 0) == at(first, 0) && at(row, 2) == pulse.dt);
        pulse.amplitudes.push_back(at(row, fixed + k));
      }
    }
    points.push_back({at(first, 0), std::move(pulse)});
  }
  return points;
}

}  // namespace gecko::family
