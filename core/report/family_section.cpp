#include <numbers>

#include "core/report/sections.hpp"

namespace gecko::report {
namespace {

/// The cells of all maps together, and of one side of each, which keep the page small.
constexpr std::size_t cells_in_all = 12'000, longest_side = 64;

Figure pulse_map(const core::Plan& plan, const family::Family& family, std::size_t control, std::size_t side) {
  Figure figure{plan.controls[control], {"time, as a share of the duration"}, {family.parameter}};
  Map& map = figure.map;
  const std::size_t slices = family.points[0].pulse.slices, columns = std::min(slices, side);
  for (std::size_t i = 0; i < columns; ++i)
    map.x.push_back((static_cast<double>(core::row_at(i, columns, slices)) + 0.5) / static_cast<double>(slices));
  // Whole turns from one slice to the next would hide an angle's shape.
  std::vector<double> turns(slices);
  for (std::size_t l = 1; l < slices && plan.hardware->controls[control].is_angle; ++l) {
    const double jump = family.points[0].pulse(l, control) - family.points[0].pulse(l - 1, control);
    turns[l] = turns[l - 1] + jump - std::remainder(jump, 2 * std::numbers::pi);
  }
  for (std::size_t j = 0; j < side; ++j) {
    map.y.push_back(std::lerp(family.points.front().value, family.points.back().value,
                              static_cast<double>(j) / static_cast<double>(side - 1)));
    const Pulse pulse = family::pulse_at(family.points, map.y.back());
    for (std::size_t i = 0; i < columns; ++i)
      map.z.push_back(pulse(core::row_at(i, columns, slices), control) - turns[core::row_at(i, columns, slices)]);
  }
  map.low = std::ranges::min(map.z);
  map.high = std::ranges::max(map.z);
  map.linear_label = amplitude_axis(plan, control).label;
  return figure;
}

}  // namespace

Section family_section(const core::Plan& plan, const family::Family& family) {
  Section section{"Family", "family"};
  const std::size_t controls = plan.controls.size(),
                    side = std::clamp<std::size_t>(static_cast<std::size_t>(std::sqrt(cells_in_all / controls)), 16,
                                                   longest_side);
  for (std::size_t k = 0; k < controls; ++k) section.figures.push_back(pulse_map(plan, family, k, side));
  const auto at_points = [&](const auto& figure_of) {
    Series series{"", {}, {}, colour::after};
    for (const family::Point& point : family.points) series.add(point.value, figure_of(point));
    return series;
  };
  if (plan.problem->target.stated) {
    Series points = at_points([](const family::Point& point) { return point.infidelity; });
    std::tie(points.label, points.colour, points.stroke) = std::tuple("points", colour::accent, Stroke::dots);
    Axis axis = infidelity_axis(plan);
    axis.floor = 1e-6 * plan.tolerance;
    section.figures.push_back(
        {"Between the points",
         {family.parameter},
         axis,
         {{"interpolated", family.sampled_values, family.sampled_infidelities, colour::after}, points},
         {{"tolerance", plan.tolerance}}});
  }
  for (std::size_t i = 0; i < plan.objectives().size(); ++i) {
    const core::NamedObjective& term = plan.objectives()[i];
    const Series values = at_points([&](const family::Point& point) { return point.objectives[i]; });
    Figure& figure = section.figures.emplace_back(Figure{term.name, {family.parameter}, {term.name}, {values}});
    if (term.limit) figure.levels.push_back({"limit", *term.limit});
  }
  return section;
}

}  // namespace gecko::report
