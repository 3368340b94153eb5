// Lowers the objectives while the gate stays the same.
#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/method/descent.hpp"
#include "core/method/gate.hpp"
#include "core/method/limit.hpp"
#include "core/method/restore.hpp"
#include "core/method/tolerance.hpp"
#include "core/stages/diagnosis.hpp"
#include "core/stages/objectives.hpp"
#include "core/stages/reshape.hpp"
#include "core/stages/stage_run.hpp"

namespace gecko::core {
namespace {

/// The ways in which a broken limit is met, under the limits before it. More time would meet most limits and be
/// hard to win back, so with a free duration the first way lowers Q as well, and the second the limited term alone.
/// If that is a dead end, the term is lowered from where it began, with the duration held and then free.
enum Way : std::uint8_t { loose, after_loose, held, stretched, ways };
/// In a loose phase, the limited term starts at this share of Q, and gains under this share of Q end it.
constexpr double loose_share = 0.1, loose_convergence = 3e-3;

MethodKind method_named(const std::string& name) {
  if (name == "projected-gradient") return MethodKind::projected_gradient;
  if (name == "kernel-gradient") return MethodKind::kernel_gradient;
  return name == "least-squares" ? MethodKind::least_squares : MethodKind::quasi_newton;
}

class Gecko final : public Stage {
 public:
  Gecko(Value& table, Loader& loader)
      : objectives_(table, loader),
        method_(table.at("method")),
        restore_place_(table.at("restore").nearest("solver").place) {
    settings.terms = objectives_.terms;
    settings.spend_tolerance = table.at("spend_tolerance").integer != 0;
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
    if (goes_without_jacobian(footprint.residuals(), footprint.amplitudes()))
      return footprint.need(3000 * footprint.amplitudes(), footprint.propagation());
    // A second linearisation is the restorer's or the way back's. Without one, the rank takes a Gram matrix.
    const bool own = settings.method == MethodKind::quasi_newton;
    const bool again = may_relinearise(static_cast<std::size_t>(footprint.residuals()), footprint.bounded);
    double second = own ? footprint.linearisation() : footprint.solving(restorer.get());
    if (own && !again)
      second = footprint.residuals() > LeastSquares::most_double_rows ? 0 : 0.8 * second + footprint.propagation();
    const double vectors = own ? 40 + 4 * std::clamp(2e6 / footprint.amplitudes(), 10.0, 25.0) : 30;
    // A quality of the dynamics propagates on each thread.
    footprint.need(footprint.linearisation() + second + vectors * footprint.amplitudes() +
                       (footprint.shaped || settings.spend_tolerance || limited() ? footprint.inequalities() : 0),
                   footprint.propagation());
  }

  void prepare(const Setup& setup) override {
    if (restorer) require_fit(setup, *restorer, restore_place_);
    std::vector<std::string> beyond = setup.hardware->beyond_pins;
    if (limited()) beyond.emplace_back("`limits`");
    if (settings.spend_tolerance) beyond.emplace_back("`spend_tolerance`");
    if (settings.method != MethodKind::quasi_newton && !beyond.empty()) {
      method_.place.refuse(
          fmt::format("the method {} cannot keep {}.", in_quotes(method_.text), list_words(beyond)),
          "Use the default, method = \"quasi-newton\", which can.");
    }
    objectives_.prepare(setup);
    settings.terms = objectives_.terms;
  }

