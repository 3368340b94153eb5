#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/pipeline/stages/stage.hpp"

namespace gecko::core {
namespace {

bool declares(const Schema& schema, const std::string& key) {
  return std::ranges::find(schema, key, &Parameter::name) != schema.end();
}

Parameter solver_key() { return {"solver", GECKO_TYPE_STRING, "A solver plugin."}; }

/// The key is given the plugin's own spelling.
std::shared_ptr<const Plugin> plugin_at(Value& table, const Parameter& key, std::int32_t kind,
                                        Surroundings& surroundings) {
  Value* name = table.find(key.name);
  if (name == nullptr)
    table.place.refuse(fmt::format("`{}` is missing from this table.", key.name),
                       fmt::format("Add `{}`: {}", key.name, key.help));
  resolve_value(*name, key, surroundings);
  auto found = surroundings.catalogue->find(name->text, kind, name->place);
  name->text = found->name;
  return found;
}

/// Refuses a solver's option that stands among a stage's keys.
void refuse_stray_options(Value& table, const Schema& keys, Surroundings& surroundings) {
  if (!declares(keys, "solver") || table.find("solver") == nullptr) return;
  const auto found = plugin_at(table, solver_key(), GECKO_KIND_SOLVER, surroundings);
  for (const Value& item : table.items) {
    if (declares(keys, item.key) || !declares(found->schema, item.key)) continue;
    item.key_place.refuse(fmt::format("`{}` belongs to {}, not to the stage.", item.key, found->title()),
                          fmt::format("Write options = {{ {} = ... }}.", item.key));
  }
}

}  // namespace

std::pair<std::shared_ptr<const Plugin>, Value> Loader::plugin(Value& table, const Schema& own, std::int32_t kind) {
  const auto found = plugin_at(table, own[0], kind, surroundings);
  Schema keys = own;
  keys.insert(keys.end(), found->schema.begin(), found->schema.end());
  const bool is_narrow = kind == GECKO_KIND_MODEL && !declares(found->schema, "H");
  resolve(table, keys, found->title(), surroundings,
          is_narrow ? " For what it cannot state, write H as a formula in the model \"hamiltonian\"." : "");
  Value parameters = table;
  std::erase_if(parameters.items, [&](const Value& item) { return declares(own, item.key); });
  return {found, std::move(parameters)};
}

std::shared_ptr<const Solver> Loader::solver(Value& table) {
  const auto found = plugin_at(table, solver_key(), GECKO_KIND_SOLVER, surroundings);
  if (table.find("options") == nullptr) table.set("options", {});
  resolve(*table.find("options"), found->schema, found->title(), surroundings);
  return std::make_shared<const Solver>(found, table.at("options"), &host_services());
}

// A kind of stage is a function in this folder, and its name in these two lists.
StageKind solve_stage(), refine_stage(), resample_stage(), gaussian_stage(), gecko_stage();

const std::vector<StageKind>& stage_kinds() {
  static const std::vector<StageKind> all{solve_stage(), refine_stage(), resample_stage(), gaussian_stage(),
                                          gecko_stage()};
  return all;
}

std::shared_ptr<Stage> make_stage(Value& table, Loader& loader) {
  std::vector<std::string> names;
  std::ranges::transform(stage_kinds(), std::back_inserter(names), &StageKind::name);
  Schema keys{declare::choice("kind", list_words(names, "or") + ".", "", names, declare::required)};
  if (table.find("kind") == nullptr) table.place.refuse("this stage has no `kind`.", "Add `kind`: " + keys[0].help);
  resolve_value(*table.find("kind"), keys[0], loader.surroundings);
  const StageKind& kind = *std::ranges::find(stage_kinds(), table.at("kind").text, &StageKind::name);
  keys.insert(keys.end(), kind.keys.begin(), kind.keys.end());
  refuse_stray_options(table, keys, loader.surroundings);
  resolve(table, keys, fmt::format("a {} stage", kind.name), loader.surroundings);
  ++loader.stages;
  auto stage = kind.make(table, loader);
  stage->kind = kind.name;
  return stage;
}

}  // namespace gecko::core
