#include <fmt/format.h>

#include <numbers>

#include "core/numerics/propagation/problem.hpp"
#include "core/pipeline/tables.hpp"
#include "core/report/sections.hpp"

namespace gecko::report {

std::vector<double> multiples(double step, std::size_t first, std::size_t count) {
  std::vector<double> values(count);
  for (std::size_t i = 0; i < count; ++i) values[i] = step * static_cast<double>(first + i);
  return values;
}

std::vector<double> amplitudes_of(const Pulse& pulse, std::size_t control) {
  const double* first = &pulse.amplitudes[control * pulse.slices];
  return {first, first + pulse.slices};
}

Series staircase(const std::string& label, const Pulse& pulse, std::size_t control, const char* colour) {
  return {label, multiples(pulse.dt, 0, pulse.slices + 1), amplitudes_of(pulse, control), colour, Stroke::steps};
}

std::vector<Shown> shown_pulses(const core::Run& run) {
  if (run.before.slices == 0) return {{run.pulse, "", colour::after}};
  return {{run.before, "before", colour::before}, {run.pulse, "after", colour::after}};
}

Axis time_axis(const core::Plan& plan) {
  return {plan.time_unit.empty() ? "time" : "time (" + plan.time_unit + ")"};
}

Axis amplitude_axis(const core::Plan& plan, std::size_t control, const std::string& name) {
  if (plan.hardware->controls[control].periodic) return {"angle (rad)"};
  // A control of any other model may be in any unit.
  return {plan.time_unit.empty() || !plan.problem->system.linear
              ? name
              : fmt::format("{} (rad/{})", name, plan.time_unit)};
}

Axis infidelity_axis(const core::Plan& plan) {
  Axis axis{"infidelity", true};
  axis.floor = std::min(1e-16, plan.tolerance);
  return axis;
}

Section pulse_section(const core::Plan& plan, const core::Run& run) {
  Section section{"Pulses", "pulse"};
  const core::Bounds& bounds = plan.hardware->bounds;
  for (std::size_t k = 0; k < plan.controls.size(); ++k) {
    Figure figure{plan.controls[k], time_axis(plan), amplitude_axis(plan, k)};
    for (const Shown& each : shown_pulses(run))
      figure.series.push_back(staircase(each.label, each.pulse, k, each.colour));
    for (std::size_t side = 0; side < 2 && !bounds.by_slice[k].empty(); ++side) {
      Series edge = staircase(side == 0 ? "bounds" : "", run.pulse, k, colour::rule);
      for (std::size_t l = 0; l < run.pulse.slices; ++l) edge.y[l] = bounds.at(k, l, run.pulse.slices)[side];
      figure.series.push_back(std::move(edge));
    }
    if (std::isfinite(bounds.lower[k]) && bounds.by_slice[k].empty())
      figure.levels = {{"bounds", bounds.lower[k]}, {"", bounds.upper[k]}};
    if (const double most = core::drive_max(*plan.hardware, k); figure.levels.empty() && std::isfinite(most))
      figure.levels = {{"max", -most}, {"", most}};
    section.figures.push_back(std::move(figure));
  }
  return section;
}

Section drive_section(const core::Plan& plan, const core::Run& run) {
  constexpr std::size_t most_points = 600, rim_points = 120;
  Section section{"Drives", "drive"};
  for (const core::Drive& drive : plan.hardware->drives) {
    Figure plane{.title = drive.name + " in the I-Q plane",
                 .x = amplitude_axis(plan, drive.i, plan.controls[drive.i]),
                 .y = amplitude_axis(plan, drive.q, plan.controls[drive.q]),
                 .square = true};
    Figure magnitude{"Magnitude of " + drive.name, time_axis(plan), amplitude_axis(plan, drive.i, "magnitude")};
    for (const Shown& each : shown_pulses(run)) {
      Series& path = plane.series.emplace_back(
          Series{each.label, {}, {}, each.colour, each.colour == colour::before ? Stroke::dots : Stroke::line});
      Series& size = magnitude.series.emplace_back(staircase(each.label, each.pulse, drive.i, each.colour));
      for (std::size_t l = 0; l < each.pulse.slices; ++l) {
        size.y[l] = std::hypot(size.y[l], each.pulse(l, drive.q));
        if (l % (each.pulse.slices / most_points + 1) == 0)
          path.add(each.pulse(l, drive.i), each.pulse(l, drive.q));
      }
    }
    if (std::isfinite(drive.max)) {
      Series& rim = *plane.series.insert(plane.series.begin(), {"max", {}, {}, colour::rule});
      for (const double angle : multiples(2 * std::numbers::pi / rim_points, 0, rim_points + 1))
        rim.add(drive.max * std::cos(angle), drive.max * std::sin(angle));
      magnitude.levels = {{"max", drive.max}};
    }
    section.figures.insert(section.figures.end(), {plane, magnitude});
  }
  return section;
}

Section line_section(const core::Plan& plan, const core::Run& run) {
  Section section{"Sent and seen", "seen"};
  if (!plan.problem->states_line()) return section;
  const Pulse seen = plan.problem->line->shown(run.pulse);
  for (std::size_t k = 0; k < plan.controls.size(); ++k) {
    section.figures.push_back(
        {plan.controls[k] + " through the line",
         time_axis(plan),
         amplitude_axis(plan, k),
         {staircase("sent", run.pulse, k, colour::after), staircase("seen", seen, k, colour::accent)}});
  }
  return section;
}

Section population_section(const core::Plan& plan, const core::Run& run) {
  constexpr std::size_t most_entries = 500'000, most_states = 4;
  Section section{"Populations", "population"};
  const core::Problem& problem = plan.problem->past_line();
  const std::size_t n = plan.dimension, d = problem.target.states();
  const std::size_t slices =
      plan.problem->line ? static_cast<std::size_t>(plan.problem->line->seen_slices(run.pulse)) : run.pulse.slices;
  // A gate on several plain qubits shows nothing but a tangle.
  const core::Sector& first = problem.space.sectors[0];
  const std::size_t kept = std::max(n * d / 2, first.packed ? 0 : first.system.dimension * first.system.dimension);
  if (!problem.target.stated || kept * slices > most_entries || (d == n && n > 2)) return section;
  const Pulse seen = plan.problem->line ? plan.problem->line->apply(run.pulse) : run.pulse;
  core::Propagation propagation(problem);
  arma::cx_mat states(n * d, slices + 1);
  try {
    const core::Abandonable scope;
    propagation.visit(core::view(seen), core::Expect::derivatives);
    propagation.states(states.memptr());
  } catch (const Error& failure) {  // A picture is not worth a result.
    section.figures.push_back({"The populations could not be drawn", {failure.what()}, {}});
    return section;
  }
  for (std::size_t j = 0; j < std::min(d, most_states); ++j) {
    arma::mat populations = arma::square(arma::abs(states.rows(j * n, (j + 1) * n - 1)));
    populations /= arma::accu(populations.col(0));
    const arma::uvec order = arma::sort_index(arma::vec(arma::max(populations, 1)), "descend");
    const arma::uword start = arma::vec(populations.col(0)).index_max();
    Figure figure{populations(start, 0) > 0.9 ? fmt::format("From state {}", start)
                                              : fmt::format("From initial state number {}", j + 1),
                  time_axis(plan),
                  {"population of each state"}};
    for (const arma::uword state : arma::uvec(arma::sort(order.head(std::min(n, colour::several.size()))))) {
      if (populations.row(state).max() < 1e-6) continue;
      figure.series.push_back({std::to_string(state), multiples(seen.dt, 0, slices + 1),
                               arma::conv_to<std::vector<double>>::from(populations.row(state)),
                               colour::several.at(figure.series.size())});
    }
    section.figures.push_back(std::move(figure));
  }
  return section;
}

}  // namespace gecko::report
