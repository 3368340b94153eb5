#include "core/pipeline/stages/objectives.hpp"

#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/control/pulses.hpp"

namespace gecko::core {
namespace {

void try_out(const Setup& setup, const Quality& quality) {
  quality.value(random_pulse(setup.start, setup.spread, setup.hardware->bounds, 0));
}

/// A quality is tried once, to find out now whether it follows the slices or needs a target unawares. On a large
/// model, a trial shows whether it needs dense matrices. One that states its memory knows what it needs.
void check_fit(const Setup& setup, const Quality& quality) {
  const HostedProblem& problem = *setup.problem;
  if (const double doubles = quality.doubles(static_cast<double>(setup.start.slices)); doubles > 0) {
    require_memory(
        8 * doubles, quality.parameters().place,
        fmt::format("{} at dimension {}", quality.plugin().title(), setup.dimension),
        "Use a smaller model, or fewer states. Without `jumps`, kets take the place of density matrices.");
    // It refuses rates and energies that no run could follow.
    static_cast<void>(quality.cycles(random_pulse(setup.start, setup.spread, setup.hardware->bounds, 0)));
    return;
  }
  if (Objections::current != nullptr && !Objections::current->first.empty()) return;
  if (setup.dimension > limits::dense_dimension || !problem.target.stated) try_out(setup, quality);
  if (quality.sees_line()) return;
  try {
    if (problem.line) try_out(setup, quality);
  } catch (const InputError& refusal) {
    throw InputError(std::string(refusal.what()) +
                     "\nTo be given the pulse that is seen, it needs `static constexpr bool sees_line = true;`.");
  }
}

bool has_operators(const Schema& schema) {
  return std::ranges::any_of(schema, [](const Parameter& each) {
    return each.has(GECKO_PARAMETER_OR_FORMULA) || has_operators(each.fields);
  });
}

/// Moves a matrix or a vector over all the written states into a larger model.
void enlarge_matrices(Value& value, const std::vector<std::size_t>& states, std::size_t dimension) {
  for (Value& item : value.items) enlarge_matrices(item, states, dimension);
  if (!value.matrix) return;
  const Matrix& given = *value.matrix;
  const auto fits = [&](std::size_t size) { return size == states.size() || size == 1; };
  if (!fits(given.rows) || !fits(given.columns)) return;
  Matrix larger{given.rows == 1 ? 1 : dimension, given.columns == 1 ? 1 : dimension, {}};
  SparseMatrix entries = given.sparse;
  for (std::size_t i = 0; i < given.entries.size(); ++i)
    entries.push_back({i % given.rows, i / given.rows, given.entries[i]});
  for (const auto& [row, column, entry] : entries)
    larger.sparse.push_back({given.rows == 1 ? 0 : states[row], given.columns == 1 ? 0 : states[column], entry});
  if (given.sparse.empty()) {
    larger.entries.resize(larger.rows * larger.columns);
    for (const auto& [row, column, entry] : std::exchange(larger.sparse, {}))
      larger.entries[row + column * larger.rows] = entry;
  }
  value.matrix = std::make_shared<const Matrix>(std::move(larger));
}

/// Which of a quality's matrices are over the states.
enum class Enlarged { none, operators, all };

Enlarged enlarged_in(const Plugin& plugin, bool follows_states) {
  if (has_operators(plugin.schema)) return Enlarged::operators;
  return follows_states ? Enlarged::all : Enlarged::none;
}

/// Those of a table's parameters, and of its inner objectives. A target's are moved as it is built.
void enlarge(Value& table, const Schema& schema, Enlarged which, const HostedProblem& problem) {
  for (const Parameter& parameter : schema) {
    Value* value = table.find(parameter.name);
    const bool has_columns = parameter.has(GECKO_PARAMETER_NAMED_COLUMNS) || !parameter.choices.empty();
    if (value == nullptr || parameter.has(GECKO_PARAMETER_TARGET) || has_columns) continue;
    for (Value& item : parameter.has(GECKO_PARAMETER_LIST) ? std::span(value->items) : std::span(value, 1)) {
      if (item.plugin)
        enlarge(item, item.plugin->schema,
                enlarged_in(*item.plugin, item.plugin->extension<void>(GECKO_EXTENSION_SEEN) != nullptr), problem);
      else if (!parameter.fields.empty())
        enlarge(item, parameter.fields, which, problem);
      else if (which == Enlarged::all ||
               (which == Enlarged::operators && parameter.has(GECKO_PARAMETER_OR_FORMULA)))
        enlarge_matrices(item, problem.refined.written_states, problem.system.dimension);
    }
  }
}

/// On a model with more levels than its parameters were written for. Unless it says that it is portable, it is null
/// if the states have other indices, or if it fails there or gives another value for a pulse that reaches no new
/// level.
std::shared_ptr<const Quality> on_more_levels(const Setup& setup, const Quality& earlier, const Value& parameters) {
  constexpr double weak = 1e-3, same_figure = 0.01;
  const HostedProblem& problem = *setup.problem;
  const std::vector<std::size_t>& states = problem.refined.written_states;
  const bool portable = (earlier.traits & GECKO_TRAIT_PORTABLE) != 0;
  if (earlier.may_count_on_indices() && states.back() + 1 != states.size()) return nullptr;
  Value larger = parameters;
  enlarge(larger, earlier.plugin().schema, enlarged_in(earlier.plugin(), portable || earlier.sees_line()), problem);
  try {
    auto made = std::make_shared<const Quality>(problem, earlier.shared_plugin(), std::move(larger));
    if (portable || (made->is_of_shape && !made->may_count_on_indices())) return made;
    const auto written = setup.on_written_levels();
    const Pulse pulse =
        random_pulse(setup.start, weak * std::ranges::min(setup.fresh_spread), setup.hardware->bounds, 0);
    const double before = Quality(*written, earlier.shared_plugin(), parameters).value(pulse);
    return std::abs(made->value(pulse) - before) <= same_figure * std::abs(before) + 1e-3 * setup.tolerance
               ? made
               : nullptr;
  } catch (const Error&) {
    if (Interruption::has_cut_short() || (portable && problem.system.dimension > limits::dense_dimension)) throw;
    return nullptr;
  }
}

void read_limits(const Value& limits, std::vector<NamedObjective>& all) {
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
  Value& objectives = *stage.find("objectives");
  if (objectives.items.empty())
    objectives.place.refuse("there are no objectives.", "Give at least one, as in [{ plugin = \"smooth\" }].");
  for (Value& objective : objectives.items) {
    auto [plugin, parameters] = loader.plugin(objective, objective_keys(), GECKO_KIND_QUALITY);
    if (objective.find("name") == nullptr) objective.set("name", Value::of(plugin->name));
    const Value& name = objective.at("name");
    if (trim(name.text).empty() || printable(name.text) != name.text)
      name.place.refuse("this name is empty or has control characters.", "Choose another.");
    if (std::ranges::count(all, name.text, &NamedObjective::name) > 0)
      name.place.refuse(fmt::format("two objectives are named {}.", in_quotes(name.text)),
                        "Give each its own `name`.");
    const std::string key = fmt::format("stage.{}.objectives.{}.", loader.stages, all.size() + 1);
    all.push_back({name.text, objective.at("weight").real, key, plugin, std::move(parameters)});
  }
  if (const Value* limits = stage.find("limits")) read_limits(*limits, all);
}

void Objectives::prepare(const Setup& setup) {
  for (NamedObjective& term : all) {
    const Settings raised = setup.resolution.under(term.key);
    if (term.problem == setup.problem && term.raised == raised) continue;
    const Value parameters = raised_in(term.parameters, term.raised = raised);
    const bool is_larger = !setup.problem->refined.written_states.empty();
    auto made = is_larger ? on_more_levels(setup, *term.quality, parameters) : nullptr;
    const auto problem = is_larger && !made ? setup.on_written_levels() : setup.problem;
    if (!made) made = std::make_shared<const Quality>(*problem, term.plugin, parameters);
    if (!term.quality) check_fit(setup, *made);
    term.quality = std::move(made);
    term.problem = problem;
  }
}

std::vector<Term> Objectives::terms() const {
  std::vector<Term> terms;
  terms.reserve(all.size());
  for (const NamedObjective& each : all) terms.push_back({each.weight, each.quality.get(), each.limit, each.name});
  return terms;
}

std::size_t Objectives::with_local_cases() const {
  return std::ranges::count_if(all, [](const NamedObjective& term) {
    const auto* cases = term.plugin->extension<GeckoCases>(GECKO_EXTENSION_CASES);
    return cases != nullptr && cases->has_residuals == 0 && (term.weight != 0 || term.limit);
  });
}

}  // namespace gecko::core
