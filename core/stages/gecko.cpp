// Lowers the objectives while the gate stays the same.
#include <fmt/format.h>

#include <set>

#include "core/base/text.hpp"
#include "core/method/box.hpp"
#include "core/method/descent.hpp"
#include "core/method/gate.hpp"
#include "core/method/restore.hpp"
#include "core/stages/stage_run.hpp"

namespace gecko::core {
namespace {

MethodKind method_named(const std::string& name) {
  if (name == "projected-gradient") return MethodKind::projected_gradient;
  if (name == "kernel-gradient") return MethodKind::kernel_gradient;
  return name == "least-squares" ? MethodKind::least_squares : MethodKind::quasi_newton;
}

class Gecko final : public Stage {
 public:
  Gecko(Value& table, Loader& loader) {
    read_objectives(*table.find("objectives"), loader);
    Value& restore = *table.find("restore");
    if (restore.find("solver") != nullptr || restore.find("options") != nullptr) restorer = loader.solver(restore);
    if (const Value* every = restore.find("every")) settings.restore_every = every->count();
    if (const Value* aim = table.find("aim")) settings.aim = aim->real;
    settings.method = method_named(table.at("method").text);
    settings.normalize = table.at("normalize").integer != 0;
    settings.free_duration = changes_duration = table.at("free_duration").integer != 0;
    settings.max_iterations = max_iterations = table.at("max_iterations").count();
    settings.descent_steps = table.at("descent_steps").count();
    settings.step = table.at("step").real;
    settings.convergence = table.at("convergence").real;
  }

  void estimate(Footprint& footprint) const override {
    // A second linearisation is the restorer's or the way back's. Without one, the rank takes a Gram matrix.
    const bool own = settings.method == MethodKind::quasi_newton;
    const double second =
        !own ? footprint.solving(restorer.get())
             : footprint.linearisation() *
                   (may_relinearise(static_cast<std::size_t>(footprint.residuals()), footprint.bounded) ? 1 : 0.25);
    const double vectors = own ? 40 + 4 * std::clamp(2e6 / footprint.amplitudes(), 10.0, 25.0) : 30;
    // A quality of the dynamics propagates on each thread.
    footprint.need(footprint.linearisation() + second + vectors * footprint.amplitudes(), footprint.propagation());
  }

  void prepare(const Setup& setup) override {
    for (std::size_t i = 0; i < plugins_.size(); ++i)
      settings.terms[i].quality =
          std::make_shared<const Quality>(plugins_[i].first, plugins_[i].second, &setup.problem->dynamics());
  }

  void run(StageRun& context) const override {
    const Setup& setup = context.setup;
    StageRecord& record = context.record();
    const State saved = context.take_saved();
    if (saved.empty() && !context.meet_tolerance(restorer.get())) return;
    if (context.run.before.slices == 0) context.run.before = context.entering();
    const std::vector<double> scales = open_record(context);
    const Objective objective(settings.terms, scales, context.entering());
    const auto gate = std::make_shared<Gate>(*setup.problem, setup.tolerance);
    Descent start;
    if (saved.empty()) start = begin(context, objective, *gate);
    const auto held = context.run.stage_state.get<Pulse>("held");
    if (held.slices > 0) gate->hold_gate_of(held);

    Constraints constraints;
    constraints.add(gate);
    constraints.add(std::make_shared<Box>(setup.bounds));
    LevelSet level_set(*setup.problem, constraints, {settings.free_duration});
    const Restorer restore = [&](Pulse& pulse) {
      Monitor unwatched;  // An interruption takes effect between iterations, so that resuming is exact.
      return context.restore(restorer.get(), pulse, unwatched) <= setup.tolerance;
    };
    std::vector<double> before;
    std::ranges::transform(record.objectives, std::back_inserter(before), &ObjectiveRecord::before);
    const auto has_objectives = [](const StageRecord& stage) { return !stage.objectives.empty(); };
    const bool random = setup.start.amplitudes.empty() && setup.spread > 0 &&
                        std::ranges::count_if(context.run.stages, has_objectives) == 1;
    Descent descent =
        descend({settings, objective, level_set, restore,
                 [&](const Pulse& pulse) { return gate->infidelity(pulse); }, objective.total(before), !random},
                std::move(start), context, saved);

    for (std::size_t i = 0; i < before.size(); ++i) record.objectives[i].after = descent.after[i];
    record.stop = descent.stop;
    if (held.slices > 0)
      context.run.notes.push_back(fmt::format(
          "The exact target is out of reach, so stage {} held the gate that the pulse makes.", context.number()));
    const auto unchanged = [](const ObjectiveRecord& each) {
      return each.before - each.after <= 1e-9 * std::abs(each.before);
    };
    if (descent.stop != stop::aim && descent.stop != stop::interrupted && max_iterations > 0 &&
        std::ranges::all_of(record.objectives, unchanged)) {
      context.run.notes.push_back(fmt::format(
          "Stage {} could not improve the pulse. Unless it is at a minimum already: {}", context.number(),
          settings.method != MethodKind::quasi_newton
              ? "`step` may not suit the units of the amplitudes and dt."
              : "it may need more slices, or `free_duration = true`; and `gecko plugin check` tests the gradient "
                "of a quality of your own."));
    }
    context.hand_on(std::move(descent.best), descent.infidelity);
  }

