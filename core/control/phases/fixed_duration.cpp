// Where no gate holds the pulse, a free duration would shrink to nothing before a random start has a shape. So Q is
// first lowered at the given duration, unless the warm-up has done that.
#include "core/control/phases/phases.hpp"

namespace gecko::core {

Phase fixed_duration_phase() {
  const auto is_needed = [](const DescentTask& task, const Descent& descent) {
    return task.settings.free_duration && !task.may_be_symmetric && task.violated(descent.after) == nullptr &&
           !task.settings.weighs_shape_and_effect();
  };
  const auto lower = [](PhaseRun& run) {
    Goal goal(run.task);
    goal.free_duration = false;
    goal.loosen();
    return descend_and_go_on(run, std::move(goal));
  };
  return {"fixed duration", is_needed, lower};
}

}  // namespace gecko::core
