#include <fmt/format.h>

#include "core/pipeline/plan.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::core {
namespace {

Check check_truncation(const Plan& plan, const Pulse& pulse) {
  const Model& model = *plan.problem->model;
  Check check{"truncation", measure(*plan.problem, pulse).infidelity, NAN, false, ""};
  try {
    const auto [larger, states] = model.larger();
    require_model_memory(*larger, plan.problem->target.states(), {});
    const Problem problem(*plan.problem, larger, build_target(plan.target, *larger, states));
    const Footprint fits(problem, *plan.hardware, pulse, {});
    check.found = Propagation(problem).visit(pulse);
    check.ok = check.found <= plan.tolerance;
    check.remedy = fmt::format(
        "With `{0}` = {1} the pulse misses the tolerance of {2:g}, so it uses states that the model leaves out. "
        "Raise `{0}`, or keep the pulse weaker and smoother.",
        model.truncation(), larger->parameters().at(model.truncation()).integer, plan.tolerance);
  } catch (const InputError&) {
    check.remedy = fmt::format("The model is too large to try with `{}` raised by 1. Check that on a smaller one.",
                               model.truncation());
  }
  return check;
}

}  // namespace

Audit audit(const Plan& plan, const Pulse& pulse) {
  std::vector<Check> checks;
  std::vector<Cost> budget;
  if (plan.problem->model->truncation() != nullptr) checks.push_back(check_truncation(plan, pulse));
  for (const NamedObjective& term : plan.objectives()) {
    try {
      for (Check& check : term.quality->checks(pulse)) checks.emplace_back(std::move(check)).objective = term.name;
      for (Cost& cost : term.quality->budget(pulse)) budget.emplace_back(std::move(cost)).objective = term.name;
    } catch (const Error& failure) {  // A check is not worth the result.
      checks.push_back({"unchecked", NAN, NAN, false, failure.what(), term.name});
    }
  }
  if (!budget.empty())
    budget.insert(budget.begin(), {"the pulse itself", measure(*plan.problem, pulse).infidelity});
  double sum = 0;
  for (const Cost& cost : budget) sum += cost.infidelity;
  return {checks, budget, sum};
}

}  // namespace gecko::core
