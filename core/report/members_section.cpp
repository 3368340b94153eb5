#include <fmt/format.h>

#include "core/files/tables/columns.hpp"
#include "core/report/sections.hpp"

namespace gecko::report {
namespace {

/// How much of the figures' variance a column explains, when it is cut into a few stretches.
double explained(const core::Column& column, const arma::vec& figures) {
  constexpr arma::uword stretches = 8;
  const auto [low, high] = std::ranges::minmax(column.values);
  arma::vec sums(stretches), counts(stretches);
  const double mean = arma::mean(figures);
  for (std::size_t i = 0; i < figures.n_elem; ++i) {
    const auto stretch =
        std::min(static_cast<arma::uword>(stretches * (column.values[i] - low) / (high - low)), stretches - 1);
    sums[stretch] += figures[i] - mean;
    counts[stretch] += 1;
  }
  return arma::accu(arma::square(sums) / arma::clamp(counts, 1, HUGE_VAL));
}

/// Those that vary. Of many, the few that tell most of the figures.
std::vector<const core::Column*> columns_to_draw(const std::vector<core::Column>& columns) {
  constexpr std::size_t most = 4;
  const arma::vec figures(columns.back().values);
  std::vector<std::pair<double, const core::Column*>> ranked;
  for (const core::Column& column : std::span(columns).first(columns.size() - 1)) {
    if (column.name != "weight" && std::ranges::min(column.values) < std::ranges::max(column.values))
      ranked.emplace_back(-explained(column, figures), &column);
  }
  std::ranges::sort(ranked);
  std::vector<const core::Column*> kept;
  for (const auto& [rank, column] : std::span(ranked).first(std::min(ranked.size(), most))) kept.push_back(column);
  std::ranges::sort(kept);
  return kept;
}

}  // namespace

std::string in_hertz(const core::Plan& plan, const std::string& label, double cycles, std::vector<double>& values) {
  if (cycles == 0 || plan.time_unit.empty() || values.empty()) return label;
  const double hertz = cycles / core::seconds_in(plan.time_unit),
               largest = hertz * arma::abs(arma::vec(values)).max();
  const int power = std::clamp(static_cast<int>(std::log10(largest + 1) / 3), 0, 3);
  for (double& value : values) value *= hertz / std::pow(1000, power);
  return fmt::format("{} ({}Hz)", label, std::array{"", "k", "M", "G"}.at(static_cast<std::size_t>(power)));
}

Section members_section(const core::Plan& plan, const core::Outcome& outcome) {
  Section section{"Members", "members"};
  for (const auto& [name, columns] : outcome.members) {
    const std::vector<double>& figures = columns.back().values;
    const auto [least, most] = std::ranges::minmax_element(figures);
    const auto worst = static_cast<std::size_t>(most - figures.begin());
    const std::string title = fmt::format("{}: the worst is member {} (ringed), at {:.3g}", name, worst + 1, *most);
    std::vector<std::pair<Axis, std::vector<double>>> axes;
    for (const core::Column* column : columns_to_draw(columns)) {
      auto& [axis, values] = axes.emplace_back(Axis(), column->values);
      axis.label = in_hertz(plan, column->name, column->cycles, values);
    }
    if (axes.empty()) axes.emplace_back(Axis{"member", false, true}, multiples(1, 1, figures.size()));
    const auto ring = [&](const std::vector<double>& x, const std::vector<double>& y) {
      return Series{"", {x[worst]}, {y[worst]}, colour::accent, Stroke::ring};
    };
    for (std::size_t i = 0; i < axes.size(); ++i) {
      const auto& [across, x] = axes[i];
      for (const auto& [up, y] : std::span(axes).subspan(i + 1))
        section.figures.push_back({.title = title,
                                   .x = across,
                                   .y = up,
                                   .series = {ring(x, y)},
                                   .map = {x, y, figures, *least, *most, name, true}});
      if (axes.size() <= 2)
        section.figures.push_back(
            {title, across, {name}, {{"", x, figures, colour::after, Stroke::dots}, ring(x, figures)}});
    }
  }
  return section;
}

}  // namespace gecko::report
