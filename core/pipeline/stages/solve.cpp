// Finds a pulse that makes the target, from fresh starts if it must.
#include <fmt/format.h>

#include "core/control/pulses.hpp"
#include "core/control/restoration.hpp"
#include "core/pipeline/stages/diagnosis.hpp"
#include "core/pipeline/stages/stage_run.hpp"

namespace gecko::core {
namespace {

/// Fresh starts go from gentle to strong, as multiples of the spread: a violent one can be trapped by its bounds,
/// and a gentle one by the drift.
constexpr std::array strengths{1.0, 0.1, 0.3, 1.0, 3.0};
/// Once a pulse has climbed past the levels that were written, the gentle ones are the likelier.
constexpr std::array gentler_strengths{1.0, 0.03, 0.01, 0.1, 0.03};

class Solve final : public Stage {
 public:
  Solve(Value& table, Loader& loader)
      : solver_(loader.solver(table)), place_(table.at("solver").place), attempts_(table.at("attempts").count()) {
    const std::size_t usual = solver_->functions().default_iterations;
    if (table.find("max_iterations") == nullptr)
      table.set("max_iterations", Value::of(static_cast<std::int64_t>(usual != 0 ? usual : 1000)));
    max_iterations = table.at("max_iterations").count();
    finds_gate = true;
  }

  void estimate(Footprint& footprint) const override { footprint.need_solving(solver_.get()); }

  void prepare(const Setup& setup) override {
    if (!setup.problem->target.stated)
      place_.refuse("a solve stage finds a pulse for the [target], and the pipeline has none.",
                    "Add a [target], or begin with the gecko stage.");
    require_fit(setup, *solver_, place_);
  }

  void run(StageRun& context) const override {
    const Setup& setup = context.setup;
    State& state = context.run.stage_state;
    StageRecord& record = context.record();
    const HardwareConstraints rules(*setup.hardware, context.entering().slices);
    auto best = state.get<Attempt>("best_attempt");
    // An attempt that `max_iterations` ended, and that left no state, goes on from the entering pulse.
    auto spent = state.get<std::size_t>("spent");
    std::size_t number = state.get("attempt", record.counts.get<std::size_t>("attempts") - (spent > 0 ? 1 : 0));
    for (record.counts.set("attempts", number);; spent = 0) {
      state.set("attempt", number).set("spent", spent);
      Pulse start = state.get<Pulse>("woken");
      const bool escaped = start.slices > 0;
      if (!escaped) start = number == 0 || spent > 0 ? context.entering() : fresh_start(context, rules, number);
      const SolveTask task{*setup.problem, rules, setup.tolerance, max_iterations - spent,
                           context.seed(2 * number)};
      Attempt attempt = solver_->solve(task, start, context, context.take_saved());
      record.stop = attempt.stop;
      if (attempt.stop == stop::interrupted) return;
      attempt.solver_state = {};
      // An attempt that is stuck on singular amplitudes goes on once more, with those moved.
      const arma::vec step =
          escaped || attempt.stop != stop::stalled
              ? arma::vec()
              : singular_escape(*setup.problem, rules, attempt.best, setup.fresh_spread, context.seed(2 * number));
      start = step.empty() ? Pulse() : pulse_of(arma::vec(variables_of(attempt.best) + step), start.controls);
      if (!step.empty()) rules.make_feasible(start);
      state.set("woken", start);
      if (best.best.slices == 0 || attempt.infidelity < best.infidelity) best = std::move(attempt);
      if (step.empty()) record.counts.set("attempts", ++number);
      if (number == attempts_ || record.stop != stop::stalled) break;
      state.set("attempt", number).set("spent", 0).set("best_attempt", best);
      if (context.checkpoint_due()) context.save({});
    }
    if (number > 1 && (context.number() > 1 || !setup.start.amplitudes.empty()) &&
        best.infidelity <= setup.tolerance) {
      context.run.notes.push_back(fmt::format(
          "Stage {} stalled on the pulse it was given and solved a fresh random one. `attempts = 1` forbids that.",
          context.number()));
    }
    context.hand_on(best.best, best.infidelity);
    if (best.infidelity <= setup.tolerance || context.solver_ahead(context.number())) return;
    context.end_as_missed(fmt::format("{} in stage {}, after {} attempt{}, leaves", solver_->plugin().title(),
                                      context.number(), number, number == 1 ? "" : "s"),
                          best.infidelity, explain_failure(setup, best.best, record.stop));
  }

 private:
  static Pulse fresh_start(const StageRun& context, const HardwareConstraints& rules, std::size_t number) {
    std::vector<double> spread = context.setup.fresh_spread;
    const auto& cycle = context.setup.problem->refined.written_states.empty() ? strengths : gentler_strengths;
    for (double& each : spread) each *= cycle.at(number % cycle.size());
    return random_start(context.entering(), spread, rules, context.seed(2 * number + 1));
  }

  std::shared_ptr<const Solver> solver_;
  Place place_;
  std::size_t attempts_;
};

}  // namespace

StageKind solve_stage() {
  using namespace declare;
  return {"solve",
          {{"solver", GECKO_TYPE_STRING, "A solver plugin; `gecko plugins` lists them.", "", required},
           {"max_iterations", GECKO_TYPE_INTEGER, "For each attempt. By default the solver's own number.", "",
            at_least, 0},
           {"attempts", GECKO_TYPE_INTEGER,
            "After a stall, another begins from a fresh random pulse, up to this many in all.", "20",
            at_least | at_most, 1, 1e6},
           {"options", GECKO_TYPE_TABLE, "The solver's own parameters."}},
          construct<Solve>};
}

}  // namespace gecko::core
