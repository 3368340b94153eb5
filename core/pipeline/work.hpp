#pragma once

#include "core/pipeline/plan.hpp"

/// Estimates of the work, in a core's cycles. They are counted and never timed, so a seed still gives one result.
namespace gecko::core {

/// The stages from `first` up to `last`, whose objectives count beside the infidelity.
struct Scope {
  std::size_t first = 0, last = 0;
  std::optional<std::size_t> only = {};  ///< the one of those objectives that counts, if not all do
  bool states = false;                   ///< whether the final states count too

  /// The plan's last gecko stage, if it has one.
  static Scope of_result(const Plan& plan);
  [[nodiscard]] std::vector<const NamedObjective*> objectives(const Plan& plan) const;
};

inline constexpr double cycles_per_second = 3e9;

/// Of an iteration of the costliest stage, with a pulse like this one.
double iteration_cycles(const Plan& plan, const Pulse& pulse);

/// Each throws InputError, with the cause, if a plan that is `finer` than the `written` one is past the memory or
/// the bound on the work: for scoring the pulse, and for running the stages from `first` on.
void require_scoring(const Plan& written, const Plan& finer, const Pulse& pulse, const Scope& scope);
void require_running(const Plan& written, const Plan& finer, const Pulse& pulse, std::size_t first);

}  // namespace gecko::core
