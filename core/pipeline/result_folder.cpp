#include "core/pipeline/result_folder.hpp"

#include <fmt/format.h>

#include <array>

#include "core/base/archive.hpp"
#include "core/base/text.hpp"
#include "core/pipeline/checkpoint.hpp"
#include "core/pipeline/pulse_file.hpp"
#include "core/pipeline/results.hpp"

namespace gecko::core {
namespace {

constexpr std::array result_names{"pulse.csv",   "result.json", "history.csv",           "pipeline.toml",
                                  "report.html", "runs.csv",    "checkpoint/fingerprint"};

std::string checkpoint_name(std::size_t index) { return fmt::format("checkpoint/{:04}.bin", index + 1); }
std::string previous_name(std::size_t index) { return fmt::format("checkpoint/{:04}.previous", index + 1); }

}  // namespace

std::string run_pulse_name(std::size_t index) { return fmt::format("runs/{:04}.csv", index + 1); }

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

/// Those that the runs write as they go.
OwnFiles::Names ResultFolder::working_files() const {
  OwnFiles::Names names{"checkpoint/fingerprint"};
  for (std::size_t index = 0; index < study_.runs(); ++index) {
    names.insert({checkpoint_name(index), previous_name(index)});
    if (study_.is_ensemble) names.insert(run_pulse_name(index));
  }
  return names;
}

std::string ResultFolder::claim(Earlier earlier) {
  lock_.emplace(path_);
  own_.emplace(path_);
  OwnFiles::Names names = working_files(), checkpoints;
  names.insert(result_names.begin(), result_names.end());
  if (!study_.is_ensemble) names.erase("runs.csv");
  std::error_code error;
  for (const std::string& name : names) {
    if (!own_->foreign(name)) continue;
    throw InputError(fmt::format(
        "{}: Gecko did not write this file, and the result would replace it. Move it, or choose another --out.",
        (path_ / name).string()));
  }
  for (const fs::path& input : study_.files_read) {
    if (own_->names().contains(fs::relative(input, path_, error).string())) {
      throw InputError(
          fmt::format("{}: the pipeline reads this file, and the result would replace it. Choose another --out.",
                      input.string()));
    }
  }
  const bool occupied = !own_->names().empty() && holds_result(path_),
             resuming = occupied && earlier == Earlier::resume;
  if (occupied && earlier == Earlier::refuse) {
    throw InputError(path_.string() +
                     ": there is an earlier result here. Choose another --out, continue it with --resume, or "
                     "replace it with --force.");
  }
  if (resuming) require_same_pipeline();
  for (const std::string& name : own_->names()) {
    if (!resuming && name.starts_with("checkpoint/")) checkpoints.insert(name);
  }
  own_->remove(checkpoints);
  own_->add(names);
  for (const char* folder : {"checkpoint", study_.is_ensemble ? "runs" : "."}) {
    if (fs::create_directories(path_ / folder, error); error)
      throw InputError(fmt::format("{}: the folder cannot be written: {}. Choose another --out.",
                                   (path_ / folder).string(), error.message()));
  }
  if (!resuming) {
    write_file(path_ / "checkpoint/fingerprint",
               fmt::format("{:016x}\n{:016x}\n", study_.written_fingerprint, study_.resolved_fingerprint));
  }
  return lock_->holds()
             ? ""
             : path_.string() + ": this file system has no locks, so nothing keeps a second run out of the folder.";
}

Run ResultFolder::load_checkpoint(std::size_t index) const {
  Run run;
  std::string damage;
  for (const std::string& name : {checkpoint_name(index), previous_name(index)}) {
    if (std::error_code error; !fs::exists(path_ / name, error)) continue;
    try {
      run = parse_checkpoint(read_file(path_ / name, SIZE_MAX), study_.point_of(index).plan);
      break;
    } catch (const InputError& failure) {
      if (damage.empty()) damage = fmt::format("{}: {}", (path_ / name).string(), failure.what());
    }
  }
  if (!damage.empty())
    run.notes.push_back(damage + (run.pulse.slices > 0 ? ", so this run went on from the one before."
                                                       : ", so this run began again."));
  return run;
}

void ResultFolder::save_checkpoint(const Run& run) const {
  // One of an ensemble's runs that ends before its first checkpoint is made again sooner than the disk would sync.
  const fs::path file = path_ / checkpoint_name(run.index);
  std::error_code error;
  const bool brief = study_.runs() > 1 && run.finished() && !fs::exists(file, error) &&
                     std::ranges::all_of(run.stages, [](const StageRecord& stage) { return stage.seconds < 0.1; });
  write_file(file, format_checkpoint(run), brief ? Durability::cached : Durability::synced,
             path_ / previous_name(run.index));
}

void ResultFolder::save_run_pulse(const Run& run) const {
  write_file(path_ / run_pulse_name(run.index), format_pulse(run.pulse, study_.point_of(run.index).plan.controls),
             Durability::cached);
}

std::string ResultFolder::publish(const Outcome& outcome, std::vector<File> extra) {
  const Run& best = outcome.runs[outcome.best];
  std::vector<File> files = std::move(extra);
  files.push_back({"pipeline.toml", study_.resolved});
  if (best.pulse.slices > 0)
    files.push_back({"pulse.csv", format_pulse(best.pulse, study_.point_of(best.index).plan.controls)});
  files.push_back({"history.csv", format_history(best)});
  if (study_.is_ensemble) files.push_back({"runs.csv", format_runs(study_, outcome)});
  files.push_back({"result.json", format_result(study_, outcome)});

  std::vector<std::string> spared;
  std::erase_if(
      files, [&](const File& file) { return own_->foreign(file.path) && !spared.emplace_back(file.path).empty(); });
  OwnFiles::Names written;
  std::error_code error;
  for (File& file : files) {
    written.insert(file.path);
    file.path = path_ / file.path;
    fs::create_directories(file.path.parent_path(), error);
  }
  own_->add(written);
  write_files(files);

  // What an overwritten result had and this one has not would be mistaken for this one's.
  for (const Run& run : outcome.runs) {
    if (study_.is_ensemble && run.pulse.slices > 0) written.insert(run_pulse_name(run.index));
  }
  OwnFiles::Names stale;
  for (const std::string& name : own_->names()) {
    if (name.starts_with("checkpoint/") ? !fs::exists(path_ / name, error) : !written.contains(name))
      stale.insert(name);
  }
  own_->remove(stale);
  if (std::ranges::any_of(stale, [](const std::string& name) { return name.starts_with("runs/"); }) &&
      !fs::is_symlink(path_ / "runs", error))
    fs::remove(path_ / "runs", error);  // A folder goes only if it is empty.
  return spared.empty() ? ""
                        : fmt::format("{}: Gecko did not write {}, and has not replaced that with its own.",
                                      path_.string(), list_words(spared));
}

}  // namespace gecko::core
