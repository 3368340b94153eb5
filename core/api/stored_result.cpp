#include <nlohmann/json.hpp>

#include "core/base/threads.hpp"
#include "core/config/toml.hpp"
#include "core/files/results/stored.hpp"
#include "state.hpp"

namespace gecko {

struct StoredResult::State {
  std::map<std::string, std::string> files;
  std::mutex reading;
  std::vector<family::Point> points;
  std::vector<std::size_t> angles;

  [[nodiscard]] const std::string& text(const std::string& name) const {
    if (!files.contains(name))
      throw InputError("this result has no " + name +
                       ". Run its pipeline into a folder, or resume it if it was cut off.");
    return files.at(name);
  }

  /// pulse.csv, whose first columns are t and dt.
  [[nodiscard]] std::pair<Pulse, std::vector<std::string>> pulse_and_controls() const {
    const core::Table table = core::read_text(text("pulse.csv"), "pulse.csv");
    if (table.header.size() < 3) throw InputError("pulse.csv is damaged. Copy it again.");
    const std::vector<std::string> controls(table.header.begin() + 2, table.header.end());
    return {core::pulse_from_table(table, {controls}).pulse, controls};
  }
};

StoredResult::StoredResult(std::map<std::string, std::string> files) : state_(std::make_shared<State>()) {
  state_->files = std::move(files);
}

StoredResult StoredResult::read(const std::filesystem::path& folder) {
  std::vector<std::string> names{"result.json", "pulse.csv",     "seen.csv",    "history.csv",
                                 "runs.csv",    "pipeline.toml", "report.html", "family.csv"};
  std::error_code error;
  for (const auto& [inner, extension] :
       {std::pair<std::string, std::string>("plots", ".svg"), {"runs", ".csv"}, {"inputs", ""}}) {
    for (const auto& item : std::filesystem::directory_iterator(folder / inner, error)) {
      const std::string name = item.path().filename();
      if (extension.empty() || (name.find_first_of("0123456789") == 0 && name.ends_with(extension)))
        names.push_back(inner + '/' + name);
    }
  }
  for (const auto& item : std::filesystem::directory_iterator(folder, error)) {
    if (const std::string name = item.path().filename(); name.starts_with("members-") && name.ends_with(".csv"))
      names.push_back(name);
  }
  std::map<std::string, std::string> files;
  for (const std::string& name : names) {
    if (std::filesystem::is_regular_file(folder / name, error))
      files[name] = core::read_file(folder / name, SIZE_MAX);
  }
  return StoredResult(std::move(files));
}

const std::map<std::string, std::string>& StoredResult::files() const { return state_->files; }

Pulse StoredResult::pulse() const { return state_->pulse_and_controls().first; }

Pulse StoredResult::at(double value) const {
  const std::lock_guard lock(state_->reading);
  if (state_->points.empty()) {
    const core::Table table = core::read_text(state_->text("family.csv"), "family.csv");
    state_->points = family::read_family(table, "family.csv");
    state_->angles =
        family::read_angles(state_->text("result.json"), {table.header.begin() + 3, table.header.end()});
  }
  return family::pulse_at(state_->points, value, state_->angles);
}

void StoredResult::save(const std::filesystem::path& folder) const {
  std::vector<core::File> files;
  for (const auto& [name, bytes] : state_->files)
    files.push_back({name, bytes, name.starts_with("runs/") ? core::Durability::cached : core::Durability::synced});
  core::copy_result(folder, std::move(files));
}

Result StoredResult::on_device() const {
  use_default_threads();
  const auto turn = core::blas_turn();
  core::Value document = core::parse_toml(state_->text("pipeline.toml"), "pipeline.toml");
  if (document.nearest("model.plugin").text.starts_with("python-function-"))
    throw InputError(
        "this result's model was a Python function, which files do not hold. Pickle the Result instead.");
  core::choose_best_run(
      document, [&] { return state_->text("result.json"); }, "result.json");
  core::InMemory inputs{{}, state_->files};
  std::erase_if(inputs.files, [](const auto& file) { return !file.first.starts_with("inputs/"); });
  core::Run run;
  std::vector<std::string> controls;
  std::tie(run.pulse, controls) = state_->pulse_and_controls();
  const auto study =
      std::make_shared<const core::Study>(core::open_device(document, ".", run.pulse, controls, inputs));

  const auto result = nlohmann::json::parse(state_->text("result.json"), nullptr, false);
  if (result.contains("resolution"))
    run.resolution = core::resolution_of(result["resolution"].get<core::Settings>(), study->base, run.pulse);
  core::Outcome outcome{{run}, {NAN}, {false}};
  outcome.plan = study->base.at(run.resolution);
  return Result(std::make_shared<const Result::State>(Result::State{{std::move(outcome)}, study}));
}

}  // namespace gecko
