#include <fmt/format.h>

#include "apps/gecko/commands.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/calibration/session.hpp"
#include "core/report/report.hpp"

namespace gecko::app {
namespace {

/// In the order of the pulses' numbers, if the file has those or the pulses' files.
std::vector<double> read_measurements(const std::string& file, std::size_t wanted) {
  core::Table table = core::Registry().read_table(file, {wanted, 1});
  std::vector<double> numbers;
  for (const std::string& name : table.names) {
    if (const auto number = core::parse_decimal(fs::path(name).stem().string())) numbers.push_back(*number);
  }
  for (std::size_t n = 0; n < table.header.size() && table.header.size() > 1; ++n) {
    if (core::is_one_of(core::Heading(table.header[n]).name, {"pulse", "number", "id", "measurement"}) &&
        std::ranges::all_of(table.column(n), [](double each) { return each == std::round(each); }))
      table.header[n] = "index";
  }
  const core::Selection found =
      core::select_columns(std::move(table), {"value|infidelity|mean|result|measured|measurement|error|epc|epg"});
  if (std::ranges::any_of(found.values.entries, [](core::Complex entry) { return entry.imag() != 0; }))
    throw InputError(file + ": it has complex numbers. Give one real number for each pulse.");
  const arma::vec values(core::real_parts(found.values.entries));
  if (numbers.size() != values.n_elem) numbers = found.index;
  if (numbers.empty()) return core::real_parts(found.values.entries);
  return arma::conv_to<std::vector<double>>::from(values(arma::stable_sort_index(arma::vec(numbers))));
}

}  // namespace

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
    const std::vector<double> values = read_measurements(arguments.told, session.ask().size());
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
