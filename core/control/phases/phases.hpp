#pragma once

#include "core/control/descent.hpp"

/// A gecko stage is a list of phases, each with a file here. docs/architecture.md shows how to add one.
namespace gecko::core {

struct Phase {
  std::string name;  ///< for result.json, and for the checkpoint to find it again
  /// Is asked when its turn comes, unless a checkpoint was made within it.
  std::function<bool(const DescentTask&, const Descent&)> is_needed;
  /// False if the stage ends here, with the descent's `stop` set.
  std::function<bool(PhaseRun&)> run;
};

Phase exact_start_phase();
Phase continuation_phase();
Phase race_phase();
Phase warm_up_phase();
Phase fixed_duration_phase();
Phase all_limits_phase();
Phase limit_phase(const DescentTask& task, std::size_t term);
Phase leaps_phase();

/// Whether a task is one for those two phases.
bool suits_continuation(const DescentTask& task);
bool suits_leaps(const DescentTask& task);
/// The second as far as the settings and the sizes tell, before the criteria are made.
bool may_leap(const DescentSettings& settings, double residuals, double amplitudes);
bool has_leap_size(double residuals, double amplitudes);
/// How many starts race, or 0 if there is no race. Unless others `may_add` to it, the stage's own runs alone.
std::size_t count_starts(const DescentTask& task, bool may_add);
/// No leap but the first is begun with fewer iterations left.
constexpr std::size_t shortest_leap = 10;

/// GECKO, from a pulse that meets the equations. `saved` is kept with every checkpoint. `resumed` is empty, or the
/// state that was given to a monitor.
void run_phases(const DescentTask& task, Descent& descent, Monitor& monitor, State& saved,
                const State& resumed = {});

/// Brings a checkpoint of release 1.2 or earlier, which names no phase, to the present form.
void name_stored_phase(const DescentTask& task, Descent& descent, State& saved, const State& resumed);

}  // namespace gecko::core
