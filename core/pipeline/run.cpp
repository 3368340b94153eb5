#include <fmt/format.h>

#include "core/base/random.hpp"
#include "core/base/text.hpp"
#include "core/numerics/propagation/pulses.hpp"
#include "core/pipeline/plan.hpp"
#include "core/pipeline/stages/diagnosis.hpp"
#include "core/pipeline/stages/stage_run.hpp"

namespace gecko::core {
namespace {

void begin(const Plan& plan, StageRun& context, std::uint64_t seed) {
  const bool from_file = !plan.start.amplitudes.empty();
  const HardwareConstraints rules(*plan.hardware, plan.start.slices);
  Pulse pulse = from_file ? plan.start : random_start(plan.start, plan.spread, rules, seed);
  rules.make_feasible(pulse);
  if (const std::size_t moved = from_file ? rules.infeasible_amplitudes(plan.start) : 0) {
    context.run.notes.push_back(
        fmt::format("{} amplitudes of the start were brought inside the {}.", moved,
                    plan.hardware->beyond_bounds.empty() ? "bounds" : "bounds and the other rules of [pulse]"));
  }
  if (plan.start_reading.resampled)
    context.run.notes.push_back(fmt::format(
        "The start's segments have no common step, so it was averaged onto {} even slices.", pulse.slices));
  for (const std::string& note : {explain_trivial_target(plan), explain_dressing(plan),
                                  from_file ? explain_doubt(plan, plan.start, plan.start_reading) : ""}) {
    if (!note.empty()) context.run.notes.push_back(note);
  }
  context.hand_on(context.run.pulse = pulse);
  context.run.message = explain_symmetry(plan);
  if (!from_file || context.solver_ahead(0) || !context.run.message.empty()) return;
  const auto first =
      std::ranges::find_if(plan.stages, [](const auto& stage) { return stage->objectives() != nullptr; });
  context.meet_tolerance(first == plan.stages.end() ? nullptr : (*first)->restorer());
}

/// A stage after the last one with objectives may have changed them, and broken a limit.
void score_again(const Plan& plan, Run& run) {
  const Stage* stage = plan.last_gecko();
  if (stage == nullptr || stage == plan.stages.back().get()) return;
  std::vector<std::string> figures;
  for (const NamedObjective& term : plan.objectives()) {
    const double value = term.quality->value(run.pulse);
    figures.push_back(fmt::format("{} {:.6g}", term.name, value));
    if (value <= term.limit.value_or(HUGE_VAL) || !run.message.empty()) continue;
    run.message = fmt::format(
        "the last stage leaves {} at {:.6g}, above its limit of {:g}. Leave a margin under the limit in the stage "
        "before, or end with a gecko stage that has it.",
        in_quotes(term.name), value, *term.limit);
  }
  run.notes.push_back(fmt::format("After the last stage, the pulse has {}.", list_words(figures)));
}

void go_through_stages(const Plan& plan, StageRun& context) {
  Run& run = context.run;
  while (run.message.empty() && run.stages_done < plan.stages.size()) {
    if (context.interrupted()) return;
    context.run_stage();
    if (run.stages.size() > run.stages_done) return;
  }
  if (run.infidelity > plan.tolerance && context.interrupted()) return;
  if (run.infidelity > plan.tolerance && run.message.empty())
    context.end_as_missed("the last stage leaves", run.infidelity, "End the pipeline with a solve stage.");
  if (run.message.empty()) score_again(plan, run);
  run.status = run.message.empty() ? Status::ok : Status::missed;
  run.entering = {};
}

}  // namespace

void execute(const Plan& plan, std::size_t start, Run& run, const RunControl& control) {
  const std::uint64_t seed = Random::derive(plan.seed, start);
  StageRun context(plan, plan.stages, run, control, seed);
  try {
    if (run.entering.slices == 0) begin(plan, context, seed);
    go_through_stages(plan, context);
  } catch (const std::exception& failure) {
    run.status = Status::failed;
    run.message = dynamic_cast<const std::bad_alloc*>(&failure) != nullptr
                      ? "the memory ran out. Use fewer slices or --threads."
                      : failure.what();
    if (const std::string cause = plan.gpu_failure(); !cause.empty()) run.message = cause;
    if (run.stages.size() == run.stages_done) return;
    context.record().stop = stop::failed;
    context.close_record();
  }
}

void check_start(const Plan& plan) {
  if (plan.start.amplitudes.empty() || (!plan.stages.empty() && plan.stages[0]->finds_gate)) return;
  std::string mismatch = explain_convention(plan, plan.start, plan.start_reading);
  if (mismatch.empty()) mismatch = explain_doubt(plan, plan.start, plan.start_reading);
  if (!mismatch.empty()) {
    throw InputError(
        fmt::format("{}: {}\nTo optimise it as it stands, begin with a solve stage.", plan.start_file, mismatch));
  }
}

}  // namespace gecko::core
