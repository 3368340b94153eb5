#include "core/pipeline/result_folder.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <set>

#include "core/base/archive.hpp"
#include "core/base/text.hpp"
#include "core/pipeline/checkpoint.hpp"
#include "core/pipeline/pulse_file.hpp"
#include "core/pipeline/results.hpp"

namespace gecko::core {
namespace {

constexpr std::array result_names{"pulse.csv",   "result.json", "history.csv", "pipeline.toml",
                                  "report.html", "runs.csv",    "runs",        "checkpoint/fingerprint"};

std::string checkpoint_name(std::size_t index) { return fmt::format("checkpoint/{:04}.bin", index + 1); }

/// Removes the files with our kind of name, a number and then `extension` or a dash, and never a user's own.
void remove_numbered(const fs::path& folder, const std::string& extension, const std::set<fs::path>& kept = {}) {
  std::error_code error;
  std::vector<fs::path> stale;
  for (const fs::directory_entry& item : fs::directory_iterator(folder, error)) {
    const std::string stem = item.path().stem().string(), number = stem.substr(0, stem.find('-'));
    const bool ours = item.path().extension() == extension && number.size() >= 2 &&
                      number.find_first_not_of("0123456789") == std::string::npos;
    if (ours && !kept.contains(item.path())) stale.push_back(item.path());
  }
  for (const fs::path& file : stale) fs::remove(file, error);
}

}  // namespace

std::string run_pulse_name(std::size_t index) { return fmt::format("runs/{:04}.csv", index + 1); }

ResultFolder::~ResultFolder() {
  if (lock_ >= 0) close(lock_);
}

bool ResultFolder::holds_result(const fs::path& folder) {
  return std::ranges::any_of(result_names, [&](const char* name) {
    std::error_code error;
    return fs::exists(folder / name, error);
  });
}

void ResultFolder::require_same_pipeline() const {
  const fs::path file = path_ / "checkpoint/fingerprint";
  const std::string remedy = "Choose another --out, or start again there with --force.";
  if (!fs::exists(file))
    throw InputError(
        fmt::format("{}: there is a result here, but no checkpoint to resume from. {}", path_.string(), remedy));
  const std::string stored = read_file(file, 1000);
  for (const std::uint64_t fingerprint : {study_.written_fingerprint, study_.resolved_fingerprint}) {
    if (stored.find(fmt::format("{:016x}", fingerprint)) != std::string::npos) return;
  }
  throw InputError(
      fmt::format("{}: cannot resume, because the pipeline, a --set or a file that it reads has changed since the "
                  "run began. Undo the change. Or: {}",
                  path_.string(), remedy));
}

void ResultFolder::claim(Earlier earlier) {
  const auto unwritable = [&](const std::string& cause) {
    return InputError(
        fmt::format("{}: the folder cannot be written: {}. Choose another --out.", path_.string(), cause));
  };
  std::error_code error;
  if (fs::create_directories(path_, error); error) throw unwritable(error.message());
  lock_ = open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (lock_ < 0 || access(path_.c_str(), W_OK) != 0) throw unwritable(std::generic_category().message(errno));
  if (flock(lock_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {  // Some file systems have no locks.
    throw InputError(path_.string() +
                     ": another run is writing to this folder. Wait for it, or choose another --out.");
  }
  for (const fs::path& input : study_.files_read) {
    if (fs::equivalent(input, path_ / "pulse.csv", error) ||
        fs::equivalent(input.parent_path(), path_ / "runs", error)) {
      throw InputError(
          fmt::format("{}: the pipeline reads this file, and the result would replace it. Choose another --out.",
                      input.string()));
    }
  }
  const bool occupied = holds_result(path_);
  if (occupied && earlier == Earlier::refuse) {
    throw InputError(path_.string() +
                     ": there is an earlier result here. Choose another --out, continue it with --resume, or "
                     "replace it with --force.");
  }
  if (occupied && earlier == Earlier::resume)
    require_same_pipeline();
  else
    remove_numbered(path_ / "checkpoint", ".bin");
  if (fs::create_directories(path_ / "checkpoint", error); error) throw unwritable(error.message());
  if (!occupied || earlier != Earlier::resume) {
    write_file(path_ / "checkpoint/fingerprint",
               fmt::format("{:016x}\n{:016x}\n", study_.written_fingerprint, study_.resolved_fingerprint));
  }
  if (study_.is_ensemble && (fs::create_directories(path_ / "runs", error), error))
    throw unwritable(error.message());
}

Run ResultFolder::load_checkpoint(std::size_t index) const {
  const fs::path file = path_ / checkpoint_name(index);
  if (std::error_code error; !fs::exists(file, error)) return {};
  try {
    return parse_checkpoint(read_file(file, SIZE_MAX), study_.point_of(index).plan);
  } catch (const InputError& failure) {
    Run fresh;
    fresh.notes.push_back(fmt::format("{}: {}, so this run began again.", file.string(), failure.what()));
    return fresh;
  }
}

void ResultFolder::save_checkpoint(const Run& run) const {
  write_file(path_ / checkpoint_name(run.index), format_checkpoint(run), Durability::cached);
}

void ResultFolder::save_run_pulse(const Run& run) const {
  write_file(path_ / run_pulse_name(run.index), format_pulse(run.pulse, study_.point_of(run.index).plan.controls),
             Durability::cached);
}

void ResultFolder::publish(const Outcome& outcome, std::vector<File> extra) const {
  const Run& best = outcome.runs[outcome.best];
  std::vector<File> files = std::move(extra);
  files.push_back({"pipeline.toml", study_.resolved});
  if (best.pulse.slices > 0)
    files.push_back({"pulse.csv", format_pulse(best.pulse, study_.point_of(best.index).plan.controls)});
  files.push_back({"history.csv", format_history(best)});
  if (study_.is_ensemble) files.push_back({"runs.csv", format_runs(study_, outcome)});
  files.push_back({"result.json", format_result(study_, outcome)});

  std::set<fs::path> current;
  std::error_code error;
  for (File& file : files) {
    current.insert(file.path = path_ / file.path);
    fs::create_directories(file.path.parent_path(), error);
  }
  write_files(files);

  // What an overwritten result had and this one has not would be mistaken for this one's.
  for (const Run& run : outcome.runs) {
    if (study_.is_ensemble && run.pulse.slices > 0) current.insert(path_ / run_pulse_name(run.index));
  }
  remove_numbered(path_ / "runs", ".csv", current);
  remove_numbered(path_ / "plots", ".svg", current);
  for (const char* name : {"runs.csv", "report.html", "runs"}) {
    if (!current.contains(path_ / name)) fs::remove(path_ / name, error);  // A folder goes only if it is empty.
  }
}

}  // namespace gecko::core
