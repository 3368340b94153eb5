// A plan at a raised resolution. It is made from what the pipeline's own plan holds, and reads no file again.
#include "core/pipeline/plan.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::core {
namespace {

std::shared_ptr<const Line> finer_line(const Plan& written, const Resolution& wanted) {
  if (!written.problem->line) return nullptr;
  auto line = std::make_shared<Line>(*written.problem->line);
  if (const auto found = wanted.raised.find("line.oversample"); found != wanted.raised.end())
    line->finer = std::max<std::size_t>(found->second / line->oversample, 1);
  line->ringing = wanted.ringing;
  line->gauss_nodes = wanted.gauss_nodes;
  return line;
}

std::shared_ptr<const HostedProblem> finer_problem(const Plan& written, const Resolution& wanted,
                                                   const Settings& levels) {
  const HostedProblem& given = *written.problem;
  const auto line = finer_line(written, wanted);
  Workload workload = workload_of(written, line.get());
  workload.gpu = given.workload.gpu;
  workload.seeks_symmetry = given.workload.seeks_symmetry && (!levels.empty() || !given.space.blocks.empty());
  Refined refined{
      .copies = wanted.copies, .fixed = given.refined.fixed && !wanted.lifted, .target = given.refined.target};
  std::shared_ptr<const Model> model = given.model;
  if (!levels.empty()) std::tie(model, refined.written_states) = given.model->larger(levels);
  if (wanted.ringing > 0) model->require_dense();
  if (levels.empty())
    return std::make_shared<const HostedProblem>(model, given.system, given.target, given.hardware, line, workload,
                                                 refined);
  require_model_memory(*model, given.target.states(), {});
  return std::make_shared<const HostedProblem>(
      model, System(model, given.system.domain),
      given.target.stated ? build_target(written.target, *model, refined.written_states) : no_target(*model),
      given.hardware, line, workload, refined);
}

/// Without what only the objectives read.
Resolution of_problem(Resolution resolution) {
  std::erase_if(resolution.raised, [](const auto& setting) { return setting.first.starts_with("stage."); });
  return resolution;
}

Plan finer_plan(const Plan& written, const Resolution& wanted) {
  const bool same_problem = wanted != of_problem(wanted);
  Plan plan = same_problem ? *written.at(of_problem(wanted)) : written;
  plan.finer = nullptr;
  plan.resolution = wanted;
  if (!same_problem) plan.problem = finer_problem(written, wanted, wanted.under("model."));
  plan.dimension = plan.problem->system.dimension;
  plan.on_written_levels = [&] { return finer_problem(written, wanted, {}); };
  for (std::shared_ptr<const Stage>& stage : plan.stages) {
    if (const std::shared_ptr<Stage> copy = stage->copy()) {
      copy->prepare(plan);
      stage = copy;
    }
  }
  plan.on_written_levels = nullptr;
  return plan;
}

}  // namespace

std::shared_ptr<const Plan> Plan::at(const Resolution& wanted) const {
  constexpr std::size_t most_kept = 64;
  if (wanted == resolution) return {std::shared_ptr<const Plan>(), this};
  if (const std::lock_guard lock(finer->guard); finer->plans.contains(wanted)) return finer->plans.at(wanted);
  auto made = std::make_shared<const Plan>(finer_plan(*this, wanted));
  const std::lock_guard lock(finer->guard);
  if (finer->plans.size() >= most_kept) finer->plans.clear();
  return finer->plans.try_emplace(wanted, std::move(made)).first->second;
}

}  // namespace gecko::core
