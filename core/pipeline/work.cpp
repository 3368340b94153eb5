#include "core/pipeline/work.hpp"

#include <fmt/format.h>

namespace gecko::core {
namespace {

/// A score or an iteration may take so many cycles, or so many times what it does as written.
constexpr double most_cycles = 1e10, most_growth = 30;
/// An iteration takes an objective's gradient, and a few trials.
constexpr double values_per_iteration = 6;

double objective_cycles(const Plan& plan, const Pulse& pulse, const Scope& scope) {
  double cycles = 0;
  for (const NamedObjective* term : scope.objectives(plan)) cycles += term->quality->cycles(pulse);
  return cycles;
}

template <class Cycles>
void require_work(const Plan& written, const Plan& finer, const char* what, const Cycles& cycles) {
  if (const double needed = cycles(finer); needed > most_cycles && needed > most_growth * cycles(written))
    throw InputError(
        fmt::format("{} would take about {:.2g} s, which is past the bound on the work. Use a weaker pulse, a "
                    "rotating frame or a smaller model.",
                    what, needed / cycles_per_second));
}

Footprint footprint_of(const Plan& plan, const Pulse& pulse, std::size_t copies) {
  return {*plan.problem,
          *plan.hardware,
          {pulse.slices * copies, pulse.controls, pulse.dt / static_cast<double>(copies), {}},
          Value{.key = "resolution"}};
}

}  // namespace

Scope Scope::of_result(const Plan& plan) {
  const auto last = std::ranges::find(plan.stages, plan.last_gecko(), &std::shared_ptr<const Stage>::get);
  const auto index = static_cast<std::size_t>(last - plan.stages.begin());
  return {index, std::min(index + 1, plan.stages.size())};
}

std::vector<const NamedObjective*> Scope::objectives(const Plan& plan) const {
  std::vector<const NamedObjective*> all;
  for (std::size_t s = first; s < last; ++s) {
    if (plan.stages[s]->objectives() == nullptr) continue;
    for (const NamedObjective& term : plan.stages[s]->objectives()->all) all.push_back(&term);
  }
  return only ? std::vector{all.at(*only)} : all;
}

double iteration_cycles(const Plan& plan, const Pulse& pulse) {
  double most = 0;
  for (std::size_t s = 0; s < plan.stages.size(); ++s)
    most = std::max(most, objective_cycles(plan, pulse, {s, s + 1}));
  return values_per_iteration * most +
         (plan.problem->target.stated ? plan.problem->costs(pulse.slices).iteration() : 0);
}

void require_scoring(const Plan& written, const Plan& finer, const Pulse& pulse, const Scope& scope) {
  footprint_of(finer, pulse, finer.resolution.copies);
  for (const NamedObjective* term : scope.objectives(finer))
    require_memory(8 * term->quality->doubles(static_cast<double>(pulse.slices)), {},
                   term->quality->plugin().title(), "");
  require_work(written, finer, "a score", [&](const Plan& plan) {
    return objective_cycles(plan, pulse, scope) +
           (plan.problem->target.stated ? plan.problem->costs(pulse.slices).propagation : 0);
  });
}

void require_running(const Plan& written, const Plan& finer, const Pulse& pulse, std::size_t first) {
  Footprint footprint = footprint_of(finer, pulse, 1);
  for (const auto& stage : std::span(finer.stages).subspan(first)) stage->estimate(footprint);
  require_work(written, finer, "an iteration", [&](const Plan& plan) { return iteration_cycles(plan, pulse); });
}

}  // namespace gecko::core
