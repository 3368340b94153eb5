#include "core/report/summary.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/base/text.hpp"
#include "core/config/toml.hpp"
#include "core/files/results/results.hpp"
#include "core/numerics/propagation/problem.hpp"

namespace gecko::report {
namespace {

void add_ensemble(std::vector<Fact>& facts, const core::Study& study, const core::Outcome& outcome) {
  std::string text =
      fmt::format("{} of {} runs ok; {} run {}", outcome.count(Status::ok), outcome.runs.size(),
                  core::incomparable_key(study).empty() ? "the best is" : "the files describe", outcome.best + 1);
  for (std::size_t i = 0; i < study.swept_keys.size(); ++i) {
    text += fmt::format(", {} = {}", study.swept_keys[i],
                        core::format_toml_value(study.point_of(outcome.best).values[i]));
  }
  facts.emplace_back("ensemble", text);
}

void add_family(std::vector<Fact>& facts, const core::Plan& plan, const family::Family& family) {
  facts.emplace_back("family", fmt::format("{} points for {} from {:.6g} to {:.6g}, in {:.3g} s",
                                           family.points.size(), family.parameter, family.points.front().value,
                                           family.points.back().value, family.seconds));
  if (plan.problem->target.stated)
    facts.emplace_back("  infidelity", fmt::format("at most {:.2e}, between the points too",
                                                   std::ranges::max(family.sampled_infidelities)));
  for (std::size_t i = 0; i < plan.objectives().size(); ++i)
    facts.emplace_back("  " + plan.objectives()[i].name, fmt::format("{:.6g} on average", family.mean(i)));
}

}  // namespace

std::string on_device(std::optional<double> figure) {
  return figure ? fmt::format("; {:.3g} on the device", *figure) : "";
}

std::string describe_resolution(const core::Plan& plan, const core::Audit& audit) {
  if (plan.is_fixed())
    return "fixed, as written" + (audit.device_obstacle.empty() ? "" : "; " + audit.device_obstacle);
  return audit.raised.empty() ? "" : "raised to " + core::describe_keys(audit.raised);
}

std::string describe_gpu(const core::Study& study) {
  return study.gpu->name() +
         (study.gpu_memory(1) > 0
              ? ""
              : ", unused by the stages: it gains only on large models that are linear or give sparse terms");
}

std::string describe_symmetry(const core::Problem& problem) {
  const auto& blocks = problem.space.blocks;
  const std::size_t dimension = problem.system.dimension;
  if (blocks.empty()) return "";
  if (blocks.size() == 1)
    return fmt::format("{} of the {} states are reached", problem.space.sectors[0].system.dimension, dimension);
  std::map<std::size_t, std::size_t, std::greater<>> counts;
  for (const core::Sector* piece : problem.space.pieces()) ++counts[piece->system.dimension];
  std::vector<std::string> sizes;
  sizes.reserve(counts.size());
  for (const auto& [size, count] : counts) sizes.push_back(fmt::format("{} of size {}", count, size));
  return fmt::format("{} blocks in place of {} states: {}", blocks.size(), dimension, core::list_words(sizes));
}

std::vector<Fact> describe_audit(const core::Audit& audit) {
  std::vector<Fact> facts;
  if (!audit.budget.empty()) facts.emplace_back("error budget", fmt::format("{:.2e} in all", audit.budget_sum));
  for (const core::Cost& cost : audit.budget)
    facts.emplace_back("", fmt::format("{:.2e} from {}{}", cost.infidelity, cost.source,
                                       cost.objective.empty() ? "" : " (" + cost.objective + ")"));
  for (const core::Check& check : audit.checks) {
    const std::string whose = check.objective.empty() ? "infidelity" : check.objective;
    const std::string figures = std::isnan(check.found)
                                    ? "not checked"
                                    : fmt::format("{:.3g} reported, {:.3g} found", check.reported, check.found);
    facts.emplace_back("check " + check.name,
                       check.ok ? fmt::format("{}{} {}", std::isnan(check.found) ? "" : "ok: ", whose, figures)
                                : fmt::format("failed: {} {}. {}", whose, figures, check.remedy));
  }
  return facts;
}

std::vector<Fact> summarise(const core::Study& study, const core::Outcome& outcome,
                            const std::optional<family::Family>& family) {
  const core::Run& run = outcome.runs[outcome.best];
  const core::Plan& plan = *outcome.plan;
  const core::Audit& audit = outcome.audit;
  std::vector<Fact> facts{{"status", core::status_name(outcome.status)}};
  if (plan.problem->target.stated)
    facts.emplace_back("infidelity", fmt::format("{:.2e} (tolerance {:g}){}", run.infidelity, plan.tolerance,
                                                 on_device(audit.device_infidelity)));
  if (plan.problem->target.stated && run.status != Status::failed && outcome.measured) {
    const core::Measurement& measured = *outcome.measured;
    facts.emplace_back("average gate fidelity", fmt::format("{:.10f}", measured.average_gate_fidelity));
    if (measured.leakage > 0) facts.emplace_back("leakage", fmt::format("{:.2e}", measured.leakage));
    if (!measured.phases.empty())
      facts.emplace_back(plan.target.at("free_phases").text == "each" ? "phase of each" : "local-z phases",
                         fmt::format("{:.6f}", fmt::join(measured.phases, ", ")));
  }
  facts.emplace_back("pulse", fmt::format("{} slices, duration {:.6g}{}", run.pulse.slices, run.pulse.duration(),
                                          plan.time_unit.empty() ? "" : " " + plan.time_unit));
  if (const std::string text = describe_resolution(plan, audit); !text.empty())
    facts.emplace_back("resolution", text);
  if (const std::string found = describe_symmetry(*plan.problem); !found.empty())
    facts.emplace_back("symmetry", found);
  if (study.gpu) facts.emplace_back("gpu", describe_gpu(study));
  if (!plan.start_file.empty()) facts.emplace_back("start read as", plan.start_reading.how);
  if (study.is_ensemble) add_ensemble(facts, study, outcome);
  for (const core::Restoration& each : run.restorations) {
    facts.emplace_back("restored",
                       fmt::format("{} from infidelity {:.2e} to {:.2e}; it moved by {:.2g}% (rms), at most {:.2g}",
                                   each.stage == 0 ? "the start" : fmt::format("the pulse in stage {}", each.stage),
                                   each.infidelity_before, each.infidelity_after, 100 * each.relative_change,
                                   each.largest_change));
  }
  for (std::size_t s = 0; s < run.stages.size(); ++s) {
    const core::StageRecord& stage = run.stages[s];
    const bool iterates = stage.stop != core::stop::done;
    facts.emplace_back(
        fmt::format("stage {} {}", s + 1, stage.kind),
        iterates ? fmt::format("{} iterations in {:.3g} s, stop: {}", stage.iterations, stage.seconds, stage.stop)
                 : fmt::format("{} slices", stage.slices));
    for (const core::ObjectiveRecord& each : stage.objectives) {
      if (std::isnan(each.after)) continue;
      std::string text = fmt::format("{:.6g} -> {:.6g}", each.before, each.after);
      if (!std::isnan(each.limit)) text += fmt::format(" (limit {:g})", each.limit);
      if (&stage == plan.last_gecko(run) && audit.device_objectives.contains(each.name))
        text += on_device(audit.device_objectives.at(each.name));
      if (&stage != plan.last_gecko(run) && !std::isnan(each.final))
        text += fmt::format("; {:.6g} for the final pulse", each.final);
      facts.emplace_back("  " + each.name, text);
    }
  }
  if (family) add_family(facts, plan, *family);
  std::ranges::copy(describe_audit(outcome.audit), std::back_inserter(facts));
  for (const std::string& note : run.notes) facts.emplace_back("note", note);
  return facts;
}

std::string format_facts(const std::vector<Fact>& facts) {
  std::string text;
  for (const auto& [label, value] : facts)
    text += fmt::format("{:<22} {}\n", core::printable(label), core::printable(value));
  return text;
}

}  // namespace gecko::report