 private:
  void read_objectives(Value& objectives, Loader& loader) {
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
      settings.terms.push_back({name.text, objective.at("weight").real, nullptr});
    }
  }

  /// Records where the objectives start, unless an earlier run has, and returns their scales.
  std::vector<double> open_record(StageRun& context) const {
    std::vector<ObjectiveRecord>& records = context.record().objectives;
    records.resize(settings.terms.size(), {"", 0, NAN, NAN});
    std::vector<double> scales;
    for (std::size_t i = 0; i < records.size(); ++i) {
      const Term& term = settings.terms[i];
      if (std::isnan(records[i].before)) {
        records[i] = {term.name, term.weight, NAN, NAN,
                      settings.normalize ? scale_of(*term.quality, context.entering()) : 1};
        records[i].before = term.quality->value(context.entering());
      }
      scales.push_back(settings.normalize ? records[i].scale : 1);
    }
    return scales;
  }

  /// The level set is the exact target's if that is in reach, and else that of the gate the pulse makes.
  Descent begin(StageRun& context, const Objective& objective, Gate& gate) const {
    const Setup& setup = context.setup;
    const Pulse& entering = context.entering();
    Descent start{entering, gate.infidelity(entering), objective.values(entering), context.record().iterations,
                  entering};
    const double exact = std::max(1e-10 * setup.tolerance, 1e-26);
    const bool moves = settings.method == MethodKind::quasi_newton &&
                       !(objective.total(start.after) <= settings.aim.value_or(-HUGE_VAL));
    Monitor unwatched;
    std::size_t rank = 0;
    const double reached =
        restore(*setup.problem, Box(setup.bounds), start.current, moves ? exact : 1, unwatched, &rank).infidelity;
    if (moves && reached > 1e4 * exact && max_iterations > 0) context.run.stage_state.set("held", start.current);
    if (start.iterations == 0) context.record().first_infidelity = start.infidelity;
    context.record().counts.set("rank", rank);
    return start;
  }

  std::vector<std::pair<std::shared_ptr<const Plugin>, Value>> plugins_;  // with their parameters
};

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

StageKind gecko_stage() {
  using namespace declare;
  return {
      "gecko",
      {
          {"objectives", GECKO_TYPE_TABLE, "The qualities whose weighted sum Q is minimised.", "", required | list},
          {"normalize", GECKO_TYPE_BOOLEAN, "Divide each objective by its value at the stage's start.", "false"},
          {"free_duration", GECKO_TYPE_BOOLEAN, "Let dt vary too.", "false"},
          {"max_iterations", GECKO_TYPE_INTEGER, "The most steps. With 0 the stage only measures its objectives.",
           "1000", at_least, 0},
          {"aim", GECKO_TYPE_REAL, "Stop at Q <= aim."},
          {"convergence", GECKO_TYPE_REAL, "Stop when steps lower Q by less than this fraction of it.", "1e-6",
           at_least | at_most, 0, 1},
          choice("method", "How to step: the default, or one of the paper's three.", "\"quasi-newton\"",
                 {"quasi-newton", "projected-gradient", "kernel-gradient", "least-squares"}),
          {"step", GECKO_TYPE_REAL, "The Euclidean length of a step of the paper's methods.", "0.1", above, 0},
          {"descent_steps", GECKO_TYPE_INTEGER, "Gradient steps within one kernel, for kernel-gradient.", "1",
           at_least | at_most, 1, 1e6},
          {.name = "restore",
           .type = GECKO_TYPE_TABLE,
           .help = "How a pulse that misses the tolerance is brought back.",
           .default_value = "{}",
           .fields = {{"solver", GECKO_TYPE_STRING,
                       "A solver plugin. Without one, the shortest damped Newton steps."},
                      {"options", GECKO_TYPE_TABLE, "The solver's own parameters."},
                      {"every", GECKO_TYPE_INTEGER,
                       "The paper's methods restore only after this many steps, and not whenever the tolerance is "
                       "broken.",
                       "", at_least, 1}}},
      },
      construct<Gecko>};
}

}  // namespace gecko::core
