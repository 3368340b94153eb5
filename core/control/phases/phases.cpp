#include "core/control/phases/phases.hpp"

namespace gecko::core {
namespace {

std::vector<Phase> phases_of(const DescentTask& task) {
  std::vector<Phase> phases;
  if (task.gate != nullptr) phases.push_back(exact_start_phase());
  if (suits_continuation(task)) phases.push_back(continuation_phase());
  if (task.starts > 0) phases.push_back(race_phase());
  if (task.settings.holds_nothing)
    phases.insert(phases.end(), {warm_up_phase(), fixed_duration_phase(), all_limits_phase()});
  for (std::size_t term = 0; term < task.scales.size(); ++term) {
    if (task.settings.terms[term].limit) phases.push_back(limit_phase(task, term));
  }
  if (suits_leaps(task)) phases.push_back(leaps_phase());
  phases.push_back({"descent", {}, [](PhaseRun& run) { return descend(run, Goal(run.task)), false; }});
  return phases;
}

}  // namespace

void run_phases(const DescentTask& task, Descent& descent, Monitor& monitor, State& saved, const State& resumed) {
  const std::vector<Phase> phases = phases_of(task);
  resumed.read(descent);
  if (!resumed.empty() && saved["phase_name"].empty()) name_stored_phase(task, descent, saved, resumed);
  const auto under_way = std::ranges::find(phases, saved.get<std::string>("phase_name"), &Phase::name);
  PhaseRun run{task, descent, monitor, saved, resumed["method"]};
  for (auto phase = resumed.empty() || under_way == phases.end() ? phases.begin() : under_way;
       phase != phases.end(); ++phase) {
    if (phase != under_way && phase->is_needed && !phase->is_needed(task, descent)) continue;
    saved.set("phase_name", phase->name);
    monitor.began(phase->name);
    if (!phase->run(run)) return;
    run.method = {};
  }
}

}  // namespace gecko::core
