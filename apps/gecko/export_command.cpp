#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "apps/gecko/commands.hpp"
#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/config/toml.hpp"
#include "core/family/family.hpp"
#include "core/files/pulses/pulse_file.hpp"
#include "core/files/results/stored.hpp"
#include "core/host/writer.hpp"
#include "core/pipeline/refinement.hpp"

namespace gecko::app {
namespace {

/// Where a symbolic link leads, even if nothing is there yet.
fs::path behind_links(fs::path path) {
  constexpr int most_links = 40;  // as in Linux
  std::error_code error;
  for (int links = 0; fs::is_symlink(path, error) && !fs::is_other(path, error); ++links) {
    if (links == most_links)
      throw InputError(path.string() + ": the symbolic links run in a circle. Choose another --out.");
    path = path.parent_path() / fs::read_symlink(path);
  }
  return path;
}

/// Searches --path, and then the `plugin_path` that the result was made with.
core::Registry formats_for(const ExportArguments& arguments, const fs::path& folder) {
  std::vector<fs::path> folders(arguments.plugin_path.begin(), arguments.plugin_path.end());
  try {
    const core::Value document = core::read_toml(folder / "pipeline.toml");
    for (const core::Value& item : document.at("plugin_path").items) folders.push_back(folder / item.text);
  } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): a pulse can be exported without its pipeline
  }
  return core::Registry(folders);
}

std::optional<double> value_asked_for(const ExportArguments& arguments) {
  if (arguments.at.empty()) return std::nullopt;
  core::Value value = core::Value::of(arguments.at);
  value.place = core::Place::of_option("--at " + core::printable(arguments.at));
  value.check_formula("the value");
  if (!value.number()) value.place.refuse("this is no number.", "Give one, or a formula such as pi/3.");
  return value.number();
}

/// What an export may know of the run. A pulse can be exported without any of it.
struct Origin {
  core::Value document;
  std::optional<core::Study> study;
  std::shared_ptr<const core::Plan> plan;  ///< at the resolution that the pulse needs
  std::string lack = "there is no pipeline.toml beside the pulse";

  Origin(const fs::path& folder, const Pulse& pulse, const std::vector<std::string>& controls,
         std::optional<double> at) {
    if (!fs::exists(folder / "pipeline.toml")) return;
    try {
      core::set_threads(1);
      document = core::read_toml(folder / "pipeline.toml");
      if (const core::Value key = document.nearest("family.parameter"); at)
        core::set_path(document, key.text, core::Value::of(*at), key.place);
      const fs::path result = folder / "result.json";
      core::choose_best_run(
          document, [&] { return core::read_file(result, core::limits::data_bytes); }, result);
      study = core::open_device(document, folder, pulse, controls);
      plan = study->base.at({});
      plan = core::refine(study->base, {}, pulse, {}).plan;
    } catch (const Error& error) {
      lack = error.what();
    }
  }

  /// The pipeline may give its unit even where its model cannot be loaded.
  [[nodiscard]] ExportOptions with_time_unit(ExportOptions options) const {
    if (const std::string unit = core::plain_letters(document.nearest("time_unit").text);
        core::is_one_of(unit, {"s", "ms", "us", "ns"}))
      options.time_unit = unit;
    return options;
  }
};

void warn_unless_ok(const std::string& result_json) {
  const auto result = nlohmann::json::parse(result_json, nullptr, false);
  const auto text = [&](const char* key) {
    return result.contains(key) && result[key].is_string() ? core::printable(result[key].get<std::string>()) : "";
  };
  if (!text("status").empty() && text("status") != "ok")
    warn(fmt::format("the status of this result is {}. {}", text("status"), text("message")));
}

}  // namespace

int export_command(const ExportArguments& arguments) {
  const fs::path folder = arguments.folder;
  const std::optional<double> at = value_asked_for(arguments);
  const std::string source =
      (fs::is_directory(folder) ? folder / (at ? "family.csv" : "pulse.csv") : folder).string();
  if (at && !fs::exists(source))
    throw InputError(source +
                     ": there is no such file, and --at needs it. Run a pipeline that has a [family], or --resume "
                     "one that was cut off.");
  const fs::path beside = fs::path(source).parent_path();
  core::Registry registry = formats_for(arguments, beside);
  const core::Writer writer(registry.find(arguments.format, GECKO_KIND_FORMAT, {}),
                            core::format_parameters(arguments.options));
  const core::Table table = registry.read_table(source);
  const std::vector<family::Point> points = at ? family::read_family(table, source) : std::vector<family::Point>();
  if (!at && !table.header.empty() && table.header[0] == "value")
    throw InputError(source + ": this is a whole family. Choose one of its pulses with --at.");
  if (!at && (table.header.size() < 3 || table.header[0] != "t" || table.header[1] != "dt")) {
    throw InputError(
        source +
        ": this is not a pulse.csv, whose header begins with t,dt. Name the folder that `gecko run` wrote.");
  }
  const std::vector<std::string> controls(table.header.begin() + (at ? 3 : 2), table.header.end());
  const std::string result = fs::is_regular_file(beside / "result.json")
                                 ? core::read_file(beside / "result.json", core::limits::data_bytes)
                                 : "";
  const Pulse pulse = at ? family::pulse_at(points, *at, family::read_angles(result, controls))
                         : core::pulse_from_table(table, {controls}).pulse;

  // A calibrated pulse stands in a folder inside its result's.
  const Origin origin(fs::exists(beside / "calibration.json") ? beside / ".." : beside, pulse, controls, at);
  const core::Export wanted =
      origin.plan ? core::export_of(*origin.plan, pulse, arguments.options)
                  : core::Export{pulse, controls, origin.with_time_unit(arguments.options), nullptr, origin.lack};
  const auto [bytes, remark, played] = writer.write(wanted, source);
  if (!arguments.force && fs::is_regular_file(arguments.out) && !fs::is_empty(arguments.out) &&
      core::read_file(arguments.out, SIZE_MAX) != bytes) {
    throw InputError(arguments.out + ": the file exists. Choose another --out, or replace it with --force.");
  }
  core::write_file(behind_links(arguments.out), bytes);
  fmt::print(stderr, "{}: {} slices of dt = {} for {}\n", arguments.out, pulse.slices, pulse.dt,
             core::list_words(controls));
  if (!remark.empty()) fmt::print(stderr, "{}\n", remark);
  warn_unless_ok(result);
  return exit_status::ok;
}

}  // namespace gecko::app
