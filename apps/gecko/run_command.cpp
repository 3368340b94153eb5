#include <fmt/format.h>

#include <csignal>

#include "apps/gecko/commands.hpp"
#include "apps/gecko/progress.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/files/results/results.hpp"
#include "core/host/gpu_library.hpp"
#include "core/report/summary.hpp"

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

int run_command(const PipelineArguments& pipeline, const RunArguments& arguments, driver::Cluster& cluster) {
  const auto begun = std::chrono::steady_clock::now();
  std::signal(SIGINT, on_interrupt);
  std::signal(SIGTERM, on_interrupt);

  std::optional<core::Study> study;
  const fs::path path = cluster.together([&] {
    study.emplace(open_study(pipeline, cluster.leads()));
    return arguments.out.empty() ? default_folder(pipeline.file, arguments).string() : arguments.out;
  });

  std::optional<Progress> progress;
  if (cluster.leads() && !arguments.quiet) progress.emplace(*study);
  driver::Request request{path, policy(arguments)};
  request.title = fs::path(pipeline.file).filename().string();
  request.control.interrupted = [] { return interrupted_at != 0; };
  request.control.checkpoint_seconds = arguments.checkpoint_seconds;
  request.control.progress = [&](core::Event event, const core::Run& run) {
    if (progress) progress->update(event, run);
  };
  request.family_progress = [&](double fraction) {
    if (progress) progress->update(fmt::format("family: {:.0f}% of the range", 100 * fraction));
  };
  request.warn = [&](const std::string& text) {
    if (progress && !text.empty()) progress->erase();
    warn(text);
  };
  const std::optional<driver::Finished> finished = driver::run_study(*study, request, cluster);
  progress.reset();
  if (!finished) return exit_status::ok;

  const auto& [outcome, family] = *finished;
  std::vector<report::Fact> facts = report::summarise(*study, outcome, family);
  facts.emplace_back(
      "time",
      fmt::format("{:.3g} s", std::chrono::duration<double>(std::chrono::steady_clock::now() - begun).count()));
  facts.emplace_back("files", fmt::format("{} ({}pulse.csv, result.json, report.html, ...)", path.string(),
                                          family ? "family.csv, " : ""));
  std::fputs(report::format_facts(facts).c_str(), stdout);
  std::fflush(stdout);
  if (const std::string message = core::outcome_message(outcome); !message.empty())
    std::fprintf(stderr, "%s\n", message.c_str());
  return std::array{exit_status::ok, exit_status::missed, exit_status::interrupted, exit_status::failed}.at(
      static_cast<std::size_t>(outcome.status));
}

}  // namespace gecko::app
