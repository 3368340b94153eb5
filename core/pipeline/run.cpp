#include "core/pipeline/run.hpp"

#include <fmt/format.h>

#include <chrono>
#include <utility>

#include "core/base/random.hpp"
#include "core/dynamics/problem.hpp"
#include "core/kernel/descent.hpp"
#include "core/kernel/restore.hpp"
#include "core/pipeline/measure.hpp"
#include "core/pipeline/reshape.hpp"

namespace gecko::core {
namespace {

using Clock = std::chrono::steady_clock;

double seconds_since(Clock::time_point then) { return std::chrono::duration<double>(Clock::now() - then).count(); }

/// Whether a solve stage comes at or after `first`, before any stage needs the tolerance met.
bool solver_ahead(const Plan& plan, std::size_t first) {
  for (std::size_t i = first; i < plan.stages.size() && plan.stages[i].kind != "gecko"; ++i) {
    if (plan.stages[i].kind == "solve") return true;
  }
  return false;
}

bool improved_much(const Descent& descent) {
  return !std::ranges::equal(descent.before, descent.after,
                             [](double before, double after) { return before - after <= 1e-9 * std::abs(before); });
}

/// Watches nothing, but can be stopped.
class Interruptible : public Monitor {
 public:
  explicit Interruptible(const RunControl& control) : control_(control) {}
  [[nodiscard]] bool interrupted() const override { return control_.interrupted && control_.interrupted(); }

 protected:
  const RunControl& control_;
};

class Runner final : public Interruptible {
 public:
  Runner(const Plan& plan, std::size_t start, Run& run, const RunControl& control)
      : Interruptible(control), plan_(plan), run_(run), seed_(Random::derive(plan.seed, start)) {}

  void execute() {
    if (run_.entering.slices == 0) begin();
    while (run_.message.empty() && run_.stages_done < plan_.stages.size()) {
      if (interrupted()) return;
      const Stage& stage = plan_.stages[run_.stages_done];
      if (run_.stages.size() == run_.stages_done) run_.stages.emplace_back().kind = stage.kind;
      ticked_ = Clock::now();
      std::visit([this](const auto& details) { perform(details); }, stage.details);
      close_stage();
      if (record().stop == stop::interrupted) return;
      ++run_.stages_done;
      run_.best_attempt = {};
      announce(Event::stage_ended);
      if (run_.stages_done < plan_.stages.size() && seconds_since(saved_) > control_.checkpoint_seconds / 40)
        write_checkpoint();
    }
    if (run_.infidelity > plan_.tolerance && interrupted()) return;
    if (run_.infidelity > plan_.tolerance && run_.message.empty())
      miss("the last stage leaves", run_.infidelity, "End the pipeline with a solve stage.");
    run_.status = run_.message.empty() ? Status::ok : Status::missed;
    run_.entering = {};
  }

  void fail(const std::string& message) {
    run_.status = Status::failed;
    run_.message = message;
    if (run_.stages.size() == run_.stages_done) return;
    record().stop = stop::failed;
    close_stage();
  }

  void iteration(double infidelity, std::span<const double> values) override {
    ++record().iterations;
    record().history.push_back(infidelity);
    record().history.insert(record().history.end(), values.begin(), values.end());
    announce(Event::iteration);
  }

  /// A pulse within the tolerance is never given up for one outside it while a stage is under way.
  void improved(const Pulse& pulse, double infidelity) override {
    if (infidelity > plan_.tolerance && infidelity >= run_.infidelity) return;
    run_.pulse = pulse;
    run_.infidelity = infidelity;
  }

  /// Writing never takes more than a tenth of the time.
  [[nodiscard]] bool checkpoint_due() const override {
    return control_.checkpoint &&
           (interrupted() ||
            seconds_since(saved_) >= control_.checkpoint_seconds * std::max(1.0, 5 * saving_seconds_));
  }

  void save(std::string&& state) override {
    run_.stage_state = std::move(state);
    tick();
    write_checkpoint();
    std::exchange(run_.stage_state, {});  // It can be as large as all else together.
  }

 private:
  StageRecord& record() { return run_.stages.back(); }

  void announce(Event event) const {
    if (control_.progress) control_.progress(event, run_);
  }

  void tick() { record().seconds += seconds_since(std::exchange(ticked_, Clock::now())); }

  void write_checkpoint() {
    const auto begun = Clock::now();
    if (control_.checkpoint) control_.checkpoint(run_);
    saving_seconds_ = seconds_since(begun);
    saved_ = Clock::now();
  }

  void close_stage() {
    tick();
    const bool cut_short = record().stop == stop::interrupted || record().stop == stop::failed;
    const Pulse& pulse = cut_short ? run_.pulse : run_.entering;
    record().infidelity = cut_short ? run_.infidelity : entering_infidelity_;
    record().slices = pulse.slices;
    record().duration = pulse.duration();
  }

