#include "core/pipeline/plan.hpp"

#include <fmt/format.h>

#include <set>

#include "core/base/text.hpp"
#include "core/dynamics/problem.hpp"
#include "core/dynamics/services.hpp"
#include "core/pipeline/footprint.hpp"
#include "core/pipeline/keys.hpp"
#include "core/pipeline/pulse_file.hpp"
#include "core/pipeline/reshape.hpp"
#include "core/pipeline/targets.hpp"

namespace gecko::core {
namespace {

Value without(Value table, const Schema& schema) {
  std::erase_if(table.items, [&](const Value& item) {
    return std::ranges::find(schema, item.key, &Parameter::name) != schema.end();
  });
  return table;
}

MethodKind method_named(const std::string& name) {
  if (name == "projected-gradient") return MethodKind::projected_gradient;
  if (name == "kernel-gradient") return MethodKind::kernel_gradient;
  return name == "least-squares" ? MethodKind::least_squares : MethodKind::quasi_newton;
}

/// Resolves every table before it builds anything large, so that the memory can be checked in between.
class Planner {
 public:
  Planner(Registry& registry, Surroundings& surroundings) : registry_(registry), surroundings_(surroundings) {}

  Plan make(Value& document, std::shared_ptr<const Problem> problem) {
    const Schema own{
        {"plugin", GECKO_TYPE_STRING, "A model plugin; `gecko plugins` lists them.", "", GECKO_PARAMETER_REQUIRED}};
    Value& model_table = *document.find("model");
    auto plugin = resolve_with_plugin(model_table, own, GECKO_KIND_MODEL);
    const auto model = problem ? problem->system.model
                               : std::make_shared<const Model>(plugin, without(model_table, own), &host_services());
    plan_.controls = surroundings_.controls = model->controls;
    plan_.dimension = model->dimension;
    plan_.seed = static_cast<std::uint64_t>(document.at("seed").integer);

    resolve(*document.find("target"), keys::target(), "[target]", surroundings_);
    plan_.target = document.at("target");
    plan_.tolerance = plan_.target.at("tolerance").real;
    read_start(*document.find("pulse"));
    for (Value& stage : document.find("stage")->items) resolve_stage(stage);
    plan_.memory = check_footprint(document, *model, plan_.start, registry_);

    plan_.problem = problem ? std::move(problem)
                            : std::make_shared<const Problem>(model, build_target(document.at("target"), *model));
    for (const Value& stage : document.at("stage").items) plan_.stages.push_back(build_stage(stage));
    return std::move(plan_);
  }

 private:
  /// The plugin that a key names. The key is given the plugin's own spelling.
  std::shared_ptr<const Plugin> plugin_at(Value& table, const Parameter& key, std::int32_t kind) {
    Value* name = table.find(key.name);
    if (name == nullptr)
      table.place.refuse(fmt::format("`{}` is missing from this table.", key.name),
                         fmt::format("Add `{}`: {}", key.name, key.help));
    resolve_value(*name, key, surroundings_);
    auto plugin = registry_.find(name->text, kind, name->place);
    name->text = plugin->name;
    return plugin;
  }

  std::shared_ptr<const Plugin> resolve_with_plugin(Value& table, Schema schema, std::int32_t kind) {
    auto plugin = plugin_at(table, schema[0], kind);
    schema.insert(schema.end(), plugin->schema.begin(), plugin->schema.end());
    resolve(table, schema, plugin->title(), surroundings_);
    return plugin;
  }

  /// For a table with `solver` and `options`.
  const Plugin& resolve_solver(Value& table) {
    const auto plugin = plugin_at(table, {"solver", GECKO_TYPE_STRING, "A solver plugin."}, GECKO_KIND_SOLVER);
    if (table.find("options") == nullptr) table.set("options", {});
    resolve(*table.find("options"), plugin->schema, plugin->title(), surroundings_);
    return *plugin;
  }

