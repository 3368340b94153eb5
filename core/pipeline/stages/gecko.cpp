// Lowers the objectives while the gate stays the same.
#include "core/base/text.hpp"
#include "core/control/folded_lbfgs.hpp"
#include "core/control/gate_equations.hpp"
#include "core/control/phases/phases.hpp"
#include "core/control/restoration.hpp"
#include "core/pipeline/stages/clock.hpp"
#include "core/pipeline/stages/diagnosis.hpp"
#include "core/pipeline/stages/objectives.hpp"
#include "core/pipeline/stages/stage_run.hpp"

namespace gecko::core {
namespace {

/// In the order of MethodKind.
constexpr std::array method_names{"quasi-newton", "projected-gradient", "kernel-gradient", "least-squares"};

/// A descent's task, with all that it refers to.
struct Work {
  Work(const Setup& setup, const DescentSettings& settings, const Pulse& start, State& saved)
      : rules(*setup.hardware, start.slices),
        gate(*setup.problem, setup.tolerance, settings.spend_tolerance, start.slices, saved),
        nothing(*setup.problem),
        task{settings, setup.problem->target.stated ? static_cast<Equations&>(gate) : nothing, rules, start, {},
             {}} {
    task.gate = setup.problem->target.stated ? setup.problem.get() : nullptr;
    const auto is_large_mean = [&](const Term& term) {
      if (term.weight == 0) return true;
      if (!term.criterion->is_mean) return false;
      const Row mean = term.criterion->cases(start, {.derivatives = false})[0];
      return !mean.dense || mean.dense->residual.empty();
    };
    task.by_gradients = settings.holds_nothing && !settings.limited() && !settings.free_duration &&
                        settings.max_iterations > 0 && can_fold(rules) &&
                        std::ranges::all_of(settings.terms, is_large_mean) &&
                        std::ranges::any_of(settings.terms, [](const Term& term) { return term.weight > 0; });
    task.gauss_newton = !task.by_gradients && suits_gauss_newton(settings, *setup.problem, start.slices);
  }

  const HardwareConstraints rules;
  GateEquations gate;
  NoEquations nothing;
  DescentTask task;
};

class Gecko final : public Stage {
 public:
  Gecko(Value& table, Loader& loader)
      : objectives_(table, loader),
        method_(table.at("method")),
        spend_place_(table.at("spend_tolerance").place),
        restore_place_(table.at("restore").nearest("solver").place) {
    Value& restore = *table.find("restore");
    if (restore.find("solver") != nullptr || restore.find("options") != nullptr) restorer_ = loader.solver(restore);
    if (const Value* every = restore.find("every")) settings_.restore_every = every->count();
    if (const Value* aim = table.find("aim")) settings_.aim = aim->real;
    settings_.terms = objectives_.terms();
    settings_.method =
        static_cast<MethodKind>(std::ranges::find(method_names, method_.text) - method_names.begin());
    settings_.spend_tolerance = table.at("spend_tolerance").integer != 0;
    settings_.free_duration = changes_duration = table.at("free_duration").integer != 0;
    settings_.max_iterations = max_iterations = table.at("max_iterations").count();
    settings_.descent_steps = table.at("descent_steps").count();
    settings_.step = table.at("step").real;
    settings_.convergence = table.at("convergence").real;
  }

  [[nodiscard]] std::shared_ptr<Stage> copy() const override { return std::make_shared<Gecko>(*this); }
  [[nodiscard]] const Objectives* objectives() const override { return &objectives_; }
  [[nodiscard]] const DescentSettings* descent() const override { return &settings_; }
  [[nodiscard]] const Solver* restorer() const override { return restorer_.get(); }

  void estimate(Footprint& footprint) const override {
    footprint.need_descent(settings_, restorer(), objectives_.with_local_cases(),
                           expects_one_leap(footprint.residuals(), footprint.amplitudes()));
  }

  void prepare(const Setup& setup) override {
    if (!setup.problem->target.stated && (restorer_ || settings_.spend_tolerance || !settings_.uses_sqp())) {
      (restorer_ ? restore_place_ : (settings_.spend_tolerance ? spend_place_ : method_.place))
          .refuse("this key is about holding the [target], and the pipeline has none.",
                  "Remove the key, or add a [target].");
    }
    if (restorer_) require_fit(setup, *restorer_, restore_place_);
    std::vector<std::string> beyond = setup.hardware->beyond_pins;
    if (settings_.limited()) beyond.emplace_back("`limits`");
    if (settings_.spend_tolerance) beyond.emplace_back("`spend_tolerance`");
    if (!settings_.uses_sqp() && !beyond.empty()) {
      method_.place.refuse(
          fmt::format("the method {} cannot keep {}.", in_quotes(method_.text), list_words(beyond)),
          "Use the default, method = \"quasi-newton\", which can.");
    }
    settings_.holds_nothing = !setup.problem->target.stated;
    objectives_.prepare(setup);
    settings_.terms = objectives_.terms();
  }