  /// Makes a pulse the next stage's start. It is the result too, unless it misses and a solver may mend that.
  void hand_on(Pulse pulse, double infidelity) {
    run_.entering = std::move(pulse);
    entering_infidelity_ = infidelity;
    if (run_.infidelity <= plan_.tolerance && infidelity > plan_.tolerance &&
        solver_ahead(plan_, run_.stages_done + 1))
      return;
    run_.pulse = run_.entering;
    run_.infidelity = infidelity;
  }

  void hand_on(const Pulse& pulse) { hand_on(pulse, measure(plan_, pulse).infidelity); }

  void miss(const std::string& who, double infidelity, const std::string& advice) {
    run_.message = fmt::format("{} an infidelity of {:.3g}, above the tolerance of {:g}. {}", who, infidelity,
                               plan_.tolerance, advice);
  }

  [[nodiscard]] std::uint64_t stage_seed(std::size_t stream) const {
    return Random::derive(Random::derive(seed_, run_.stages_done + 1), stream);
  }

  void begin() {
    const bool from_file = !plan_.start.amplitudes.empty();
    Pulse pulse = from_file ? plan_.start : random_pulse(plan_.start, plan_.spread, plan_.bounds, seed_);
    if (const std::size_t moved = plan_.bounds.clip(pulse))
      run_.notes.push_back(fmt::format("{} amplitudes of the start were brought inside the bounds.", moved));
    run_.pulse = pulse;
    hand_on(pulse);
    if (from_file && !solver_ahead(plan_, 0)) {
      const auto gecko = std::ranges::find(plan_.stages, "gecko", &Stage::kind);
      meet_tolerance(gecko == plan_.stages.end() ? nullptr : std::get<GeckoStage>(gecko->details).restorer.get(),
                     0);
    }
  }

  double restore_with(const Solver* solver, Pulse& pulse, Monitor& monitor) const {
    if (solver == nullptr)
      return restore(*plan_.problem, plan_.bounds, pulse, 0.01 * plan_.tolerance, monitor).infidelity;
    const std::size_t iterations = std::max<std::size_t>(solver->functions().default_iterations, 1000);
    Attempt attempt = solver->solve(
        {plan_.problem->dynamics(), plan_.bounds, plan_.tolerance, iterations, stage_seed(0)}, pulse, monitor);
    pulse = std::move(attempt.best);
    return attempt.infidelity;
  }

  /// Restores the entering pulse if it misses the tolerance. If that fails, the run has its message.
  bool meet_tolerance(const Solver* solver, std::size_t stage) {
    const double before = entering_infidelity_ = measure(plan_, run_.entering).infidelity;
    if (before <= plan_.tolerance) return true;
    Pulse pulse = run_.entering;
    Interruptible quiet(control_);
    const double after = restore_with(solver, pulse, quiet);
    const arma::vec original(run_.entering.amplitudes), change = arma::vec(pulse.amplitudes) - original;
    run_.restorations.push_back(
        {stage, before, after, arma::abs(change).max(),
         arma::norm(change) / std::max({arma::norm(original), arma::norm(original + change), 1e-300})});
    hand_on(std::move(pulse), after);
    if (interrupted()) {
      if (stage > 0) record().stop = stop::interrupted;
      return false;
    }
    if (after <= plan_.tolerance) return true;
    if (stage > 0) record().stop = stop::stalled;
    if (!solver_ahead(plan_, std::max<std::size_t>(stage, 1)) || plan_.stages[run_.stages_done].kind == "gecko") {
      miss(stage == 0 ? "restoring the start leaves" : fmt::format("restoring the gate in stage {} leaves", stage),
           after, explain_miss(plan_, run_.entering, stop::stalled) + " A solve stage may look further.");
    }
    return false;
  }

  void perform(const SolveStage& stage) {
    Attempt& best = run_.best_attempt;
    for (;;) {
      const std::size_t number = record().attempts;
      const Pulse start =
          number == 0 ? run_.entering
                      : random_pulse(run_.entering, plan_.spread > 0 ? plan_.spread : default_spread(run_.entering),
                                     plan_.bounds, stage_seed(2 * number + 1));
      const SolveTask task{plan_.problem->dynamics(), plan_.bounds, plan_.tolerance, stage.max_iterations,
                           stage_seed(2 * number)};
      Attempt attempt = stage.solver->solve(task, start, *this, std::exchange(run_.stage_state, {}));
      record().stop = attempt.stop;
      if (attempt.stop == stop::interrupted) return;
      if (number == 0 || attempt.infidelity < best.infidelity) best = std::move(attempt);
      if (++record().attempts == stage.attempts || record().stop != stop::stalled) break;
      if (checkpoint_due()) save("");
    }
    if (record().attempts > 1 && (run_.stages_done > 0 || !plan_.start.amplitudes.empty()) &&
        best.infidelity <= plan_.tolerance) {
      run_.notes.push_back(fmt::format(
          "Stage {} stalled on the pulse it was given and solved a fresh random one. `attempts = 1` forbids that.",
          run_.stages_done + 1));
    }
    hand_on(best.best, best.infidelity);
    if (best.infidelity <= plan_.tolerance || solver_ahead(plan_, run_.stages_done + 1)) return;
    miss(fmt::format("{} in stage {}, after {} attempt{}, leaves", stage.solver->plugin().title(),
                     run_.stages_done + 1, record().attempts, record().attempts == 1 ? "" : "s"),
         best.infidelity, explain_miss(plan_, best.best, record().stop));
  }

