#pragma once

#include <atomic>
#include <chrono>
#include <mutex>

#include "core/pipeline/ensemble.hpp"

namespace gecko::app {

/// Progress on stderr: one line that rewrites itself on a terminal, and plain lines elsewhere.
class Progress {
 public:
  explicit Progress(const core::Study& study);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { erase(); }

  void erase() const;

  /// May be called from several threads.
  void update(core::Event event, const core::Run& run);
  void update(std::string line) {
    if (Clock::now() >= next_.load()) show(std::move(line), false);
  }

 private:
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] std::string describe(const core::Run& run) const;
  void show(std::string line, bool lasting);

  const core::Study& study_;
  const bool terminal_;
  std::atomic<std::size_t> ended_ = 0;
  std::atomic<Clock::time_point> next_;
  std::mutex printing_;
};

}  // namespace gecko::app
