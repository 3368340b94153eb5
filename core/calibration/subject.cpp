#include "core/calibration/subject.hpp"

#include "core/base/limits.hpp"
#include "core/config/toml.hpp"
#include "core/files/results/stored.hpp"
#include "core/pipeline/refinement.hpp"

namespace gecko::calibration {
namespace {

void erase_keys(core::Value& table, std::initializer_list<std::string_view> keys) {
  std::erase_if(table.items, [&](const core::Value& item) { return std::ranges::count(keys, item.key) > 0; });
}

/// Leaves the last stage that has objectives, with those of them that are limited.
void keep_limits(core::Value& stages) {
  std::erase_if(stages.items, [](const core::Value& stage) { return stage.find("objectives") == nullptr; });
  if (stages.items.size() > 1) stages.items.erase(stages.items.begin(), stages.items.end() - 1);
  if (stages.items.empty()) return;
  core::Value& stage = stages.items[0];
  erase_keys(stage, {"restore"});
  const core::Value* limits = stage.find("limits");
  std::vector<core::Value>& objectives = stage.find("objectives")->items;
  std::erase_if(objectives, [&](const core::Value& each) {
    return limits == nullptr || limits->find(each.nearest("name").text) == nullptr;
  });
  if (objectives.empty()) stages.items.clear();
}

}  // namespace

Subject::Subject(std::shared_ptr<const core::Plan> given, Pulse start)
    : written(std::move(given)), plan(written), pulse(std::move(start)) {
  if (!plan->problem->target.stated)
    throw InputError("this result has no [target], so there is no gate to calibrate. Use a pipeline that has one.");
  if (pulse.slices == 0) throw InputError("this result has no pulse. Run its pipeline to the end.");
  plan = core::refine(*written, {}, pulse, {}).plan;
  rules = std::make_shared<const core::HardwareConstraints>(*plan->hardware, pulse.slices);
  for (const core::NamedObjective& term : plan->objectives()) {
    if (term.limit && term.quality->is_of_shape)
      limits.push_back({0, term.quality.get(), std::max(*term.limit, term.quality->value(pulse))});
  }
}

Subject read_subject(const core::fs::path& folder) {
  for (const char* name : {"pipeline.toml", "pulse.csv"}) {
    if (std::error_code error; !core::fs::is_regular_file(folder / name, error))
      throw InputError(folder.string() + ": there is no " + name +
                       " here. Name the folder that a run has written.");
  }
  const core::fs::path file = folder / "pipeline.toml";
  core::Value document = core::parse_toml(core::read_file(file, core::limits::pipeline_bytes), file.string());
  if (document.nearest("model.plugin").text.starts_with("python-function-"))
    throw InputError(
        folder.string() +
        ": the model was a Python function, which files do not hold. Calibrate the Result that the run returned.");
  const core::fs::path result = folder / "result.json";
  core::choose_best_run(
      document, [&] { return core::read_file(result, core::limits::data_bytes); }, result);
  if (core::Value* stages = document.find("stage")) keep_limits(*stages);
  if (core::Value* pulse = document.find("pulse"))
    erase_keys(*pulse, {"slices", "duration", "columns", "scale", "times"});
  core::apply_setting(document, "pulse.file=\"pulse.csv\"");
  const auto study = std::make_shared<const core::Study>(core::make_study(std::move(document), folder));
  return {{study, &study->base}, study->base.start};
}

}  // namespace gecko::calibration