  void run(StageRun& context) const override {
    State saved = context.take_saved();
    if (saved.get<std::size_t>("iterations") == 0) saved = context.run.stage_state = {};  // Nothing is lost.
    if (saved.empty() && !context.meet_tolerance(restorer())) return;
    const Setup& setup = context.setup;
    const Pulse& start = context.entering();
    if (context.record().objectives.empty())
      (context.run.before.slices == 0 ? context.run.before : context.run.later_start) = start;
    DescentSettings settings = settings_;
    settings.max_iterations = std::max(max_iterations, context.record().allowed);

    Work work(setup, settings, start, context.run.stage_state);
    DescentTask& task = work.task;
    open_record(context, task);
    connect(context, task);
    task.starts = count_starts(task, !setup.has_own_spread);
    task.seed = context.seed(1);
    task.may_coarsen = !setup.problem->line && std::ranges::all_of(settings.terms, [](const Term& term) {
      return term.weight == 0 || term.criterion->is_ensemble;
    });

    Descent descent = saved.empty() ? at_start(task, setup, context.record().iterations) : Descent();
    if (saved.empty() && descent.iterations == 0 && task.gate != nullptr)
      context.record().first_infidelity = descent.error;
    const Offer shared = work.gate.offer();
    run_phases(task, descent, context, context.run.stage_state, saved);
    if (setup.clock > 0 && descent.best.dt != setup.clock && descent.stop != stop::interrupted)
      land(context, task, descent);

    StageRecord& record = context.record();
    for (std::size_t i = 0; i < descent.after.size(); ++i) record.objectives.at(i).after = descent.after[i];
    record.stop = descent.stop;
    record.optimality = descent.optimality;
    explain_descent(context, task, descent);
    context.hand_on(std::move(descent.best), descent.error);
  }

 private:
  /// A leap needs about half the memory of a step. Should steps follow after all, they ask for theirs then.
  [[nodiscard]] bool expects_one_leap(double residuals, double amplitudes) const {
    return max_iterations < shortest_leap && may_leap(settings_, residuals, amplitudes);
  }

  /// Records where the objectives start, unless an earlier run has, and gives the task their scales.
  void open_record(StageRun& context, DescentTask& task) const {
    StageRecord& record = context.record();
    const std::string first = suits_leaps(task) ? "leaps+" : (suits_continuation(task) ? "continuation+" : "");
    record.algorithm =
        settings_.uses_sqp() ? first + (task.gauss_newton ? "sqp+gauss-newton" : "sqp") : method_.text;
    if (task.by_gradients) record.algorithm = "l-bfgs";
    for (const NamedObjective& term :
         std::span(objectives_.all).subspan(std::min(record.objectives.size(), objectives_.all.size())))
      record.objectives.push_back({term.name, term.weight, NAN, NAN, 1, term.limit.value_or(NAN)});
    for (std::size_t i = 0; i < objectives_.all.size(); ++i) {
      const Quality& quality = *objectives_.all[i].quality;
      ObjectiveRecord& own = record.objectives[i];
      if (std::isnan(own.before)) {
        own.scale = objectives_.normalize ? scale_of(quality, task.start) : 1;
        own.before = quality.value(task.start);
      }
      task.scales.push_back(objectives_.normalize ? own.scale : 1);
      task.before.push_back(own.before);
    }
  }

