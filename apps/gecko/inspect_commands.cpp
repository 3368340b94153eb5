// `gecko check` and `gecko eval`, which read a pipeline and optimise nothing.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <nlohmann/json.hpp>

#include "apps/gecko/commands.hpp"
#include "core/base/limits.hpp"
#include "core/base/platform.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/control/pulses.hpp"
#include "core/files/pulses/pulse_file.hpp"
#include "core/files/results/results.hpp"
#include "core/numerics/propagation/problem.hpp"
#include "core/pipeline/plan.hpp"
#include "core/pipeline/stages/diagnosis.hpp"
#include "core/report/summary.hpp"

namespace gecko::app {

int check_command(const PipelineArguments& pipeline) {
  const core::Study study = open_study(pipeline);
  core::refuse_objections(study);
  warn(core::check_ready(study));
  const core::Plan& plan = study.base;
  std::vector<std::string> kinds;
  std::ranges::transform(plan.stages, std::back_inserter(kinds), &core::Stage::kind);
  std::vector<report::Fact> facts{
      {"pipeline", pipeline.file + " is ok"},
      {"model", fmt::format("dimension {}, controls {}", plan.dimension, core::list_words(plan.controls))},
      {"start", fmt::format("{} slices, duration {:.6g}", plan.start.slices, plan.start.duration())},
      {"stages", fmt::format("{}", fmt::join(kinds, ", "))},
      {"runs", std::to_string(study.runs())},
      {"memory", fmt::format("about {}, of {} available", core::describe_bytes(study.memory(core::thread_count())),
                             core::describe_bytes(core::platform::available_memory()))}};
  const Pulse typical = plan.start.amplitudes.empty()
                            ? core::random_pulse(plan.start, plan.spread, plan.hardware->bounds, 0)
                            : plan.start;
  facts.emplace_back("work", fmt::format("about {:.2g} s for an iteration on one core",
                                         core::iteration_cycles(plan, typical) / core::cycles_per_second));
  if (study.gpu) facts.emplace_back("gpu", report::describe_gpu(study));
  if (const double bytes = study.gpu_memory(core::thread_count()); bytes > 0)
    facts.emplace_back("gpu memory", fmt::format("about {}, of {} free", core::describe_bytes(bytes),
                                                 core::describe_bytes(study.gpu->free_bytes())));
  if (const std::string found = report::describe_symmetry(*plan.problem); !found.empty())
    facts.emplace(facts.begin() + 2, "symmetry", found);
  for (const core::SweepPoint& point : study.points) {
    const std::string forbidden = core::explain_symmetry(point.plan);
    warn(forbidden.empty() || study.points.size() == 1 ? forbidden : "at a point of the sweep, " + forbidden);
    if (!forbidden.empty()) break;
  }
  if (const std::string note = core::explain_trivial_target(plan); !note.empty()) facts.emplace_back("note", note);
  for (const auto& [name, plugin] : study.registry.used())
    facts.emplace_back(core::kind_name(plugin->kind) + " " + name, plugin->file.string());
  fmt::print("{}", report::format_facts(facts));
  return exit_status::ok;
}

int eval_command(const PipelineArguments& pipeline, const std::string& pulse_file, bool json) {
  core::Study study = open_study(pipeline, true, pulse_file);
  warn(core::fit_threads([](std::size_t) { return 0.0; }));
  const core::Plan& plan = study.base;
  if (!core::is_stored_in(fs::path(pipeline.file).parent_path())) core::refuse_objections(study);
  warn(std::string(core::split(plan.objection, '\n')[0]));
  const auto [file, array] = core::file_and_array(pulse_file);
  const auto [start_file, start_array] = core::file_and_array(plan.start_file);
  std::error_code error;
  const bool is_start = fs::equivalent(file, start_file, error) && array == start_array;
  const core::ReadPulse read =
      is_start ? core::ReadPulse{plan.start, plan.start_reading}
               : core::read_scored_pulse(study.registry.read_table(pulse_file, plan.pulse_keys.expected()), plan,
                                         *plan.problem->model);
  const Pulse& pulse = read.pulse;
  const bool stretches = std::ranges::any_of(plan.stages, &core::Stage::changes_duration),
             as_stated = std::abs(pulse.duration() / plan.start.duration() - 1) <= core::same_time;
  if (stretches && !is_start && !read.reading.timed && !plan.duration_is_set && plan.clock == 0 &&
      !plan.shows_gate(pulse)) {
    throw InputError(
        fmt::format("{}: the file has no times, and a stage changes the pipeline's duration from {}. Give the "
                    "pulse's own with --set pulse.duration=T.",
                    pulse_file, plan.start.duration()));
  }
  const std::string mismatch = core::explain_convention(plan, pulse, read.reading);
  const std::string doubt = core::explain_doubt(plan, pulse, read.reading);
  if (!doubt.empty()) throw InputError(fmt::format("{}: {}", pulse_file, mismatch.empty() ? doubt : mismatch));
  if (json && !as_stated && (!stretches || !read.reading.guess.empty()))
    warn(pulse_file + " is read as " + read.reading.how + ".");
  const core::Evaluation scored(plan, pulse);
  const core::Audit& audit = scored.audit;
  const std::string evaluation = core::format_evaluation(pulse, scored);
  if (!mismatch.empty() && scored.found.figures.infidelity > plan.tolerance)
    fmt::print(stderr, "{}: {}{}\n", pulse_file, mismatch,
               is_start || start_file.empty() || read.reading.scale ? "" : core::other_file_hint);
  if (json) {
    fmt::print("{}", evaluation);
    return exit_status::ok;
  }
  std::vector<report::Fact> facts{{"read as", read.reading.how}};
  for (const auto parsed = nlohmann::ordered_json::parse(evaluation); const auto& item : parsed.items()) {
    if ((item.value().is_structured() || item.value().is_null()) && item.key() != "phases") continue;
    facts.emplace_back(item.key(), item.value().dump());
    if (item.key() == "infidelity")
      facts.back().second += report::on_device(audit.device_infidelity);
    else if (audit.device_objectives.contains(item.key()))
      facts.back().second += report::on_device(audit.device_objectives.at(item.key()));
  }
  if (const std::string text = report::describe_resolution(plan, audit); !text.empty())
    facts.emplace_back("resolution", text);
  std::ranges::copy(report::describe_audit(audit), std::back_inserter(facts));
  fmt::print("{}", report::format_facts(facts));
  return exit_status::ok;
}

}  // namespace gecko::app
