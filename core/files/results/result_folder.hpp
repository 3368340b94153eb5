#pragma once

#include "core/base/platform.hpp"
#include "core/files/results/own_files.hpp"
#include "core/pipeline/ensemble.hpp"

namespace gecko::core {

/// What to do about an earlier result in the folder. The library's EarlierResult has the same order.
enum class Earlier { refuse, overwrite, resume };

/// Where a study's files go.
class ResultFolder final : public RunStore {
 public:
  /// Touches nothing yet. A process that only helps with the runs needs no more than this.
  ResultFolder(fs::path path, const Study& study) : path_(std::move(path)), study_(study) {}

  /// Makes the folder, locks it against other runs and proves that it can be written, before any work. Returns a
  /// warning, or nothing.
  std::string claim(Earlier earlier);

  /// The last checkpoint that is whole, or else a new run.
  /// A stage that may now take more iterations is taken up where it stopped.
  [[nodiscard]] Run load(std::size_t index) const override;
  void save(Run& run, bool at_cap) const override;
  /// Beside an earlier result it waits for publish(), since that result's runs/ must stay whole until then.
  void save_pulse(const Run& run) const override;
  /// The checkpoint of a [family]. It is empty if there is none, or with a note if it is damaged.
  void save_family(State state) const;
  [[nodiscard]] State load_family(std::vector<std::string>& notes) const;

  /// Writes the result files together with the report's, whose paths are relative to the folder. Returns a
  /// warning, or nothing. If not all fit, it throws, but first writes what does unless that costs an earlier
  /// result.
  std::string publish(const Outcome& outcome, std::vector<File> report);

  static bool holds_result(const fs::path& folder);

 private:
  void require_same_pipeline() const;
  [[nodiscard]] Run take_up(Run run) const;
  /// It asks the disk, since a process that only helps with the runs has made no claim.
  [[nodiscard]] bool is_published() const { return is_there(path_ / "result.json"); }
  /// Writes all of the files or none, and then removes what is left of an earlier result.
  void replace_result(const std::vector<File>& files, const Outcome& outcome);
  std::string salvage(std::vector<File> files, const Outcome& outcome);

  fs::path path_;
  const Study& study_;
  std::optional<platform::FolderLock> lock_;
  std::optional<OwnFiles> own_;
  bool resuming_ = false;
};

/// Writes a result's files to a folder that holds none of them, and no other result.
void copy_result(const fs::path& folder, std::vector<File> files);

}  // namespace gecko::core
