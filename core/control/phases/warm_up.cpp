// Where no gate holds the pulse, a penalty on its shape would take a weak random start to zero. So the other terms
// are first lowered alone, at the given duration.
#include "core/control/phases/phases.hpp"

namespace gecko::core {
namespace {

bool warm_up(PhaseRun& run) {
  constexpr double fraction = 0.1;  // to which those terms must fall
  Goal goal(run.task);
  goal.aim = 0;
  for (std::size_t i = 0; i < goal.terms.size(); ++i) {
    Term& term = goal.terms[i];
    if (term.criterion->is_of_shape) term.weight = 0;
    *goal.aim += fraction * term.weight / goal.scales[i] * run.task.before[i];
  }
  goal.free_duration = false;
  goal.loosen();
  return descend_and_go_on(run, std::move(goal));
}

}  // namespace

Phase warm_up_phase() {
  const auto is_needed = [](const DescentTask& task, const Descent& descent) {
    return !task.may_be_symmetric && task.starts <= 1 && task.violated(descent.after) == nullptr &&
           task.settings.weighs_shape_and_effect();
  };
  return {"warm-up", is_needed, warm_up};
}

}  // namespace gecko::core
