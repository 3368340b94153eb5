#include <fmt/format.h>

#include "apps/gecko/commands.hpp"
#include "core/base/threads.hpp"
#include "core/calibration/measurements.hpp"
#include "core/calibration/session.hpp"
#include "core/report/report.hpp"

namespace gecko::app {
int calibrate_command(const CalibrateArguments& arguments) {
  core::set_threads(0);
  warn(core::fit_threads([](std::size_t) { return 0.0; }));
  const fs::path folder = fs::path(arguments.folder) / "calibration";
  calibration::Session session(calibration::read_subject(arguments.folder), folder, report::calibration_files);
  const calibration::Calibrator& calibrator = session.calibrator();
  if (!arguments.told.empty()) {
    if (calibrator.asked.empty() && calibrator.rounds.empty())
      throw InputError(fmt::format(
          "{}: no pulses have been asked for. Run this command without --tell, and measure those in {}.",
          arguments.told, (folder / "next").string()));
    const std::size_t count = session.ask().size();
    const std::vector<double> values = calibration::read_measurements(
        arguments.told, count, calibrator.measurements.size() + calibrator.told.size() + 1);
    if (const std::size_t round = session.round_with(values); round > 0 && !arguments.force)
      throw InputError(fmt::format(
          "{}: these values were told already, in round {}. Measure the pulses that are now in {}. If they have "
          "given the very same values, add --force.",
          arguments.told, round, (folder / "next").string()));
    session.tell(values, arguments.told);
  }
  const std::size_t waiting = session.ask().size();
  std::vector<report::Fact> facts = report::summarise(calibrator);
  const std::string next = fmt::format("{} pulses in {}", waiting, (folder / "next").string());
  facts.emplace_back("next", calibrator.verdict == calibration::Verdict::measuring
                                 ? next + ". Measure them in the order of their names, and --tell the values."
                                 : "none are needed. To go on all the same, there are " + next +
                                       ". To begin anew, move that calibration's folder away.");
  facts.emplace_back("files", fmt::format("{} (pulse.csv, report.html, ...)", folder.string()));
  fmt::print("{}", report::format_facts(facts));
  return exit_status::ok;
}

}  // namespace gecko::app
