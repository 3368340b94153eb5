#include "core/pipeline/audit.hpp"

#include <fmt/format.h>

#include "core/base/text.hpp"

namespace gecko::core {
namespace {

/// A source that several objectives identify counts for the one of the greatest weight.
std::vector<Cost> counted_once(const std::vector<std::pair<double, Cost>>& all) {
  std::vector<Cost> kept;
  for (const auto& each : all) {
    const auto outranks = [&](const std::pair<double, Cost>& other) {
      return other.second.source == each.second.source && other.second.objective != each.second.objective &&
             (other.first > each.first || (other.first == each.first && &other < &each));
    };
    const std::size_t tab = each.second.source.find('\t');
    if (tab == std::string::npos || std::ranges::none_of(all, outranks))
      kept.push_back({each.second.source.substr(0, tab), each.second.infidelity, each.second.objective});
  }
  return kept;
}

void compare_with_device(const Plan& written, const Plan& plan, const Pulse& pulse, Audit& audit) {
  const auto differs = [&](double reported, double found) {
    return std::abs(found - reported) > 0.01 * std::abs(found) + 0.05 * plan.tolerance;
  };
  Resolution lifted = plan.resolution;
  lifted.lifted = true;
  try {
    const Refinement device = refine(written, lifted, pulse, Scope::of_result(plan));
    if (device.is_exact && device.plan->resolution == lifted &&
        std::ranges::all_of(plan.objectives(),
                            [](const NamedObjective& term) { return term.quality->is_of_shape; }))
      return;
    const Figures reported = figures_of(plan, pulse, Scope::of_result(plan));
    audit.device_obstacle = device.obstacle.substr(0, device.obstacle.rfind(" To accept"));
    if (differs(reported.infidelity, device.figures.infidelity))
      audit.device_infidelity = device.figures.infidelity;
    for (std::size_t i = 0; i < reported.objectives.size(); ++i) {
      if (differs(reported.objectives[i], device.figures.objectives[i]))
        audit.device_objectives[plan.objectives()[i].name] = device.figures.objectives[i];
    }
  } catch (const InputError& refusal) {
    audit.device_obstacle = "the device's figures are not known: " + std::string(split(refusal.what(), '\n')[0]);
  }
}

}  // namespace

std::string Audit::failure() const {
  const auto failed = std::ranges::find(checks, false, &Check::ok);
  if (failed == checks.end()) return "";
  return fmt::format("the check {}{} has failed{}. {}", in_quotes(failed->name),
                     failed->objective.empty() ? "" : " of " + in_quotes(failed->objective),
                     std::isnan(failed->found)
                         ? ""
                         : fmt::format(": {:.3g} is reported, and {:.3g} found", failed->reported, failed->found),
                     failed->remedy);
}

std::vector<Check> checks_of(const Plan& plan, const Pulse& pulse) {
  std::vector<Check> checks;
  for (const NamedObjective& term : plan.objectives()) {
    try {
      for (Check& check : term.quality->checks(pulse)) checks.emplace_back(std::move(check)).objective = term.name;
    } catch (const Error& failure) {  // A check is not worth the pulse.
      if (Interruption::has_cut_short()) throw;
      checks.push_back({"unchecked", NAN, NAN, false, failure.what(), term.name});
    }
  }
  return checks;
}

Audit audit(const Plan& written, const Plan& plan, const Pulse& pulse) {
  std::vector<Check> checks = checks_of(plan, pulse);
  std::vector<std::pair<double, Cost>> costs;
  for (const NamedObjective& term : plan.objectives()) {
    try {
      for (Cost& cost : term.quality->budget(pulse))
        costs.emplace_back(term.weight, std::move(cost)).second.objective = term.name;
    } catch (const Error& failure) {  // The budget would be too small without it.
      if (Interruption::has_cut_short()) throw;
      checks.push_back({"budget", NAN, NAN, false, failure.what(), term.name});
    }
  }
  if (!costs.empty() && plan.problem->target.stated)
    costs.insert(costs.begin(),
                 {HUGE_VAL, {GECKO_BUDGET_OWN_INFIDELITY, measure(*plan.problem, pulse).infidelity}});
  Audit all{checks, counted_once(costs)};
  for (const Cost& cost : all.budget) all.budget_sum += cost.infidelity;
  all.raised = raised_keys(plan, pulse);
  if (plan.is_fixed()) compare_with_device(written, plan, pulse, all);
  return all;
}

Evaluation::Evaluation(const Plan& written, const Pulse& pulse)
    : found(refine(written, {}, pulse, Scope::of_result(written))),
      audit(core::audit(written, *found.plan, pulse)) {
  if (!found.obstacle.empty())
    audit.checks.push_back(
        {"resolution", written.shown(found.figures.infidelity), NAN, false, "Here " + found.obstacle});
}

}  // namespace gecko::core