  void reshape(Pulse pulse) {
    plan_.bounds.clip(pulse);
    hand_on(pulse);
    record().stop = stop::done;
  }

  void perform(const RefineStage& stage) { reshape(refined(run_.entering, stage.factor)); }
  void perform(const GaussianStage& stage) { reshape(gaussian_filtered(run_.entering, stage.sigma, stage.pad)); }

  void perform(const ResampleStage& stage) {
    const Pulse valid = run_.pulse;
    const double infidelity = run_.infidelity;
    const Pulse means = resampled(run_.entering, stage.dt), samples = sampled(run_.entering, stage.dt);
    reshape(measure(plan_, samples).infidelity < measure(plan_, means).infidelity ? samples : means);
    if (!meet_tolerance(nullptr, run_.stages_done + 1) && record().stop == stop::interrupted)
      improved(valid, infidelity);
  }

  void perform(const GeckoStage& stage) {
    if (run_.stage_state.empty() && !meet_tolerance(stage.restorer.get(), run_.stages_done + 1)) return;
    if (run_.before.slices == 0) run_.before = run_.entering;
    const std::vector<Term>& terms = stage.settings.terms;
    record().objectives.clear();
    for (const Term& term : terms) record().objectives.push_back({term.name, term.weight, NAN, NAN});

    const Restorer restorer = [&](Pulse& pulse) {
      Monitor unwatched;  // An interruption takes effect between iterations, so that resuming is exact.
      return restore_with(stage.restorer.get(), pulse, unwatched);
    };
    Descent descent = descend({*plan_.problem, plan_.bounds, plan_.tolerance, stage.settings, restorer},
                              run_.entering, *this, std::exchange(run_.stage_state, {}));
    for (std::size_t i = 0; i < terms.size(); ++i)
      record().objectives[i] = {terms[i].name, terms[i].weight, descent.before[i], descent.after[i]};
    record().rank = descent.rank;
    record().stop = descent.stop;
    if (descent.holds_own_gate)
      run_.notes.push_back(
          fmt::format("The exact target is out of reach, so stage {} held the gate that the pulse makes.",
                      run_.stages_done + 1));
    if (descent.stop != stop::aim && descent.stop != stop::interrupted && stage.settings.max_iterations > 0 &&
        !improved_much(descent)) {
      run_.notes.push_back(fmt::format(
          "Stage {} could not improve the pulse. Unless it is at a minimum already: {}", run_.stages_done + 1,
          stage.settings.method != MethodKind::quasi_newton
              ? "`step` may not suit the units of the amplitudes and dt."
              : "it may need more slices, or `free_duration = true`; and `gecko plugin check` tests the gradient "
                "of a quality of your own."));
    }
    hand_on(std::move(descent.best), descent.infidelity);
  }

  const Plan& plan_;
  Run& run_;
  std::uint64_t seed_;
  Clock::time_point ticked_ = Clock::now(), saved_ = ticked_;
  double saving_seconds_ = 0, entering_infidelity_ = 1;
};

}  // namespace

const StageRecord* Run::last_gecko(const Plan& plan) const {
  for (std::size_t i = plan.stages.size(); i-- > 0;) {
    if (plan.stages[i].kind == "gecko")
      return i < stages.size() && !stages[i].objectives.empty() ? &stages[i] : nullptr;
  }
  return nullptr;
}

void execute(const Plan& plan, std::size_t start, Run& run, const RunControl& control) {
  Runner runner(plan, start, run, control);
  try {
    runner.execute();
  } catch (const std::bad_alloc&) {
    runner.fail("the memory ran out. Use fewer slices or --threads.");
  } catch (const std::exception& failure) {
    runner.fail(failure.what());
  }
}

void check_start(const Plan& plan) {
  if (plan.start.amplitudes.empty() || (!plan.stages.empty() && plan.stages[0].kind == "solve")) return;
  if (const std::string mismatch = explain_convention(plan, plan.start); !mismatch.empty()) {
    throw InputError(
        fmt::format("{}: {}\nTo optimise it as it stands, begin with a solve stage.", plan.start_file, mismatch));
  }
}

}  // namespace gecko::core
