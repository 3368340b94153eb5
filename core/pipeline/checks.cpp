#include <fmt/format.h>

#include "core/pipeline/plan.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::core {
namespace {

/// None if the model turns out to leave nothing out.
std::optional<Check> check_truncation(const Plan& plan, const Pulse& pulse) {
  const Model& model = *plan.problem->model;
  Check check{"truncation", measure(*plan.problem, pulse).infidelity, NAN, false, ""};
  try {
    const auto [larger, states] = model.larger();
    if (larger->dimension == model.dimension) return std::nullopt;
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

/// H is taken at the middle of each slice, which makes an error of second order in the slice's length.
Check check_time_step(const Plan& plan, const Pulse& pulse) {
  constexpr std::size_t factor = 4;
  constexpr double margin = 4;
  const Problem& coarse = *plan.problem;
  Check check{"time-step", measure(coarse, pulse).infidelity, NAN, false, ""};
  try {
    const Problem fine(coarse.system, coarse.target, std::make_shared<const Line>(coarse.line->finer(factor)),
                       coarse.workload);
    const Footprint fits(fine, *plan.hardware, pulse, {});
    check.found = Propagation(fine).visit(pulse);
    check.ok = check.found <= plan.tolerance;
    const double needed = std::exp2(std::ceil(std::log2(std::max(margin * check.found / plan.tolerance, 2.0)) / 4));
    const bool has_taps =
        std::ranges::any_of(coarse.line->filters, [](const Line::Filter& each) { return !each.taps.empty(); });
    check.remedy = fmt::format(
        "On slices {} times finer the pulse misses the tolerance of {:g}, so H changes too much within one. Set "
        "`oversample = {:.0f}` in [line]{}, and run again.",
        factor, plan.tolerance, needed * static_cast<double>(coarse.line->oversample),
        has_taps ? ", with `taps` for those slices" : "");
  } catch (const InputError&) {
    check.remedy =
        fmt::format("The pulse cannot be tried on {} times the slices. Check that on a shorter one.", factor);
  }
  return check;
}

}  // namespace

Audit audit(const Plan& plan, const Pulse& pulse) {
  std::vector<Check> checks;
  std::vector<Cost> budget;
  if (const auto check =
          plan.problem->model->truncation() != nullptr ? check_truncation(plan, pulse) : std::nullopt)
    checks.push_back(*check);
  if (plan.problem->model->timed) checks.push_back(check_time_step(plan, pulse));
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
