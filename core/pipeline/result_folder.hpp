#pragma once

#include "core/pipeline/ensemble.hpp"

namespace gecko::core {

/// What to do about an earlier result in the folder.
enum class Earlier { refuse, overwrite, resume };

/// Where a study's files go.
class ResultFolder {
 public:
  /// Touches nothing yet. A process that only helps with the runs needs no more than this.
  ResultFolder(fs::path path, const Study& study) : path_(std::move(path)), study_(study) {}
  ResultFolder(const ResultFolder&) = delete;
  ResultFolder& operator=(const ResultFolder&) = delete;
  ~ResultFolder();

  /// Makes the folder, locks it against other runs and proves that it can be written, before any work.
  void claim(Earlier earlier);

  /// A new run if there is no checkpoint, or only one that a power cut has torn.
  [[nodiscard]] Run load_checkpoint(std::size_t index) const;
  void save_checkpoint(const Run& run) const;
  void save_run_pulse(const Run& run) const;

  /// Writes the result files together with `extra` ones, whose paths are relative to the folder.
  void publish(const Outcome& outcome, std::vector<File> extra = {}) const;

  [[nodiscard]] const fs::path& path() const { return path_; }
  static bool holds_result(const fs::path& folder);

 private:
  void require_same_pipeline() const;

  fs::path path_;
  const Study& study_;
  int lock_ = -1;
};

/// "runs/0007.csv" for index 6
std::string run_pulse_name(std::size_t index);

}  // namespace gecko::core
