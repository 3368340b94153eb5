#include <fmt/format.h>

#include "core/calibration/session.hpp"
#include "core/report/report.hpp"
#include "core/report/sections.hpp"

namespace gecko::report {
namespace {

constexpr std::size_t most_directions_shown = 24;

Section measurement_section(const calibration::Calibrator& calibrator) {
  Series probes{"probes", {}, {}, colour::before, Stroke::dots},
      centres{"estimate", {}, {}, colour::after, Stroke::dots}, remaining{"", {}, {}, colour::after};
  for (const calibration::Measurement& one : calibrator.measurements)
    (one.is_centre ? centres : probes).add(static_cast<double>(one.round + 1), one.value);
  for (std::size_t r = 0; r < calibrator.rounds.size(); ++r) {
    const double infidelity = calibrator.rounds[r].infidelity;
    if (!std::isnan(infidelity)) remaining.add(static_cast<double>(r + 1), infidelity);
  }
  const bool positive = std::ranges::all_of(calibrator.measurements, [](const auto& one) { return one.value > 0; });
  Section section{"Measurements", "measurements"};
  if (!centres.x.empty())
    section.figures.push_back({"By round", {"round", false, true}, {"measured", positive}, {probes, centres}});
  if (remaining.x.size() > 1)
    section.figures.push_back({"Estimated infidelity after each round",
                               {"round", false, true},
                               {"infidelity over the floor", true},
                               {remaining}});
  return section;
}

Section change_section(const calibration::Calibrator& calibrator) {
  const core::Plan& plan = *calibrator.subject.plan;
  Pulse change = core::pulse_of(calibrator.subject.rules->between(core::variables_of(calibrator.start),
                                                                  core::variables_of(calibrator.estimate)),
                                plan.controls.size());
  change.dt = calibrator.start.dt;
  Section section{"The change to the pulse", "pulse"};
  for (std::size_t k = 0; k < plan.controls.size(); ++k) {
    section.figures.push_back({plan.controls[k],
                               time_axis(plan),
                               amplitude_axis(plan, k),
                               {staircase("start", calibrator.start, k, colour::before),
                                staircase("calibrated", calibrator.estimate, k, colour::after)}});
    section.figures.push_back({"Change in " + plan.controls[k],
                               time_axis(plan),
                               amplitude_axis(plan, k),
                               {staircase("", change, k, colour::accent)}});
  }
  return section;
}

Section direction_section(const calibration::Calibrator& calibrator) {
  const core::Plan& plan = *calibrator.subject.plan;
  const calibration::Directions directions = calibrator.directions_at(calibrator.estimate);
  const std::vector<Pulse> waveforms = directions.waveforms();
  Section section{"Directions", "direction"};
  for (std::size_t i = 0; i < std::min(waveforms.size(), most_directions_shown); ++i) {
    Figure& figure = section.figures.emplace_back(
        Figure{fmt::format("Direction {} of {}, of strength {:.2g}", i + 1, waveforms.size(),
                           directions.strengths[i] / directions.strengths[0]),
               time_axis(plan),
               {"change for a unit of the gate's error"}});
    for (std::size_t k = 0; k < std::min(plan.controls.size(), colour::several.size()); ++k)
      figure.series.push_back(staircase(plan.controls[k], waveforms[i], k, colour::several[k]));
  }
  return section;
}

}  // namespace

std::vector<Fact> summarise(const calibration::Calibrator& calibrator) {
  std::vector<Fact> facts{
      {"status", calibration::verdict_name(calibrator.verdict)},
      {"measurements", fmt::format("{} in {} round{}", calibrator.measurements.size(), calibrator.rounds.size(),
                                   calibrator.rounds.size() == 1 ? "" : "s")}};
  if (calibrator.rounds.empty()) return facts;
  const calibration::Round& last = calibrator.rounds.back();
  facts.emplace_back("measured",
                     fmt::format("{:.3g} for the start, {:.3g} for the last pulse tried",
                                 calibrator.measured(calibrator.start), calibrator.measured(last.centre)));
  if (!std::isnan(last.gain)) {
    facts.emplace_back("infidelity",
                       fmt::format("about {:.1e}, over a floor of {:.2e}", last.infidelity, last.floor));
    facts.emplace_back("gain", fmt::format("{:.3g}, with a noise of {:.2g}", last.gain, last.noise));
  }
  facts.emplace_back("note", calibrator.message);
  return facts;
}

std::vector<core::File> calibration_files(const calibration::Calibrator& calibrator) {
  const std::vector sections{measurement_section(calibrator), change_section(calibrator),
                             direction_section(calibrator)};
  return page_files({"Calibration", "", summarise(calibrator), sections});
}

}  // namespace gecko::report
