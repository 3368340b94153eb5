#include <fmt/format.h>

#include <csignal>

#include "apps/gecko/commands.hpp"
#include "apps/gecko/progress.hpp"
#include "apps/report/report.hpp"
#include "apps/report/summary.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/host/gpu_library.hpp"
#include "core/pipeline/results/results.hpp"

namespace gecko::app {
namespace {

std::atomic<std::time_t> interrupted_at = 0;

/// `timeout` and batch systems signal twice at once, so only a later Ctrl-C means "do not wait".
void on_interrupt(int signal) {
  const std::time_t now = std::time(nullptr);
  std::time_t first = 0;
  if (!interrupted_at.compare_exchange_strong(first, now) && signal == SIGINT && now > first + 1)
    _exit(exit_status::interrupted);
}

/// results/NAME, then results/NAME-2 and so on: the first that is free, or the last that is taken.
fs::path default_folder(const std::string& pipeline, const RunArguments& arguments) {
  const std::string stem = "results/" + fs::path(pipeline).stem().string();
  fs::path folder = stem;
  for (int number = 2; core::ResultFolder::holds_result(folder); ++number) {
    const fs::path next = fmt::format("{}-{}", stem, number);
    if ((arguments.resume || arguments.force) && !core::ResultFolder::holds_result(next)) break;
    folder = next;
  }
  return folder;
}

core::Earlier policy(const RunArguments& arguments) {
  if (arguments.resume) return core::Earlier::resume;
  return arguments.force ? core::Earlier::overwrite : core::Earlier::refuse;
}

/// Runs `work` on every process and shares the leader's answer. If it throws on any, it throws on all, so
/// that none is left waiting.
std::string together(Cluster& cluster, const std::function<std::string()>& work) {
  std::string own;
  try {
    own = "=" + work();
  } catch (const std::exception& failure) {
    own = (dynamic_cast<const InputError*>(&failure) != nullptr ? "i" : "e") + std::string(failure.what());
  }
  const std::vector<std::string> all = cluster.share(own);
  for (const std::string& answer : all) {
    if (answer[0] == 'i') throw InputError(answer.substr(1));
    if (answer[0] == 'e') throw Error(answer.substr(1));
  }
  return all[0].substr(1);
}

}  // namespace

void warn(const std::string& text) {
  if (!text.empty()) fmt::print(stderr, "warning: {}\n", core::printable(text));
}

core::Study open_study(const PipelineArguments& pipeline, bool warns, const std::string& scored_pulse) {
  core::set_threads(pipeline.threads);
  core::Study study =
      core::load_study(pipeline.file, pipeline.settings, scored_pulse, pipeline.gpu ? core::open_gpu() : nullptr);
  family::check_family(study);
  if (warns) std::ranges::for_each(study.registry.warnings(), warn);
  return study;
}

int run_command(const PipelineArguments& pipeline, const RunArguments& arguments, Cluster& cluster) {
  const auto begun = std::chrono::steady_clock::now();
  std::signal(SIGINT, on_interrupt);
  std::signal(SIGTERM, on_interrupt);

  std::optional<core::Study> study;
  const fs::path path = together(cluster, [&] {
    study.emplace(open_study(pipeline, cluster.leads()));
    std::string out = arguments.out.empty() ? default_folder(pipeline.file, arguments).string() : arguments.out;
    if (!arguments.resume || !core::is_stored_in(out)) core::refuse_objections(*study);
    if (const std::string fewer = core::check_ready(*study); cluster.leads()) warn(fewer);
    return out;
  });
  core::ResultFolder folder(path, *study);
  together(cluster, [&] {
    if (cluster.leads()) warn(folder.claim(policy(arguments)));
    return "";
  });

  std::optional<Progress> progress;
  if (cluster.leads() && !arguments.quiet) progress.emplace(*study);
  const core::RunControl control{[] { return interrupted_at != 0; },
                                 [&](core::Event event, const core::Run& run) {
                                   if (progress) progress->update(event, run);
                                 },
                                 {},
                                 arguments.checkpoint_seconds};
  std::vector<core::Run> runs = cluster.run_all(*study, control, folder);
  if (!cluster.leads()) return exit_status::ok;

  const core::Interruption hearing(control.interrupted);
  core::Outcome outcome = core::compare(*study, std::move(runs));
  const std::optional<family::Family> family = family::carry(*study, outcome, control, &folder, [&](double share) {
    if (progress) progress->update(fmt::format("family: {:.0f}% of the range", 100 * share));
  });
  progress.reset();
  warn(folder.publish(outcome, report_files(*study, outcome, family, fs::path(pipeline.file).filename().string())));
  std::vector<Fact> facts = summarise(*study, outcome, family);
  facts.emplace_back(
      "time",
      fmt::format("{:.3g} s", std::chrono::duration<double>(std::chrono::steady_clock::now() - begun).count()));
  facts.emplace_back("files", fmt::format("{} ({}pulse.csv, result.json, report.html, ...)", path.string(),
                                          family ? "family.csv, " : ""));
  std::fputs(format_facts(facts).c_str(), stdout);
  std::fflush(stdout);
  if (const std::string message = core::outcome_message(outcome); !message.empty())
    std::fprintf(stderr, "%s\n", message.c_str());
  return std::array{exit_status::ok, exit_status::missed, exit_status::interrupted, exit_status::failed}.at(
      static_cast<std::size_t>(outcome.status));
}

}  // namespace gecko::app