  void run(StageRun& context) const override {
    StageRecord& record = context.record();
    State saved = context.take_saved();
    if (saved.empty() && !context.meet_tolerance(restorer.get())) return;
    if (context.run.before.slices == 0) context.run.before = context.entering();
    const std::vector<double> scales = open_record(context);
    const auto rules = std::make_shared<Playable>(*context.setup.hardware, context.entering().slices);
    Descent descent;
    if (saved.empty()) descent = begin(context, *rules, scales);

    const std::size_t count = settings.terms.size();
    State& state = context.run.stage_state;
    auto phase = state.get("phase", saved.empty() ? 0 : ways * count);
    for (; phase <= ways * count; ++phase) {
      const std::size_t term = phase / ways, way = phase % ways;
      if (term < count && saved.empty()) {
        if (descent.after[term] <= settings.terms[term].limit.value_or(HUGE_VAL)) continue;
        if (!settings.free_duration && way != held) continue;
        if (way == loose) state.set("before_loose", descent);
        if (way == held && settings.free_duration) {
          const std::size_t iterations = descent.iterations;
          state["before_loose"].read(descent);
          descent.iterations = iterations;
        }
      }
      state.set("phase", phase);
      descent = descend_in_phase(context, rules, scales, phase, std::move(descent), std::exchange(saved, {}));
      const bool another_way = settings.free_duration && way != stretched && descent.stop == stop::converged;
      if (term == count || (descent.stop != stop::aim && !another_way)) break;
      descent = {descent.best, descent.infidelity, descent.after, descent.iterations, descent.best};
    }

    for (std::size_t i = 0; i < count; ++i) record.objectives[i].after = descent.after[i];
    record.stop = descent.stop;
    std::size_t term = phase / ways;
    while (term < count && descent.after[term] <= settings.terms[term].limit.value_or(HUGE_VAL)) ++term;
    if (term < count && descent.stop != stop::interrupted) {
      context.run.message =
          fmt::format("stage {} leaves {} at {:.6g}, above its limit of {:g}. {}", context.number(),
                      in_quotes(settings.terms[term].name), descent.after[term], *settings.terms[term].limit,
                      descent.stop == stop::max_iterations
                          ? "It used up `max_iterations`. Raise that, or the limit."
                          : "Raise the limit, or give the pulse more time, slices or `starts`.");
    }
    if (max_iterations > 0 && state.get<Pulse>("held").slices > 0)
      context.run.notes.push_back(fmt::format(
          "The exact target is out of reach, so stage {} held the gate that the pulse makes.", context.number()));
    const auto unchanged = [](const ObjectiveRecord& each) {
      return each.before - each.after <= 1e-9 * std::abs(each.before);
    };
    if (descent.stop != stop::aim && descent.stop != stop::interrupted && max_iterations > 0 && !limited() &&
        std::ranges::all_of(record.objectives, unchanged)) {
      context.run.notes.push_back(fmt::format(
          "Stage {} could not improve the pulse. Unless it is at a minimum already: {}", context.number(),
          settings.method != MethodKind::quasi_newton ? "`step` may not suit the units of the amplitudes and dt."
          : descent.stop == stop::max_iterations
              ? "it needs more than `max_iterations` allows."
              : "it may need more slices, or `free_duration = true`; and `gecko plugin check` tests the gradient "
                "of a quality of your own."));
    }
    context.hand_on(std::move(descent.best), descent.infidelity);
  }

 private:
  [[nodiscard]] bool goes_without_jacobian(double residuals, double amplitudes) const {
    return settings.spend_tolerance && Tolerance::goes_without_jacobian(residuals, amplitudes);
  }

  [[nodiscard]] bool limited() const {
    return std::ranges::any_of(settings.terms, [](const Term& term) { return term.limit.has_value(); });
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
        records[i].limit = term.limit.value_or(NAN);
        records[i].before = term.quality->value(context.entering());
      }
      scales.push_back(settings.normalize ? records[i].scale : 1);
    }
    return scales;
  }

  /// The level set is the exact target's if that is in reach, and else that of the gate the pulse makes.
  Descent begin(StageRun& context, const Playable& rules, const std::vector<double>& scales) const {
    const Setup& setup = context.setup;
    const Pulse& entering = context.entering();
    Descent start{
        entering, measure(*setup.problem, entering).infidelity, {}, context.record().iterations, entering};
    double total = 0;
    for (std::size_t i = 0; i < scales.size(); ++i)
      total += settings.terms[i].weight / scales[i] *
               start.after.emplace_back(settings.terms[i].quality->value(entering));
    release_borrowed(*setup.problem);
    const double exact = std::max(1e-10 * setup.tolerance, 1e-26);
    const bool moves = settings.method == MethodKind::quasi_newton && !settings.spend_tolerance &&
                       (limited() || !(total <= settings.aim.value_or(-HUGE_VAL)));
    Monitor unwatched;
    std::size_t rank = 0;
    const bool ranked = !goes_without_jacobian(static_cast<double>(setup.problem->residuals()),
                                               static_cast<double>(entering.amplitudes.size()));
    const double reached =
        restore(*setup.problem, rules, start.current, moves ? exact : 1, unwatched, ranked ? &rank : nullptr)
            .infidelity;
    // Meeting the target exactly must not break a limit that the pulse came with.
    const bool own_gate = moves && reached > 1e4 * exact;
    for (std::size_t i = 0; moves && i < scales.size(); ++i) {
      const Term& term = settings.terms[i];
      if (term.limit && start.after[i] <= *term.limit && term.quality->value(start.current) > *term.limit)
        start.current = entering;
    }
    if (own_gate) context.run.stage_state.set("held", start.current);
    if (start.iterations == 0) context.record().first_infidelity = start.infidelity;
    if (ranked) context.record().counts.set("rank", rank);
    return start;
  }

