#pragma once

#include "core/pipeline/stages/record.hpp"
#include "core/pipeline/stages/stage.hpp"

namespace gecko::core {

/// One run, as its stages see it. It is the Monitor that records their iterations and writes their checkpoints.
class StageRun final : public Monitor {
 public:
  using Stages = std::vector<std::shared_ptr<const Stage>>;

  StageRun(const Setup& shared, const Stages& stages, Run& state, const RunControl& control, std::uint64_t seed)
      : setup(shared), run(state), stages_(stages), control_(control), seed_(seed) {}

  const Setup& setup;
  Run& run;
  /// Is asked now and then during a descent whether the pulse has outgrown the resolution. The stage then stops as
  /// if it were interrupted, and leaves no checkpoint.
  std::function<bool()> outgrows = [] { return false; };
  bool outgrown = false;

  /// The stage's starting pulse, its number from 1, and its record.
  [[nodiscard]] const Pulse& entering() const { return run.entering; }
  [[nodiscard]] std::size_t number() const { return run.stages_done + 1; }
  StageRecord& record() { return run.stages.back(); }
  /// The seed of one of the stage's independent streams of random numbers.
  [[nodiscard]] std::uint64_t seed(std::size_t stream) const;

  /// Brings a pulse within the hardware's rules, and makes it the next stage's start.
  void hand_on(Pulse pulse);
  /// The same for one that is within them, and whose infidelity is known.
  void hand_on(Pulse pulse, double infidelity);
  /// Restores the pulse last handed on if it misses the tolerance, with a solver or else by Newton steps. If that
  /// fails and no later stage can mend it, the run ends.
  bool meet_tolerance(const Solver* solver);
  /// Moves a pulse as near to the target as it gets, and returns its infidelity.
  double restore(const Solver* solver, Pulse& pulse, Monitor& monitor) const;
  void end_as_missed(const std::string& who, double infidelity, const std::string& advice);
  /// Whether a stage that finds the gate comes at or after this index, before any that needs the tolerance met.
  [[nodiscard]] bool solver_ahead(std::size_t first) const;

  void iteration(double infidelity, std::span<const double> values) override;
  void began(const std::string& phase) override {
    if (std::ranges::count(record().phases, phase) == 0) record().phases.push_back(phase);
  }
  void counted(const std::string& name, std::size_t count) override { record().counts.set(name, count); }
  void improved(const Pulse& pulse, double infidelity) override;
  [[nodiscard]] bool interrupted() const override {
    return outgrown || (control_.interrupted && control_.interrupted());
  }
  [[nodiscard]] bool checkpoint_due() const override;
  /// The state comes back as run.stage_state["iterating"], beside whatever else the stage has put there.
  void save(State&& state) override { write_checkpoint(std::move(state), false); }
  [[nodiscard]] bool keeps_state_at_cap() const override {
    return control_.checkpoint && run.stages.back().allowed < std::max<std::size_t>(run.stages.back().cap, 1);
  }
  void save_at_cap(State&& state) override { write_checkpoint(std::move(state), true); }
  /// Takes that state out of the run. It is empty unless the run has been resumed.
  State take_saved();

  /// For the pipeline: runs the next stage, and closes the record of one that has thrown.
  void run_stage();
  void close_record();

 private:
  void write_checkpoint(State state, bool at_cap);

  const Stages& stages_;
  const RunControl& control_;
  std::uint64_t seed_;
  Clock::time_point ticked_ = Clock::now(), saved_ = ticked_;
  double saving_seconds_ = 0, entering_infidelity_ = NAN;
};

}  // namespace gecko::core
