// Where no gate holds the pulse, meeting one limit alone can ruin the others for good. So the sum of the terms over
// their limits is lowered first, at the given duration.
#include "core/control/phases/phases.hpp"

namespace gecko::core {
namespace {

bool has_positive_limit(const Term& term) { return term.limit.value_or(0) > 0; }

bool approach_limits(PhaseRun& run) {
  Goal goal(run.task);
  goal.aim = 0;
  for (std::size_t i = 0; i < goal.terms.size(); ++i) {
    Term& term = goal.terms[i];
    *goal.aim += term.weight = has_positive_limit(term) ? 1 : 0;
    goal.scales[i] = has_positive_limit(term) ? *term.limit : 1;
    term.limit.reset();
  }
  goal.free_duration = false;
  goal.loosen();
  return descend_and_go_on(run, std::move(goal));
}

}  // namespace

Phase all_limits_phase() {
  const auto is_needed = [](const DescentTask& task, const Descent& descent) {
    return task.violated(descent.after) != nullptr &&
           std::ranges::count_if(task.settings.terms, has_positive_limit) >= (task.settings.free_duration ? 1 : 2);
  };
  return {"all limits", is_needed, approach_limits};
}

}  // namespace gecko::core
