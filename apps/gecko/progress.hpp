#pragma once

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <mutex>

#include "core/pipeline/ensemble.hpp"

namespace gecko::app {

/// Progress on stderr: one line that rewrites itself on a terminal, and plain lines elsewhere.
class Progress : boost::noncopyable {
 public:
  explicit Progress(const core::Study& study) : study_(study) {}
  ~Progress() { erase(); }

  void erase() const {
    if (terminal_) std::fputs("\r\033[K", stderr);
  }

  /// May be called from several threads.
  void update(core::Event event, const core::Run& run) {
    const bool last = event == core::Event::run_ended && ++ended_ == study_.runs();
    const bool lasting = !terminal_ && (study_.runs() == 1 ? event == core::Event::stage_ended : last);
    if (lasting || Clock::now() >= next_.load()) show(describe(run), lasting);
  }
  void update(std::string line) {
    if (Clock::now() >= next_.load()) show(std::move(line), false);
  }

 private:
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] std::string describe(const core::Run& run) const {
    const std::string runs =
        study_.runs() > 1 ? fmt::format("{} of {} runs done; run {}, ", ended_.load(), study_.runs(), run.index + 1)
                          : "";
    if (run.stages.empty()) return runs + "no stage";
    const core::StageRecord& stage = run.stages.back();
    std::string line = fmt::format("{}stage {}/{} {}: ", runs, run.stages.size(),
                                   study_.point_of(run.index).plan.stages.size(), stage.kind);
    const auto infidelity = [&](double value) {
      return study_.base.problem->target.stated ? fmt::format(", infidelity {:.2e}", value) : "";
    };
    if (stage.iterations == 0) return line + fmt::format("{} slices{}", stage.slices, infidelity(stage.infidelity));
    const double* row = &stage.history[stage.history.size() - 1 - stage.objectives.size()];
    line += fmt::format("iteration {}{}", stage.iterations, infidelity(row[0]));
    for (std::size_t i = 0; i < stage.objectives.size(); ++i)
      line += fmt::format(", {} {:.6g}", stage.objectives[i].name, row[1 + i]);
    return line;
  }

  void show(std::string line, bool lasting) {
    const std::lock_guard lock(printing_);
    next_ = Clock::now() + std::chrono::milliseconds(terminal_ ? 100 : 2000);
    // A line that wraps cannot be rewritten.
    if (winsize window{};
        terminal_ && !lasting && ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 1)
      line.resize(std::min<std::size_t>(line.size(), window.ws_col - 1U));
    std::fprintf(stderr, "%s%s%s", terminal_ ? "\r\033[K" : "", line.c_str(), terminal_ && !lasting ? "" : "\n");
  }

  const core::Study& study_;
  const bool terminal_ = isatty(STDERR_FILENO) != 0 && core::or_empty(std::getenv("TERM")) != "dumb";
  std::atomic<std::size_t> ended_ = 0;
  std::atomic<Clock::time_point> next_ = Clock::now() + std::chrono::seconds(terminal_ ? 0 : 2);
  std::mutex printing_;
};

}  // namespace gecko::app
