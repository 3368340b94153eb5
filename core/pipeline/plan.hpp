#pragma once

#include "core/pipeline/stages/objectives.hpp"
#include "core/pipeline/stages/record.hpp"

namespace gecko::core {

/// One pipeline, checked, with its plugins made. It is immutable, so any number of runs may share it.
struct Plan : Setup {
  std::vector<std::shared_ptr<const Stage>> stages;
  Footprint footprint;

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

/// Takes a new run, or one from a checkpoint, as far as it goes. A failure ends up in the run, not thrown.
void execute(const Plan& plan, std::size_t start, Run& run, const RunControl& control);

/// Refuses a start file that makes the target only under other conventions, unless a solver is to change it.
void check_start(const Plan& plan);

/// What is said of a pulse beside its figures.
struct Audit {
  /// Of the figures that can mislead: the model's truncation and time step, and whatever the objectives check of
  /// themselves.
  std::vector<Check> checks;
  /// The pulse's own infidelity and then each source of error. Empty if no objective has one.
  std::vector<Cost> budget;
  double budget_sum = 0;
};

Audit audit(const Plan& plan, const Pulse& pulse);

}  // namespace gecko::core
