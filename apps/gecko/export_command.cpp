#include <fmt/format.h>

#include "apps/gecko/commands.hpp"
#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/formats/pulse_file.hpp"
#include "core/formats/toml.hpp"
#include "core/pipeline/settings.hpp"
#include "core/results/exported.hpp"

namespace gecko::app {
namespace {

/// The controls that are one port's I and, if there is one, Q.
using Port = std::vector<std::size_t>;

std::vector<Port> choose_ports(const std::vector<std::string>& pairs, const std::vector<std::string>& controls,
                               const std::vector<core::Drive>& drives) {
  std::vector<Port> ports;
  std::vector<bool> used(controls.size());
  for (const std::string& pair : pairs) {
    const core::Place place{std::make_shared<core::Source>(core::Source{"--pair " + core::printable(pair), ""})};
    Port& port = ports.emplace_back();
    for (const std::string_view name : core::split(pair, ',')) {
      port.push_back(core::find_control(std::string(core::trim(name)), place, controls));
      if (used[port.back()] || port.size() > 2)
        place.refuse("a control is used twice, or there are more than two.",
                     "Give I,Q or I alone, and each control once.");
      used[port.back()] = true;
    }
  }
  for (const core::Drive& drive : pairs.empty() ? drives : std::vector<core::Drive>()) {
    ports.push_back({drive.i, drive.q});
    used[drive.i] = used[drive.q] = true;
  }
  for (std::size_t k = 0; k < controls.size(); ++k) {
    if (used[k]) continue;
    if (pairs.empty() && drives.empty() && k % 2 == 1)
      ports.back().push_back(k);
    else
      ports.push_back({k});
  }
  return ports;
}

/// The result's pipeline without its stages, which may need plugins that are not at hand.
core::Study open_problem(core::Value document, const fs::path& folder) {
  std::erase_if(document.items,
                [](const core::Value& item) { return item.key == "stage" || item.key == "ensemble"; });
  for (const char* setting : {"pulse.slices=1", "pulse.duration=1"}) core::apply_setting(document, setting);
  return core::make_study(std::move(document), folder);
}

/// What an export may know of the run. A pulse can be exported without any of it.
struct Origin {
  core::Value document;
  std::optional<core::Study> study;
  std::string lack = "there is no pipeline.toml beside the pulse";

  Origin(const fs::path& folder, const std::vector<std::string>& controls) {
    if (!fs::exists(folder / "pipeline.toml")) return;
    try {
      core::set_threads(1);
      document = core::parse_toml(core::read_file(folder / "pipeline.toml", core::limits::pipeline_bytes),
                                  (folder / "pipeline.toml").string());
      if (const core::Value* ensemble = document.find("ensemble");
          ensemble != nullptr && ensemble->find("sweep") != nullptr) {
        for (const core::Value& axis : ensemble->at("sweep").items) {
          if (axis.key != "seed" && !axis.key.starts_with("stage"))
            throw InputError("the pipeline sweeps " + axis.key + ". Run the one value that you want on its own.");
        }
      }
      core::Value rules;
      if (const core::Value* drives = document.nearest("pulse").find("drives")) rules.set("drives", *drives);
      document.set("pulse", rules);
      if (study = open_problem(document, folder); study->base.controls != controls) {
        study.reset();
        throw InputError("pipeline.toml has other controls");
      }
    } catch (const Error& error) {
      lack = error.what();
    }
  }
};

}  // namespace

int export_command(const ExportArguments& arguments) {
  const fs::path folder = arguments.folder;
  const std::string source = (fs::is_directory(folder) ? folder / "pulse.csv" : folder).string();
  const core::Table table = core::read_table(source);
  if (table.header.size() < 3 || table.header[0] != "t" || table.header[1] != "dt") {
    throw InputError(
        source +
        ": this is not a pulse.csv, whose header begins with t,dt. Name the folder that `gecko run` wrote.");
  }
  const std::vector<std::string> controls(table.header.begin() + 2, table.header.end());
  const Pulse pulse = core::pulse_from_table(table, source, {controls}).pulse;

  const Origin origin(fs::path(source).parent_path(), controls);
  core::Export wanted{pulse,
                      controls,
                      choose_ports(arguments.pairs, controls,
                                   origin.study ? origin.study->base.hardware->drives : std::vector<core::Drive>()),
                      arguments.scale,
                      arguments.time_unit,
                      arguments.conjugate,
                      arguments.pairs.size() == 1};
  if (const core::Value* unit = origin.document.find("time_unit")) {
    if (!wanted.time_unit.empty() && wanted.time_unit != unit->text)
      throw InputError(fmt::format("--time-unit {}: the pipeline's `time_unit` is {}. Leave the option out.",
                                   wanted.time_unit, core::printable(unit->text)));
    wanted.time_unit = origin.study ? origin.study->base.time_unit : wanted.time_unit;
  }
  if (!origin.study) wanted.why_no_model = origin.lack;
  const std::string bytes =
      core::exported(arguments.format, wanted, origin.study ? origin.study->base.problem.get() : nullptr, source);
  if (wanted.played.slices > 0 && !origin.study)
    wanted.remark += " Its infidelity as written is not known, since " + origin.lack;
  if (!arguments.force && fs::is_regular_file(arguments.out) && !fs::is_empty(arguments.out) &&
      core::read_file(arguments.out, SIZE_MAX) != bytes) {
    throw InputError(arguments.out + ": the file exists. Choose another --out, or replace it with --force.");
  }
  core::write_file(arguments.out, bytes);
  fmt::print(stderr, "{}: {} slices of dt = {} for {}\n", arguments.out, pulse.slices, pulse.dt,
             core::list_words(controls));
  if (!wanted.remark.empty()) fmt::print(stderr, "{}\n", wanted.remark);
  return exit_status::ok;
}

}  // namespace gecko::app
