// The figures that can mislead, found again on a model with more levels, or on finer slices.
#include <fmt/format.h>

#include "core/pipeline/plan.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::core {
namespace {

/// Figures that differ by less than this share count as the same.
constexpr double same_figure = 0.05;

/// A more careful problem, and what to say of a figure that is worse on it.
struct Recheck {
  std::string name;
  std::unique_ptr<const HostedProblem> problem;
  std::function<std::string(double excess)> remedy;  ///< by how many times the error is too large
};

std::unique_ptr<const HostedProblem> checked_size(const Plan& plan, std::unique_ptr<const HostedProblem> problem,
                                                  const Pulse& pulse) {
  const Footprint fits(*problem, *plan.hardware, pulse, {});
  return problem;
}

/// With so many more levels. It has no problem if the model leaves nothing out.
Recheck with_more_levels(const Plan& plan, const Pulse& pulse, int levels) {
  const HostedProblem& given = *plan.problem;
  auto [larger, states] = given.model->larger();
  while (--levels > 0) {
    const auto [next, indices] = larger->larger();
    for (std::size_t& state : states) state = indices[state];
    larger = next;
  }
  if (larger->dimension == given.model->dimension) return {};
  require_model_memory(*larger, given.target.states(), {});
  Workload workload = given.workload;
  workload.seeks_symmetry = !given.space.blocks.empty();
  std::string remedy = fmt::format(
      "That is with `{0}` = {1}, so the pulse uses states that the model leaves out. Raise `{0}`, with any vectors "
      "and indices of states to match, or keep the pulse weaker and smoother.",
      larger->truncation(), larger->parameters().at(larger->truncation()).integer);
  return {"truncation",
          checked_size(plan,
                       std::make_unique<const HostedProblem>(
                           larger, System(larger, given.system.domain),
                           given.target.stated ? build_target(plan.target, *larger, states) : no_target(*larger),
                           given.hardware, given.line, workload, states),
                       pulse),
          [remedy](double) { return std::string(remedy); }};
}

/// H is taken at the middle of each slice, which makes an error of second order in the slice's length. A carrier
/// that falls in step with the slices can do so with finer ones too, so the second try takes it at Gauss's nodes.
Recheck with_finer_slices(const Plan& plan, const Pulse& pulse, int attempt) {
  constexpr std::size_t factor = 4;
  constexpr double margin = 4;
  const HostedProblem& given = *plan.problem;
  auto line = std::make_shared<Line>(given.line->finer(attempt == 1 ? factor : 2 * factor));
  line->gauss_nodes = attempt > 1;
  const bool has_taps =
      std::ranges::any_of(line->filters, [](const Line::Filter& each) { return !each.taps.empty(); });
  return {"time-step",
          checked_size(plan,
                       std::make_unique<const HostedProblem>(given.model, given.system, given.target,
                                                             given.hardware, line, given.workload),
                       pulse),
          [=, oversample = static_cast<double>(given.line->oversample)](double excess) {
            return fmt::format(
                "That is on finer slices, so H changes too much within one. Set `oversample = {:.0f}` in [line]{}, "
                "and run again.",
                oversample * std::exp2(std::ceil(std::log2(std::max(margin * excess, 2.0)) / 4)),
                has_taps ? ", with `taps` for those slices" : "");
          }};
}

/// Moves each matrix or vector over all the states into a larger model. A target's are moved as it is built.
void enlarge(Value& value, const std::vector<std::size_t>& states, std::size_t dimension) {
  if (value.find("free_phases") != nullptr) return;
  for (Value& item : value.items) enlarge(item, states, dimension);
  if (!value.matrix) return;
  const Matrix& given = *value.matrix;
  const auto fits = [&](std::size_t size) { return size == states.size() || size == 1; };
  if (!fits(given.rows) || !fits(given.columns)) return;
  Matrix larger{given.rows == 1 ? 1 : dimension, given.columns == 1 ? 1 : dimension, {}};
  SparseMatrix entries = given.sparse;
  for (std::size_t i = 0; i < given.entries.size(); ++i)
    entries.push_back({i % given.rows, i / given.rows, given.entries[i]});
  for (const auto& [row, column, entry] : entries)
    larger.sparse.push_back({given.rows == 1 ? 0 : states[row], given.columns == 1 ? 0 : states[column], entry});
  value.matrix = std::make_shared<const Matrix>(std::move(larger));
}

/// The infidelity if `term` is null, against the tolerance. An objective is held to its own value.
Check recheck(const Plan& plan, const Pulse& pulse, const NamedObjective* term, double reported,
              const Recheck& on) {
  Check check{on.name, reported, NAN, false, "", term != nullptr ? term->name : ""};
  if (term == nullptr) {
    check.found = Propagation(*on.problem).visit(pulse);
    check.ok = check.found <= plan.tolerance;
    check.remedy = reported > plan.tolerance && std::abs(check.found - reported) <= same_figure * reported
                       ? "The pulse misses the tolerance by as much either way, so mend that first."
                       : on.remedy(check.found / plan.tolerance);
    return check;
  }
  Value parameters = term->quality->parameters();
  if (!on.problem->smaller_states.empty())
    enlarge(parameters, on.problem->smaller_states, on.problem->model->dimension);
  const auto quality = quality_on(*on.problem, term->quality->shared_plugin(), std::move(parameters));
  require_memory(8 * quality->doubles(static_cast<double>(pulse.slices)), {}, "it", "");
  check.found = quality->value(pulse);
  const double excess = std::abs(check.found - reported) / (same_figure * std::abs(reported) + plan.tolerance);
  check.ok = excess <= 1;
  check.remedy = on.remedy(excess * excess);
  return check;
}

/// Of the infidelity and each portable objective. One that passes is tried a second way if `is_doubtful`.
void add_rechecks(const Plan& plan, const Pulse& pulse, const char* name,
                  Recheck (*make)(const Plan&, const Pulse&, int), bool (*is_doubtful)(const Check&),
                  std::vector<Check>& checks) {
  std::vector<const NamedObjective*> terms(plan.problem->target.stated ? 1 : 0);
  for (const NamedObjective& term : plan.objectives()) {
    if ((term.quality->traits & GECKO_TRAIT_PORTABLE) != 0) terms.push_back(&term);
  }
  std::optional<Recheck> first, second;
  for (const NamedObjective* term : terms) {
    const double reported =
        term != nullptr ? term->quality->value(pulse) : measure(*plan.problem, pulse).infidelity;
    Check check{name,
                reported,
                NAN,
                false,
                "The problem is too large to try that. Check it on a smaller one.",
                term != nullptr ? term->name : ""};
    try {
      if (!first) first = make(plan, pulse, 1);
      if (!first->problem) return;
      check = recheck(plan, pulse, term, reported, *first);
      if (is_doubtful(check) && !second) second = make(plan, pulse, 2);
      if (const Check other = is_doubtful(check) ? recheck(plan, pulse, term, reported, *second) : check;
          check.ok ? !other.ok : std::abs(other.found - reported) > std::abs(check.found - reported))
        check = other;
    } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): the check stays as far as it got
    }
    checks.push_back(std::move(check));
  }
}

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

}  // namespace

