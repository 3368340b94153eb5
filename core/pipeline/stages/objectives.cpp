#include "core/pipeline/stages/objectives.hpp"

#include <fmt/format.h>

#include <set>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/numerics/propagation/pulses.hpp"

namespace gecko::core {
namespace {

/// A quality is tried once, to find out now whether it follows the slices or needs a target unawares. On a large
/// model, a trial shows whether it needs dense matrices. One that states its memory knows what it needs.
std::shared_ptr<const Quality> make_quality(const Setup& setup, const std::shared_ptr<const Plugin>& plugin,
                                            const Value& parameters) {
  const HostedProblem& problem = *setup.problem;
  auto quality = quality_on(problem, plugin, parameters);
  if (const double doubles = quality->doubles(static_cast<double>(setup.start.slices)); doubles > 0) {
    require_memory(
        8 * doubles, parameters.place, fmt::format("{} at dimension {}", plugin->title(), setup.dimension),
        "Use a smaller model, or fewer states. Without `jumps`, kets take the place of density matrices.");
    return quality;
  }
  const auto trial = [&] { quality->value(random_pulse(setup.start, setup.spread, setup.hardware->bounds, 0)); };
  if (setup.dimension > limits::dense_dimension || !problem.target.stated) trial();
  if (plugin->extension<void>(GECKO_EXTENSION_SEEN) != nullptr) return quality;
  try {
    if (problem.line) trial();
  } catch (const InputError& refusal) {
    throw InputError(std::string(refusal.what()) +
                     "\nTo be given the pulse that is seen, it needs `static constexpr bool sees_line = true;`.");
  }
  return quality;
}

}  // namespace

const Schema& objective_keys() {
  using namespace declare;
  static const Schema schema{
      {"plugin", GECKO_TYPE_STRING, "A quality plugin. Its parameters stand beside these keys.", "", required},
      {"weight", GECKO_TYPE_REAL, "Its factor in Q. With 0 it is only reported.", "1", at_least, 0},
      {"name", GECKO_TYPE_STRING, "Its name in the results. By default the plugin's."},
  };
  return schema;
}

Objectives::Objectives(Value& stage, Loader& loader) : normalize(stage.at("normalize").integer != 0) {
  read_objectives(*stage.find("objectives"), loader);
  if (const Value* limits = stage.find("limits")) read_limits(*limits);
}

void Objectives::prepare(const Setup& setup) {
  for (std::size_t i = 0; i < plugins_.size(); ++i)
    all[i].quality = make_quality(setup, plugins_[i].first, plugins_[i].second);
}

std::vector<Term> Objectives::terms() const {
  std::vector<Term> terms;
  terms.reserve(all.size());
  for (const NamedObjective& each : all) terms.push_back({each.weight, each.quality.get(), each.limit});
  return terms;
}

std::size_t Objectives::with_local_cases() const {
  std::size_t count = 0;
  for (std::size_t i = 0; i < plugins_.size(); ++i) {
    const auto* cases = plugins_[i].first->extension<GeckoCases>(GECKO_EXTENSION_CASES);
    if (cases != nullptr && cases->has_residuals == 0 && (all[i].weight != 0 || all[i].limit)) ++count;
  }
  return count;
}

void Objectives::read_objectives(Value& objectives, Loader& loader) {
  if (objectives.items.empty())
    objectives.place.refuse("there are no objectives.", "Give at least one, as in [{ plugin = \"smooth\" }].");
  std::set<std::string> names;
  for (Value& objective : objectives.items) {
    plugins_.push_back(loader.plugin(objective, objective_keys(), GECKO_KIND_QUALITY));
    if (objective.find("name") == nullptr) objective.set("name", Value::of(plugins_.back().first->name));
    const Value& name = objective.at("name");
    if (trim(name.text).empty() || printable(name.text) != name.text)
      name.place.refuse("this name is empty or has control characters.", "Choose another.");
    if (!names.insert(name.text).second)
      name.place.refuse(fmt::format("two objectives are named {}.", in_quotes(name.text)),
                        "Give each its own `name`.");
    all.push_back({name.text, objective.at("weight").real});
  }
}

void Objectives::read_limits(const Value& limits) {
  std::vector<std::string> names;
  std::ranges::transform(all, std::back_inserter(names), &NamedObjective::name);
  for (const Value& item : limits.items) {
    const auto term = std::ranges::find(all, item.key, &NamedObjective::name);
    if (term == all.end()) {
      item.key_place.refuse(fmt::format("`limits` names {}, which is none of the stage's `objectives`.{}",
                                        in_quotes(item.key), suggest(item.key, names)),
                            "Add it to them, with weight = 0 if it is only to be limited.");
    }
    item.check_formula("a limit");
    if (!(term->limit = item.number()))
      item.place.refuse(fmt::format("a limit cannot be {}.", item.describe()), "Give a number.");
  }
}

}  // namespace gecko::core
