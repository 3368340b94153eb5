// Lowers the objectives while the gate stays the same.
#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/method/continuation.hpp"
#include "core/method/descent.hpp"
#include "core/method/leap.hpp"
#include "core/method/restore.hpp"
#include "core/stages/diagnosis.hpp"
#include "core/stages/objectives.hpp"
#include "core/stages/reshape.hpp"
#include "core/stages/stage_run.hpp"

namespace gecko::core {
namespace {

/// Unless the tolerance is spent, the stage holds this share of it, and the exact gate while that costs less than
/// the second share of Q.
constexpr double held_share = 0.01, exactness = 0.01;
/// The residual that rounding leaves.
constexpr double rounding_residual = 3e-13;
/// In doubles: the largest freed block that glibc does not give back.
constexpr double kept_by_allocator = 4 << 20;

/// Each broken limit is met in turn, under those before it, by lowering its term alone. More time would meet most
/// limits and be hard to win back, so under `free_duration` the term is first a penalty beside the objectives. If
/// that leads to a dead end, the last try is from the pulse before it.
enum class Way : std::uint8_t { penalty, after_penalty, last };
/// A penalty starts at the first share of Q, and an optimality under the second ends its phase.
constexpr double penalty_share = 0.1, penalty_convergence = 1e-3;

struct Phase {
  std::size_t term = 0;  ///< whose limit is to be met, or past the last for the descent itself
  Way way = Way::last;

  template <class Visit>
  void fields(Visit& f) {
    f("term", term)("way", way);
  }
};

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
    settings.method = static_cast<MethodKind>(std::ranges::find(method_names, method_.text) - method_names.begin());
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
    // The rank and the restorer take a linearisation of their own, before the steps or beside the paper's.
    const bool sqp = settings.method == MethodKind::quasi_newton;
    const double jacobian = footprint.residuals() * footprint.amplitudes(),
                 restoring = footprint.solving(restorer.get()) + (sqp ? 0 : jacobian),
                 vectors = sqp ? 40 + 200 * static_cast<double>(objectives_.with_local_cases()) : 0,
                 steps = jacobian + footprint.subproblem(sqp ? 40 : 0) + vectors * footprint.amplitudes();
    // A quality of the dynamics propagates on each thread.
    footprint.need(
        std::max(restoring, expects_one_leap(footprint.residuals(), footprint.amplitudes()) ? 0 : steps) +
            std::min(3 * jacobian, kept_by_allocator),
        footprint.propagation());
  }

  void prepare(const Setup& setup) override {
    if (restorer) require_fit(setup, *restorer, restore_place_);
    std::vector<std::string> beyond = setup.hardware->beyond_pins;
    if (settings.limited()) beyond.emplace_back("`limits`");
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
    const HardwareConstraints rules(*context.setup.hardware, context.entering().slices);
    Descent descent = saved.empty() ? begin(context, rules, scales) : Descent();
    saved.read(descent);
    if (descent.iterations == 0 &&
        choose_algorithm(settings, *context.setup.problem, descent.best.slices).continuation)
      begin_from_afar(context, rules, scales, descent);

    for (Phase phase = open_phase(context, descent);;) {
      descent =
          descend_in_phase(context, rules, scales, phase, std::move(descent), std::exchange(saved, {})["method"]);
      const bool ended = descent.stop == stop::converged || descent.stop == stop::stalled;
      if (phase.term == scales.size() || (descent.stop != stop::aim && (!ended || phase.way == Way::last))) break;
      const std::size_t iterations = descent.iterations;
      if (ended && phase.way == Way::after_penalty) context.run.stage_state["before_penalty"].read(descent);
      descent = {descent.best, descent.infidelity, descent.after, iterations, descent.best};
      phase = ended ? Phase{phase.term, phase.way == Way::penalty ? Way::after_penalty : Way::last}
                    : first_phase(context, descent);
      context.run.stage_state.set("limit_phase", phase);
    }

    for (std::size_t i = 0; i < scales.size(); ++i) record.objectives[i].after = descent.after[i];
    record.stop = descent.stop;
    record.optimality = descent.optimality;
    explain(context, descent, first_broken(descent));
    context.hand_on(std::move(descent.best), descent.infidelity);
  }

 private:
  [[nodiscard]] bool goes_without_jacobian(double residuals, double amplitudes) const {
    return settings.spend_tolerance && Gate::is_too_large(residuals, amplitudes);
  }

  /// A leap needs about half the memory of a step. Should steps follow after all, they ask for theirs then.
  [[nodiscard]] bool expects_one_leap(double residuals, double amplitudes) const {
    return max_iterations < shortest_leap &&
           may_leap(settings, static_cast<std::size_t>(residuals), static_cast<std::size_t>(amplitudes));
  }