Audit audit(const Plan& plan, const Pulse& pulse) {
  std::vector<Check> checks;
  // A level that changes nothing may be one that a selection rule keeps empty.
  const auto is_unmoved = [](const Check& check) {
    return std::abs(check.found - check.reported) <= 1e-6 * std::abs(check.reported) + 1e-15;
  };
  if (plan.problem->model->truncation() != nullptr)
    add_rechecks(plan, pulse, "truncation", with_more_levels, is_unmoved, checks);
  if (plan.problem->model->timed)
    add_rechecks(
        plan, pulse, "time-step", with_finer_slices, [](const Check& check) { return check.ok; }, checks);
  std::vector<std::pair<double, Cost>> costs;
  for (const NamedObjective& term : plan.objectives()) {
    try {
      for (Check& check : term.quality->checks(pulse)) checks.emplace_back(std::move(check)).objective = term.name;
      for (Cost& cost : term.quality->budget(pulse))
        costs.emplace_back(term.weight, std::move(cost)).second.objective = term.name;
    } catch (const Error& failure) {  // A check is not worth the result.
      checks.push_back({"unchecked", NAN, NAN, false, failure.what(), term.name});
    }
  }
  if (!costs.empty() && plan.problem->target.stated)
    costs.insert(costs.begin(),
                 {HUGE_VAL, {GECKO_BUDGET_OWN_INFIDELITY, measure(*plan.problem, pulse).infidelity}});
  Audit all{checks, counted_once(costs)};
  for (const Cost& cost : all.budget) all.budget_sum += cost.infidelity;
  return all;
}

}  // namespace gecko::core
