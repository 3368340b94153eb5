#include "core/files/results/result_folder.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <nlohmann/json.hpp>
#include <sstream>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/files/results/results.hpp"

namespace gecko::core {
namespace {

constexpr std::array result_names{"pulse.csv",   "result.json", "history.csv",           "pipeline.toml",
                                  "report.html", "runs.csv",    "checkpoint/fingerprint"};

std::string checkpoint_name(std::size_t index) { return fmt::format("checkpoint/{:04}.bin", index + 1); }
std::string previous_name(std::size_t index) { return fmt::format("checkpoint/{:04}.previous", index + 1); }
std::string cap_name(std::size_t index, std::size_t stage) {
  return fmt::format("checkpoint/{:04}.stage{}", index + 1, stage + 1);
}

constexpr const char* family_checkpoint = "checkpoint/family.bin";
constexpr std::string_view caps_mark = "max_iterations";

std::string fingerprint_of(const Study& study) {
  std::string text = fmt::format("{:016x}\n{:016x}\n{}", fmt::join(study.fingerprints, "\n"),
                                 fmt::join(study.uncapped_fingerprints, "\n"), caps_mark);
  for (const auto& stage : study.base.stages) text += fmt::format(" {}", stage->max_iterations);
  return text + "\n";
}

bool was_cut_short(const fs::path& result_json) {
  const auto result = nlohmann::json::parse(read_file(result_json, limits::data_bytes), nullptr, false);
  return result.contains("status") && (result["status"] == "interrupted" || result["status"] == "failed");
}

}  // namespace

void copy_result(const fs::path& folder, std::vector<File> files) {
  const platform::FolderLock lock(folder, "another folder");
  const auto is_taken = [&](const File& file) { return present(folder / file.path); };
  if (ResultFolder::holds_result(folder) || std::ranges::any_of(files, is_taken))
    throw InputError(folder.string() + ": there is an earlier result or file here. Choose another folder.");
  OwnFiles(folder).add(names_of(files));
  place_in(folder, files);
  std::stable_partition(files.begin(), files.end(),
                        [](const File& file) { return file.path.filename() != "result.json"; });
  write_files(files);
}

bool ResultFolder::holds_result(const fs::path& folder) {
  return std::ranges::any_of(result_names, [&](const char* name) { return is_there(folder / name); });
}

void ResultFolder::require_same_pipeline() const {
  const fs::path file = path_ / "checkpoint/fingerprint";
  const std::string remedy = "Choose another --out, or start again there with --force.";
  if (!fs::exists(file))
    throw InputError(
        fmt::format("{}: there is a result here, but no checkpoint to resume from. {}", path_.string(), remedy));
  std::string stored = read_file(file, limits::pipeline_bytes);
  const auto has_any = [&](const std::vector<std::uint64_t>& fingerprints) {
    return std::ranges::any_of(fingerprints, [&](std::uint64_t each) {
      return stored.find(fmt::format("{:016x}", each)) != std::string::npos;
    });
  };
  if (has_any(study_.fingerprints)) return;
  try {  // Format 1 did not keep the caps apart, but its pipeline.toml has them.
    if (stored.find(caps_mark) == std::string::npos) {
      if (const Study earlier = load_study(path_ / "pipeline.toml"); has_any(earlier.fingerprints))
        stored = fingerprint_of(earlier);
    }
  } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): then it counts as changed
  }
  if (!has_any(study_.uncapped_fingerprints) || stored.find(caps_mark) == std::string::npos) {
    throw InputError(
        fmt::format("{}: cannot resume, because the pipeline, a --set or a file that it reads has changed since "
                    "the run began. Only `max_iterations` may be raised. Undo the change. Or: {}",
                    path_.string(), remedy));
  }
  std::istringstream caps(stored.substr(stored.find(caps_mark) + caps_mark.size()));
  for (const auto& stage : study_.base.stages) {
    if (std::size_t cap = 0; caps >> cap && cap > stage->max_iterations) {
      throw InputError(fmt::format(
          "{}: cannot resume with a `max_iterations` of {}, which is lower than the {} that the run had. {}",
          path_.string(), stage->max_iterations, cap, remedy));
    }
  }
}

std::string ResultFolder::claim(Earlier earlier) {
  lock_.emplace(path_, "another --out");
  own_.emplace(path_);
  OwnFiles::Names names(result_names.begin(), result_names.end()), checkpoints;
  for (std::size_t index = 0; index < study_.runs(); ++index) {
    names.insert({checkpoint_name(index), previous_name(index)});
    for (std::size_t stage = 0; stage < study_.point_of(index).plan.stages.size(); ++stage)
      names.insert(cap_name(index, stage));
    if (study_.is_ensemble) names.insert(run_pulse_name(index));
  }
  if (!study_.is_ensemble) names.erase("runs.csv");
  if (study_.base.problem->states_line()) names.insert("seen.csv");
  if (study_.family) names.insert({"family.csv", family_checkpoint});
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
  const bool occupied = !own_->names().empty() && holds_result(path_);
  resuming_ = occupied && earlier == Earlier::resume;
  if (occupied && earlier == Earlier::refuse) {
    throw InputError(path_.string() +
                     ": there is an earlier result here. Choose another --out, continue it with --resume, or "
                     "replace it with --force.");
  }
  if (resuming_) require_same_pipeline();
  for (const std::string& name : own_->names()) {
    if (!resuming_ && name.starts_with("checkpoint/")) checkpoints.insert(name);
  }
  own_->remove(checkpoints);
  own_->add(names);
  for (const char* folder : {"checkpoint", study_.is_ensemble ? "runs" : "."}) {
    if (fs::create_directories(path_ / folder, error); error)
      throw InputError(fmt::format("{}: the folder cannot be written: {}. Choose another --out.",
                                   (path_ / folder).string(), error.message()));
  }
  write_file(path_ / "checkpoint/fingerprint", fingerprint_of(study_));
  return lock_->holds()
             ? ""
             : path_.string() + ": this file system has no locks, so nothing keeps a second run out of the folder.";
}

