#include "core/pipeline/stages/stage_run.hpp"

#include <fmt/format.h>

#include "core/base/random.hpp"
#include "core/control/restoration.hpp"
#include "core/pipeline/stages/diagnosis.hpp"

namespace gecko::core {

std::uint64_t StageRun::seed(std::size_t stream) const {
  return Random::derive(Random::derive(seed_, number()), stream);
}

bool StageRun::solver_ahead(std::size_t first) const {
  for (std::size_t i = first; i < stages_.size() && stages_[i]->objectives() == nullptr; ++i) {
    if (stages_[i]->finds_gate) return true;
  }
  return false;
}

void StageRun::hand_on(Pulse pulse) {
  HardwareConstraints(*setup.hardware, pulse.slices).make_feasible(pulse);
  const double infidelity = measure(*setup.problem, pulse).infidelity;
  hand_on(std::move(pulse), infidelity);
}

/// It is the result too, unless it misses and a solver may mend that.
void StageRun::hand_on(Pulse pulse, double infidelity) {
  run.entering = std::move(pulse);
  entering_infidelity_ = infidelity;
  if (run.infidelity <= setup.tolerance && infidelity > setup.tolerance && solver_ahead(number())) return;
  run.pulse = run.entering;
  run.infidelity = infidelity;
}

void StageRun::end_as_missed(const std::string& who, double infidelity, const std::string& advice) {
  run.message = fmt::format("{} an infidelity of {:.3g}, above the tolerance of {:g}. {}", who, infidelity,
                            setup.tolerance, advice);
}

double StageRun::restore(const Solver* solver, Pulse& pulse, Monitor& monitor) const {
  const HardwareConstraints rules(*setup.hardware, pulse.slices);
  if (solver == nullptr)
    return core::restore(*setup.problem, rules, pulse, held_share * setup.tolerance, monitor).infidelity;
  const std::size_t iterations = std::max<std::size_t>(solver->functions().default_iterations, 1000);
  Attempt attempt = solver->solve({*setup.problem, rules, setup.tolerance, iterations, seed(0)}, pulse, monitor);
  pulse = std::move(attempt.best);
  return attempt.infidelity;
}

bool StageRun::meet_tolerance(const Solver* solver) {
  const std::size_t stage = run.stages.size();  // 0 for the start
  const double before = entering_infidelity_ = measure(*setup.problem, run.entering).infidelity;
  if (before <= setup.tolerance) return true;
  Pulse pulse = run.entering;
  Interruptible unrecorded(*this);
  const double after = restore(solver, pulse, unrecorded);
  const arma::vec original(run.entering.amplitudes), change = arma::vec(pulse.amplitudes) - original;
  run.restorations.push_back(
      {stage, before, after, arma::abs(change).max(),
       arma::norm(change) / std::max({arma::norm(original), arma::norm(original + change), 1e-300})});
  hand_on(std::move(pulse), after);
  const bool stopped = interrupted();
  if (after <= setup.tolerance && !stopped) return true;
  if (stage > 0) record().stop = stopped ? stop::interrupted : stop::stalled;
  if (!stopped && !solver_ahead(run.stages_done)) {
    end_as_missed(
        stage == 0 ? "restoring the start leaves" : fmt::format("restoring the gate in stage {} leaves", stage),
        after, explain_failure(setup, run.entering, stop::stalled) + " A solve stage may look further.");
  }
  return false;
}

void StageRun::iteration(double infidelity, std::span<const double> values) {
  ++record().iterations;
  record().history.push_back(infidelity);
  record().history.insert(record().history.end(), values.begin(), values.end());
  if (control_.progress) control_.progress(Event::iteration, run);
  const std::size_t count = record().iterations, between_looks = count <= 64 ? 16 : 32;
  if (!values.empty() && count % between_looks == 0) outgrown = outgrown || outgrows();
}

/// A pulse within the tolerance is never given up for one outside it while a stage is under way.
void StageRun::improved(const Pulse& pulse, double infidelity) {
  if (infidelity > setup.tolerance && infidelity >= run.infidelity) return;
  run.pulse = pulse;
  run.infidelity = infidelity;
}

/// Writing never takes more than a tenth of the time.
bool StageRun::checkpoint_due() const {
  return control_.checkpoint && (interrupted() || seconds_since(saved_) >= control_.checkpoint_seconds *
                                                                               std::max(1.0, 5 * saving_seconds_));
}

State StageRun::take_saved() {
  State saved = run.stage_state["iterating"];
  run.stage_state.set("iterating", State());
  return saved;
}

void StageRun::write_checkpoint(State state, bool at_cap) {
  if (outgrown) return;
  const auto begun = Clock::now();
  record().seconds += seconds_since(std::exchange(ticked_, begun));
  State kept = run.stage_state;
  run.stage_state.set("iterating", std::move(state));
  if (control_.checkpoint) control_.checkpoint(run, at_cap);
  run.stage_state = std::move(kept);
  if (at_cap) return;
  saving_seconds_ = seconds_since(begun);
  saved_ = Clock::now();
}

void StageRun::run_stage() {
  const Stage& stage = *stages_[run.stages_done];
  ticked_ = Clock::now();
  if (run.stages.size() == run.stages_done) {
    const double first = run.stages.empty() || setup.resolution != Resolution()
                             ? measure(*setup.problem, run.entering).infidelity
                             : record().infidelity;
    run.stages.emplace_back().first_infidelity = first;
    record().earlier_notes = run.notes.size();
  }
  run.settled = false;
  record().kind = stage.kind;
  record().cap = stage.max_iterations;
  record().stop.clear();
  entering_infidelity_ = record().first_infidelity;
  stage.run(*this);
  if (record().stop.empty()) record().stop = stop::done;
  close_record();
  if (record().stop == stop::interrupted) return;
  ++run.stages_done;
  run.stage_state = {};
  if (control_.progress) control_.progress(Event::stage_ended, run);
  if (run.stages_done < stages_.size() && seconds_since(saved_) > control_.checkpoint_seconds / 40)
    write_checkpoint({}, false);
}

void StageRun::close_record() {
  record().seconds += seconds_since(std::exchange(ticked_, Clock::now()));
  const bool cut_short = record().stop == stop::interrupted || record().stop == stop::failed;
  const Pulse& pulse = cut_short ? run.pulse : run.entering;
  record().infidelity = cut_short ? run.infidelity : entering_infidelity_;
  record().slices = pulse.slices;
  record().duration = pulse.duration();
}

}  // namespace gecko::core