  /// Each term has a phase for each way to meet its limit. In the last phase the objective is the stage's own.
  Descent descend_in_phase(StageRun& context, const std::shared_ptr<Playable>& rules, std::vector<double> scales,
                           std::size_t phase, Descent start, const State& saved) const {
    const Setup& setup = context.setup;
    GeckoSettings own = settings;
    const std::size_t term = phase / ways;
    if (term < scales.size() && phase % ways == loose) {
      double total = 0;
      const std::vector<ObjectiveRecord>& records = context.record().objectives;
      for (std::size_t i = 0; i < scales.size(); ++i)
        total += std::abs(own.terms[i].weight / scales[i] * records[i].before);
      const double size = std::max(std::abs(records[term].before), std::abs(*own.terms[term].limit));
      own.terms[term].weight += total > 0 && size > 0 ? loose_share * total / size * scales[term] : 1;
      own.convergence = std::max(own.convergence, loose_convergence);
      own.aim.reset();
    } else if (term < scales.size()) {
      for (std::size_t i = 0; i < scales.size(); ++i) own.terms[i].weight = i == term ? 1 : 0;
      own.aim = own.terms[term].limit;
      own.free_duration = phase % ways != held;
      scales[term] = 1;
    }
    Propagation propagation(*setup.problem);
    const auto gate = std::make_shared<Gate>(propagation, setup.tolerance);
    if (const auto held = context.run.stage_state.get<Pulse>("held"); held.slices > 0) gate->hold_gate_of(held);
    Constraints constraints;
    constraints.add(own.spend_tolerance
                        ? std::make_shared<Tolerance>(propagation, setup.tolerance, context.entering().slices,
                                                      context.run.stage_state)
                        : std::shared_ptr<Constraint>(gate));
    constraints.add(rules);
    for (std::size_t i = 0; i < term; ++i) {
      if (own.terms[i].limit) constraints.add(std::make_shared<Limit>(*own.terms[i].quality, *own.terms[i].limit));
    }
    const bool residuals = std::ranges::any_of(
        own.terms, [](const Term& each) { return each.weight != 0 && each.quality->wants_gauss_newton(); });
    const bool by_cases = own.method == MethodKind::quasi_newton && (residuals || constraints.needs_rows()) &&
                          suits_cases(constraints.equations(), context.entering().amplitudes.size());
    const Objective objective(own.terms, scales, context.entering(), by_cases);
    Variables variables = rules->variables;
    variables.free_duration = own.free_duration;
    LevelSet level_set(*setup.problem, constraints, std::move(variables));
    const Restorer restore = [&](Pulse& pulse) {
      Monitor unwatched;  // An interruption takes effect between iterations, so that resuming is exact.
      return context.restore(restorer.get(), pulse, unwatched) <= setup.tolerance;
    };
    std::vector<double> before;
    std::ranges::transform(context.record().objectives, std::back_inserter(before), &ObjectiveRecord::before);
    const auto has_objectives = [](const StageRecord& stage) { return !stage.objectives.empty(); };
    const bool random = setup.start.amplitudes.empty() && setup.spread > 0 &&
                        std::ranges::count_if(context.run.stages, has_objectives) == 1;
    const auto land = [&](Pulse& pulse, std::size_t& iterations) {
      Interruptible quiet(context);
      const Restored end =
          core::restore(*setup.problem, *rules, pulse, 0.01 * setup.tolerance, quiet, nullptr, Approach::afar);
      iterations = end.iterations;
      return end.infidelity <= 0.01 * setup.tolerance;
    };
    const bool leaps = own.method == MethodKind::quasi_newton && !constraints.needs_rows() &&
                       !gate->holds_another() &&
                       SingleSquares::suits(constraints.equations(), context.entering().amplitudes.size());
    return descend(
        {own, objective, level_set, restore, [&](const Pulse& pulse) { return propagation.visit(pulse); },
         objective.total(before), !random, leaps ? land : decltype(GeckoTask::lander)()},
        std::move(start), context, saved);
  }

  Objectives objectives_;
  Value method_;
  Place restore_place_;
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
           "Hold the infidelity within the tolerance in place of the gate itself, and use all of that room.",
           "false"},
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