Run ResultFolder::take_up(Run run) const {
  const Plan& plan = study_.point_of(run.index).plan;
  for (std::size_t s = 0; s < run.stages_done; ++s) {
    const StageRecord& stage = run.stages[s];
    const std::size_t cap = stage.cap > 0 ? stage.cap : std::min(stage.iterations, plan.stages[s]->max_iterations);
    if (stage.stop != stop::max_iterations || cap >= plan.stages[s]->max_iterations) continue;
    try {
      Run stopped = parse_checkpoint(read_file(path_ / cap_name(run.index, s), SIZE_MAX), plan);
      if (stopped.stages_done == s && stopped.stages.back().cap == cap) return stopped;
    } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): a solver need not save its state
    }
    // Without its state, a stage goes on from its last pulse, if that is still the run's.
    if (s + 1 < run.stages.size()) return {};
    run.status = Status::interrupted;
    run.message.clear();
    run.stages_done = s;
    run.entering = run.pulse;
    run.stage_state.set("spent", cap);
  }
  return run;
}

Run ResultFolder::load(std::size_t index) const {
  Run run;
  std::string damage;
  for (const std::string& name : {checkpoint_name(index), previous_name(index)}) {
    if (!is_there(path_ / name)) continue;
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
  return take_up(std::move(run));
}

void ResultFolder::save(Run& run, bool at_cap) const {
  if (at_cap)
    return write_file(path_ / cap_name(run.index, run.stages_done), format_checkpoint(run), Durability::cached);
  // One of an ensemble's runs that ends before its first checkpoint is made again sooner than the disk would sync.
  constexpr double sync_seconds = 0.1;
  const fs::path file = path_ / checkpoint_name(run.index);
  const bool brief =
      study_.runs() > 1 && run.finished() && !is_there(file) &&
      std::ranges::all_of(run.stages, [](const StageRecord& stage) { return stage.seconds < sync_seconds; });
  write_file(file, format_checkpoint(run), brief ? Durability::cached : Durability::synced,
             path_ / previous_name(run.index));
}

void ResultFolder::save_pulse(const Run& run) const {
  if (is_published()) return;
  const File file = run_pulse_file(study_, run);
  write_file(path_ / file.path, file.bytes, file.durability);
}

void ResultFolder::save_family(State state) const {
  write_file(path_ / family_checkpoint, format_state(std::move(state)));
}

State ResultFolder::load_family(std::vector<std::string>& notes) const {
  const fs::path file = path_ / family_checkpoint;
  if (!is_there(file)) return {};
  try {
    return parse_state(read_file(file, SIZE_MAX));
  } catch (const InputError& failure) {
    notes.push_back(fmt::format("{}: {}, so the family began again.", file.string(), failure.what()));
    return {};
  }
}

void ResultFolder::replace_result(const std::vector<File>& files, const Outcome& outcome) {
  write_files(files);
  std::set<fs::path> written;
  for (const File& file : files) written.insert(file.path);
  for (const Run& run : outcome.runs) {
    if (study_.is_ensemble && run.pulse.slices > 0) written.insert(path_ / run_pulse_name(run.index));
  }
  // What an overwritten result had and this one has not would be mistaken for this one's.
  OwnFiles::Names stale;
  for (const std::string& name : own_->names()) {
    if (!name.starts_with("checkpoint/") && !written.contains(path_ / name)) stale.insert(name);
  }
  own_->remove(stale);
  if (std::error_code error;
      std::ranges::any_of(stale, [](const std::string& name) { return name.starts_with("runs/"); }) &&
      !fs::is_symlink(path_ / "runs", error))
    fs::remove(path_ / "runs", error);  // A folder goes only if it is empty.
}

/// Writes the result without its report, or else the pulse alone. Says which, or nothing if it could do neither.
std::string ResultFolder::salvage(std::vector<File> files, const Outcome& outcome) {
  if (is_published() && !(resuming_ && was_cut_short(path_ / "result.json"))) return "";
  std::erase_if(files, [&](const File& file) {
    return file.path == path_ / "report.html" || file.path.parent_path() == path_ / "plots";
  });
  try {
    replace_result(files, outcome);
    return "The result is written without its report and plots.";
  } catch (const WriteError&) {
    const auto pulse = std::ranges::find(files, path_ / "pulse.csv", &File::path);
    if (is_published() || pulse == files.end()) return "";
    write_file(pulse->path, pulse->bytes);
    return "Of the result, only pulse.csv is written.";
  }
}

std::string ResultFolder::publish(const Outcome& outcome, std::vector<File> report) {
  std::vector<File> files = result_files(study_, outcome, std::move(report), is_published());
  std::vector<std::string> spared;
  std::erase_if(
      files, [&](const File& file) { return own_->foreign(file.path) && !spared.emplace_back(file.path).empty(); });
  const OwnFiles::Names names = names_of(files);
  place_in(path_, files);
  own_->add(names);
  try {
    replace_result(files, outcome);
  } catch (const WriteError& failure) {
    const std::string saved = salvage(std::move(files), outcome);
    if (saved.empty()) throw;
    throw Error(
        fmt::format("{} {} Free some space, and --resume writes the rest.", failure.place_and_cause(), saved));
  }
  return spared.empty() ? ""
                        : fmt::format("{}: Gecko did not write {}, and has not replaced that with its own.",
                                      path_.string(), list_words(spared));
}

}  // namespace gecko::core