  void read_bounds(const Value& table) {
    plan_.bounds = Bounds(plan_.controls.size());
    for (const Value& item : table.items) {
      const std::size_t k = find_control(item.key, item.key_place, plan_.controls);
      const bool pair = item.kind == Value::Kind::list && item.items.size() == 2;
      const auto low = pair ? item.items[0].number() : std::nullopt,
                 high = pair ? item.items[1].number() : std::nullopt;
      if (!low || !high || *low > *high)
        item.place.refuse(fmt::format("these are not bounds for {}.", in_quotes(item.key)),
                          "Write [low, high]: two numbers, the lower first.");
      plan_.bounds.lower[k] = *low;
      plan_.bounds.upper[k] = *high;
    }
  }

  void read_start_file(Value& table) {
    const Value* duration = table.find("duration");
    const Value& file = table.at("file");
    plan_.start_file = file.text;
    Pulse& start = plan_.start =
        read_pulse(file.text, plan_.controls, duration != nullptr ? std::optional(duration->real) : std::nullopt);
    if (const Value* slices = table.find("slices"); slices != nullptr && slices->count() != start.slices) {
      slices->place.refuse(
          fmt::format("`slices` is {}, but {} has {} rows.", slices->count(), file.text, start.slices),
          "Remove `slices`; a refine or resample stage changes their number.");
    }
    if (duration != nullptr && std::abs(duration->real - start.duration()) > 1e-9 * duration->real) {
      duration->place.refuse(
          fmt::format("`duration` is {}, but the times in {} make it {}.", duration->real, file.text,
                      start.duration()),
          "Remove `duration`, or correct the unit of the times. Each row is the start of one slice.");
    }
    if (const Value* scale = table.find("scale")) {
      for (double& amplitude : start.amplitudes) amplitude *= scale->real;
    }
  }

  /// A pipeline that only scores a pulse may leave the slices and the duration to that pulse's file.
  void take_shape(Value& table, const std::string& file) const {
    const Value* duration = table.find("duration");
    if (duration != nullptr && table.find("slices") != nullptr) return;
    const Pulse pulse =
        read_pulse(file, plan_.controls, duration != nullptr ? std::optional(duration->real) : std::nullopt);
    if (duration == nullptr) table.set("duration", Value::of(pulse.duration()));
    if (table.find("slices") == nullptr) table.set("slices", Value::of(static_cast<std::int64_t>(pulse.slices)));
  }

  void read_start(Value& table) {
    resolve(table, keys::pulse(), "[pulse]", surroundings_);
    read_bounds(table.at("bounds"));
    if (table.find("file") != nullptr) {
      read_start_file(table);
    } else {
      if (const Value* scale = table.find("scale"))
        scale->place.refuse("`scale` is for a `file`.", "Remove it; `spread` sizes a random start.");
      if (!surroundings_.scored_pulse.empty()) take_shape(table, surroundings_.scored_pulse);
      const std::size_t slices = table.at("slices").count();
      plan_.start = {slices, plan_.controls.size(), table.at("duration").real / static_cast<double>(slices), {}};
    }
    if (table.find("spread") == nullptr) table.set("spread", Value::of(default_spread(plan_.start)));
    plan_.spread = table.at("spread").real;
  }

  void resolve_objectives(Value& objectives) {
    if (objectives.items.empty())
      objectives.place.refuse("there are no objectives.", "Give at least one, as in [{ plugin = \"smooth\" }].");
    std::set<std::string> names;
    for (Value& objective : objectives.items) {
      const auto plugin = resolve_with_plugin(objective, keys::objective(), GECKO_KIND_QUALITY);
      if (objective.find("name") == nullptr) objective.set("name", Value::of(plugin->name));
      const Value& name = objective.at("name");
      if (trim(name.text).empty() || printable(name.text) != name.text)
        name.place.refuse("this name is empty or has control characters.", "Choose another.");
      if (!names.insert(name.text).second)
        name.place.refuse(fmt::format("two objectives are named {}.", in_quotes(name.text)),
                          "Give each its own `name`.");
    }
  }