  /// Gives the task what only the pipeline knows.
  void connect(const StageRun& context, DescentTask& task) const {
    const Setup& setup = context.setup;
    const auto has_objectives = [](const StageRecord& stage) { return !stage.objectives.empty(); };
    task.may_be_symmetric = !setup.start.amplitudes.empty() || std::ranges::min(setup.spread) == 0 ||
                            std::ranges::count_if(context.run.stages, has_objectives) > 1;
    task.restore = [&](Pulse& pulse) {
      Monitor unwatched;  // An interruption takes effect between iterations, so that resuming is exact.
      return context.restore(restorer(), pulse, unwatched) <= setup.tolerance;
    };
    task.escape_step = [&](const Pulse& pulse) {
      return singular_escape(*setup.problem, task.rules, pulse, setup.fresh_spread, 0);
    };
    task.before_steps = [this, gpu = setup.problem->gpu(),
                         rows = static_cast<double>(setup.problem->target.stated ? setup.problem->residuals() : 0),
                         columns = static_cast<double>(task.start.amplitudes.size())] {
      if (!expects_one_leap(rows, columns)) return;
      const std::string what = "the steps of this stage", remedy = "Use fewer slices or a smaller model.";
      require_memory(8 * rows * (2 * columns + (gpu != nullptr ? 0 : 3 * rows)), method_.place, what, remedy);
      if (gpu != nullptr) require_memory(*gpu, 8 * rows * (columns + 2 * rows), method_.place, what, remedy);
    };
  }

  /// Brings a pulse of a free duration back onto the clock. That keeps no checkpoint, so a resumed run does it
  /// again.
  void land(StageRun& context, const DescentTask& task, Descent& descent) const {
    const Setup& setup = context.setup;
    DescentSettings fixed = settings_;
    fixed.free_duration = false;
    context.began("clock");
    const Descent landed = land_on_clock(setup, task, descent.best, [&](Pulse pulse) -> std::optional<Descent> {
      Interruptible unrecorded(context);
      State unsaved;
      Work work(setup, fixed, pulse, unsaved);
      if (context.interrupted() || (measure(*setup.problem, pulse).infidelity > setup.tolerance &&
                                    context.restore(restorer(), pulse, unrecorded) > setup.tolerance))
        return std::nullopt;
      connect(context, work.task);
      Descent own = at_start(work.task, setup, 0);
      std::tie(work.task.scales, work.task.before) = std::tie(task.scales, own.after);
      run_phases(work.task, own, unrecorded, unsaved);
      return own;
    });
    if (context.interrupted()) descent.stop = stop::interrupted;
    std::tie(descent.best, descent.error, descent.after) = std::tie(landed.best, landed.error, landed.after);
  }

  static Descent at_start(const DescentTask& task, const Setup& setup, std::size_t iterations) {
    const Problem& problem = *setup.problem;
    Descent start{task.start, measure(problem, task.start).infidelity, {}, iterations, task.start};
    for (const Term& term : task.settings.terms) start.after.push_back(term.criterion->value(task.start));
    release_borrowed(problem);
    return start;
  }

  Objectives objectives_;
  DescentSettings settings_;
  std::shared_ptr<const Solver> restorer_;
  Value method_;
  Place spend_place_, restore_place_;
};

}  // namespace

StageKind gecko_stage() {
  using namespace declare;
  return {
      "gecko",
      {
          {"objectives", GECKO_TYPE_TABLE, "The qualities whose weighted sum Q is minimised.", "", required | list},
          {"normalize", GECKO_TYPE_BOOLEAN, "Divide each objective by its value at the stage's start.", "false"},
          {"free_duration", GECKO_TYPE_BOOLEAN, "Let dt vary too.", "false"},
          {"limits", GECKO_TYPE_TABLE, "The most that objectives may end at, as { name = most }."},
          {"spend_tolerance", GECKO_TYPE_BOOLEAN,
           "Hold the infidelity within the tolerance in place of the gate itself, and use all of it.", "false"},
          {"max_iterations", GECKO_TYPE_INTEGER, "The most steps. With 0 the stage only measures its objectives.",
           "1000", at_least, 0},
          {"aim", GECKO_TYPE_REAL, "Stop at Q <= aim."},
          {"convergence", GECKO_TYPE_REAL,
           "Stop when a full step of the local model promises less than this share of Q.", "1e-6",
           at_least | at_most, 0, 1},
          choice("method", "How to step: the default, or one of the paper's three.", "\"quasi-newton\"",
                 {method_names.begin(), method_names.end()}),
          {"step", GECKO_TYPE_REAL, "The Euclidean length of a step of the paper's methods.", "0.1", above, 0},
          {"descent_steps", GECKO_TYPE_INTEGER, "Gradient steps within one kernel, for kernel-gradient.", "1",
           at_least | at_most, 1, 1e6},
          {.name = "restore",
           .type = GECKO_TYPE_TABLE,
           .help = "How the gate is restored when a pulse misses the tolerance.",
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
