#pragma once

#include "core/pipeline/stages/objectives.hpp"
#include "core/pipeline/stages/record.hpp"

namespace gecko::core {

/// One pipeline, checked, with its plugins made. It is immutable, so any number of runs may share it.
struct Plan : Setup {
  std::vector<std::shared_ptr<const Stage>> stages;
  Footprint footprint;
  std::string objection;  ///< unless empty, why it may only open what was stored with it

  /// The pipeline's plan at another resolution, which is made once. It throws InputError if that is past a limit.
  /// At its own resolution it is this one, which the pointer then does not keep alive.
  [[nodiscard]] std::shared_ptr<const Plan> at(const Resolution& wanted) const;
  struct Finer {
    std::mutex guard;
    std::map<Resolution, std::shared_ptr<const Plan>> plans;
  };
  std::shared_ptr<Finer> finer;  ///< null in those

  [[nodiscard]] bool is_fixed() const { return problem->refined.fixed; }

  /// The last stage that has objectives, and a run's record of it. Null if there is none.
  [[nodiscard]] const Stage* last_gecko() const;
  [[nodiscard]] const StageRecord* last_gecko(const Run& run) const;
  /// That stage's objectives, or none.
  [[nodiscard]] std::span<const NamedObjective> objectives() const {
    return last_gecko() != nullptr ? std::span(last_gecko()->objectives()->all) : std::span<const NamedObjective>();
  }
};

/// Resolves a document whose top level is resolved already, and makes its plan. `problem`, unless null, is
/// that of a plan with the same model, target, pulse and line.
Plan make_plan(Value& document, Loader loader, std::shared_ptr<const HostedProblem> problem = nullptr);

/// What a plan's pulses will be like behind a line, which may be null.
Workload workload_of(const Setup& setup, const Line* line);

/// Takes a new run, or one from a checkpoint, as far as it goes, and raises its resolution on the way. A failure
/// ends up in the run, not thrown.
void execute(const Plan& plan, std::size_t start, Run& run, const RunControl& control);

/// As pulse_from_table. But an instrument's shape is a drive, which the model may have with another sign, or as an
/// amplitude and a phase.
ReadPulse read_for(const Model& model, Table table, const PulseKeys& keys);

/// A file other than the start, for `gecko eval`. The keys of [pulse] apply to it if it is written as the
/// pipeline's own `file` is, or if there is none. They never apply to a pulse that Gecko wrote.
ReadPulse read_scored_pulse(Table table, const Setup& setup, const Model& model);
inline constexpr const char* other_file_hint =
    "\nThe keys of [pulse] describe its own `file`. For them to apply to this one, name this file there.";

/// Refuses a start file whose columns are in doubt. Unless a solver is to change it, it also refuses one that makes
/// the target only under other conventions.
void check_start(const Plan& plan);

}  // namespace gecko::core