  /// The first term that the best pulse has above its limit, or else their number.
  [[nodiscard]] std::size_t first_broken(const Descent& descent) const {
    std::size_t term = 0;
    while (term < settings.terms.size() && descent.after.at(term) <= settings.terms[term].limit.value_or(HUGE_VAL))
      ++term;
    return term;
  }

  Phase first_phase(StageRun& context, const Descent& descent) const {
    const std::size_t term = first_broken(descent);
    if (term == settings.terms.size() || !settings.free_duration) return {term, Way::last};
    context.run.stage_state.set("before_penalty", descent);
    return {term, Way::penalty};
  }

  /// The phase that a checkpoint was in, or else the first. An earlier release may have left a met limit broken.
  Phase open_phase(StageRun& context, Descent& descent) const {
    State& state = context.run.stage_state;
    if (state["limit_phase"].empty()) state.set("limit_phase", first_phase(context, descent));
    const auto phase = state.get<Phase>("limit_phase");
    for (const Term& term : std::span(settings.terms).first(std::min(phase.term, settings.terms.size()))) {
      if (term.limit && term.quality->value(descent.current) > *term.limit) descent.current = descent.best;
    }
    return {std::min(phase.term, settings.terms.size()), phase.way};
  }

  void explain(StageRun& context, const Descent& descent, std::size_t broken) const {
    if (descent.stop == stop::interrupted) return;
    std::vector<std::string>& notes = context.run.notes;
    const bool sqp = settings.method == MethodKind::quasi_newton;
    if (broken < settings.terms.size()) {
      context.run.message =
          fmt::format("stage {} leaves {} at {:.6g}, above its limit of {:g}. {}", context.number(),
                      in_quotes(settings.terms[broken].name), descent.after[broken], *settings.terms[broken].limit,
                      descent.stop == stop::max_iterations
                          ? "It used up `max_iterations`. Raise that, or the limit."
                          : "Raise the limit, or give the pulse more time, slices or `starts`.");
    }
    if (max_iterations > 0 && sqp && !settings.spend_tolerance &&
        descent.infidelity > 1.001 * held_share * context.setup.tolerance && descent.iterations > 0)
      notes.push_back(
          fmt::format("The exact target is out of reach, so stage {} held the infidelity that the pulse came with.",
                      context.number()));
    const auto unchanged = [](const ObjectiveRecord& each) {
      return each.before - each.after <= 1e-9 * std::abs(each.before);
    };
    if (descent.stop != stop::aim && max_iterations > 0 && !settings.limited() &&
        std::ranges::all_of(context.record().objectives, unchanged)) {
      notes.push_back(fmt::format(
          "Stage {} could not improve the pulse. Unless it is at a minimum already: {}", context.number(),
          !sqp ? "`step` may not suit the units of the amplitudes and dt."
          : descent.stop == stop::max_iterations
              ? "it needs more than `max_iterations` allows."
              : "it may need more slices, or `free_duration = true`; and `gecko plugin check` tests the gradient "
                "of a quality of your own."));
    } else if (descent.crawling) {
      notes.push_back(
          fmt::format("Stage {} stalled: Q is under a millionth of its start, and falls only slowly now. The pulse "
                      "is valid. To go on, set `aim` to the Q that you need.",
                      context.number()));
    } else if (descent.stop == stop::stalled && broken == settings.terms.size()) {
      notes.push_back(fmt::format(
          "Stage {} stalled: its local model promises {:.2g}% of Q, and no step delivers that. {}",
          context.number(), 100 * descent.optimality,
          sqp ? "An objective may have a kink or a wrong gradient here, which `gecko plugin check` tests, or the "
                "constraints leave little room. The pulse is valid; a further gecko stage, or more `starts`, may "
                "find a better one."
              : "A step of fixed length hops about the minimum. Lower `step`, or use the default `method`."));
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
        records[i].limit = term.limit.value_or(NAN);
        records[i].before = term.quality->value(context.entering());
      }
      scales.push_back(settings.normalize ? records[i].scale : 1);
    }
    return scales;
  }

  /// The descent starts from the exact target, or as near to it as Newton's method readily gets.
  Descent begin(StageRun& context, const HardwareConstraints& rules, const std::vector<double>& scales) const {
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
                       (settings.limited() || !(total <= settings.aim.value_or(-HUGE_VAL)));
    Monitor unwatched;
    std::size_t rank = 0;
    const bool ranked = !goes_without_jacobian(static_cast<double>(setup.problem->residuals()),
                                               static_cast<double>(entering.amplitudes.size()));
    restore(*setup.problem, rules, start.current, moves ? exact : 1, unwatched, ranked ? &rank : nullptr,
            Approach::near, held_share * setup.tolerance / 4);
    if (start.iterations == 0) context.record().first_infidelity = start.infidelity;
    if (ranked) context.record().counts.set("rank", rank);
    return start;
  }

  /// The continuation counts as one iteration, whether it gains or not. One that is interrupted is begun again.
  void begin_from_afar(StageRun& context, const HardwareConstraints& rules, const std::vector<double>& scales,
                       Descent& descent) const {
    const Setup& setup = context.setup;
    const Objective objective(settings.terms, scales, descent.best, true);
    if (objective.total(descent.after) <= settings.aim.value_or(-HUGE_VAL)) return;
    const double level = (settings.spend_tolerance ? 1 : held_share) * setup.tolerance;
    if (const auto found = continuation(settings, scales, *setup.problem, rules, descent.best, level, context))
      descent = {*found, measure(*setup.problem, *found).infidelity, objective.values(*found), 0, *found};
    if (context.interrupted()) return;
    descent.iterations = 1;
    context.iteration(descent.infidelity, descent.after);
  }

  Descent descend_in_phase(StageRun& context, const HardwareConstraints& rules, std::vector<double> scales,
                           const Phase& phase, Descent start, const State& method) const {
    const Setup& setup = context.setup;
    const std::size_t slices = context.entering().slices;
    const Algorithm algorithm = choose_algorithm(settings, *setup.problem, slices);
    context.record().algorithm = algorithm.name;
    GeckoSettings own = settings;
    const std::size_t broken = phase.term;
    std::vector<double> before;
    std::ranges::transform(context.record().objectives, std::back_inserter(before), &ObjectiveRecord::before);
    if (broken < scales.size() && phase.way == Way::penalty) {
      double total = 0;
      for (std::size_t i = 0; i < scales.size(); ++i)
        total += std::abs(own.terms[i].weight / scales[i] * before[i]);
      const double size = std::max(std::abs(before[broken]), std::abs(own.terms[broken].limit.value_or(0)));
      own.terms[broken].weight += total > 0 && size > 0 ? penalty_share * total / size * scales[broken] : 1;
      own.convergence = std::max(own.convergence, penalty_convergence);
      own.aim.reset();
      own.rough = true;
    } else if (broken < scales.size()) {
      for (std::size_t i = 0; i < scales.size(); ++i) own.terms[i].weight = i == broken ? 1 : 0;
      own.aim = own.terms[broken].limit;
      scales[broken] = 1;
    }
    State& state = context.run.stage_state;
    Gate gate(*setup.problem, setup.tolerance, own.spend_tolerance, slices, state);
    const Objective objective(own.terms, scales, context.entering(),
                              algorithm.sqp && (!own.rough || algorithm.gauss_newton));
    PulseProgram program(gate, rules, objective, own.free_duration, algorithm.gauss_newton, context);
    for (std::size_t i = 0; i < broken; ++i) {
      if (own.terms[i].limit) program.limit(*own.terms[i].quality, *own.terms[i].limit, context.entering());
    }
    if (state["radius"].empty()) {
      // Where the target is out of reach, the ball takes in the pulse.
      const double level = held_share * setup.tolerance,
                   missed = std::pow(arma::norm(gate.residual(view(start.current))), 2) / 2;
      state.set("radius",
                std::sqrt(2 * std::min(setup.tolerance,
                                       own.spend_tolerance ? HUGE_VAL : level + (missed > level ? missed : 0))));
    }
    program.radius = std::max(state.get<double>("radius"), rounding_residual);
    program.exactness = own.spend_tolerance ? 0 : exactness;

    const Restorer restore = [&](Pulse& pulse) {
      Monitor unwatched;  // An interruption takes effect between iterations, so that resuming is exact.
      return context.restore(restorer.get(), pulse, unwatched) <= setup.tolerance;
    };
    const auto has_objectives = [](const StageRecord& stage) { return !stage.objectives.empty(); };
    const bool random = setup.start.amplitudes.empty() && std::ranges::min(setup.spread) > 0 &&
                        std::ranges::count_if(context.run.stages, has_objectives) == 1;
    const auto before_steps = [&, rows = static_cast<double>(setup.problem->residuals()),
                               columns = static_cast<double>(context.entering().amplitudes.size())] {
      if (expects_one_leap(rows, columns))
        require_memory(8 * rows * (2 * columns + 3 * rows), method_.place, "the steps of this stage",
                       "Use fewer slices or a smaller model.");
    };
    return descend({own, *setup.problem, program, algorithm, restore, setup.fresh_spread, objective.total(before),
                    !random, before_steps},
                   std::move(start), context, method);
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