  void refuse_stray_options(Value& stage) {
    const auto plugin = plugin_at(stage, {"solver", GECKO_TYPE_STRING, "A solver plugin."}, GECKO_KIND_SOLVER);
    const Value others = without(stage, keys::stage("solve"));
    for (const Value& item : others.items) {
      if (std::ranges::find(plugin->schema, item.key, &Parameter::name) == plugin->schema.end()) continue;
      item.key_place.refuse(fmt::format("`{}` belongs to {}, not to the stage.", item.key, plugin->title()),
                            fmt::format("Write options = {{ {} = ... }}.", item.key));
    }
  }

  void resolve_stage(Value& stage) {
    if (stage.find("kind") == nullptr)
      stage.place.refuse("this stage has no `kind`.", "Add `kind`: " + keys::stage_kind().help);
    resolve_value(*stage.find("kind"), keys::stage_kind(), surroundings_);
    const std::string kind = stage.at("kind").text;
    if (kind == "solve" && stage.find("solver") != nullptr) refuse_stray_options(stage);
    resolve(stage, keys::stage(kind), fmt::format("a {} stage", kind), surroundings_);
    if (kind == "solve") {
      const std::size_t iterations = resolve_solver(stage).functions<GeckoSolver>().default_iterations;
      if (stage.find("max_iterations") == nullptr)
        stage.set("max_iterations", Value::of(static_cast<std::int64_t>(iterations != 0 ? iterations : 1000)));
    } else if (kind == "gecko") {
      resolve_objectives(*stage.find("objectives"));
      if (Value& restore = *stage.find("restore");
          restore.find("solver") != nullptr || restore.find("options") != nullptr)
        resolve_solver(restore);
    }
  }

  std::shared_ptr<const Solver> build_solver(const Value& table) {
    const Value* name = table.find("solver");
    if (name == nullptr) return nullptr;
    return std::make_shared<const Solver>(registry_.find(name->text, GECKO_KIND_SOLVER, name->place),
                                          table.at("options"), &host_services());
  }

  GeckoStage build_gecko(const Value& stage) {
    GeckoSettings settings;
    for (const Value& objective : stage.at("objectives").items) {
      auto plugin = registry_.find(objective.at("plugin").text, GECKO_KIND_QUALITY, objective.place);
      settings.terms.push_back({objective.at("name").text, objective.at("weight").real,
                                std::make_shared<const Quality>(plugin, without(objective, keys::objective()),
                                                                &plan_.problem->dynamics())});
    }
    settings.method = method_named(stage.at("method").text);
    settings.normalize = stage.at("normalize").integer != 0;
    settings.free_duration = stage.at("free_duration").integer != 0;
    settings.max_iterations = stage.at("max_iterations").count();
    settings.descent_steps = stage.at("descent_steps").count();
    settings.step = stage.at("step").real;
    settings.convergence = stage.at("convergence").real;
    if (const Value* aim = stage.find("aim")) settings.aim = aim->real;
    if (const Value* every = stage.at("restore").find("every")) settings.restore_every = every->count();
    return {std::move(settings), build_solver(stage.at("restore"))};
  }

  Stage build_stage(const Value& stage) {
    const std::string& kind = stage.at("kind").text;
    if (kind == "solve")
      return {kind,
              SolveStage{build_solver(stage), stage.at("max_iterations").count(), stage.at("attempts").count()}};
    if (kind == "refine") return {kind, RefineStage{stage.at("factor").count()}};
    if (kind == "resample") return {kind, ResampleStage{stage.at("dt").real}};
    if (kind == "gaussian") return {kind, GaussianStage{stage.at("sigma").real, stage.at("pad").count()}};
    return {kind, build_gecko(stage)};
  }

  Registry& registry_;
  Surroundings& surroundings_;
  Plan plan_;
};

}  // namespace

const GeckoStage* Plan::last_gecko() const {
  for (auto stage = stages.rbegin(); stage != stages.rend(); ++stage) {
    if (const auto* gecko = std::get_if<GeckoStage>(&stage->details)) return gecko;
  }
  return nullptr;
}

Plan make_plan(Value& document, Registry& registry, Surroundings& surroundings,
               std::shared_ptr<const Problem> problem) {
  return Planner(registry, surroundings).make(document, std::move(problem));
}

}  // namespace gecko::core
