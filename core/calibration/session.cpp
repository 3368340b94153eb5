#include "core/calibration/session.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "core/base/platform.hpp"
#include "core/files/results/own_files.hpp"
#include "core/files/results/results.hpp"

namespace gecko::calibration {
namespace {

namespace fs = core::fs;

constexpr const char *state_name = "state.bin", *previous_name = "state.previous";

std::string read_if_there(const fs::path& file) {
  return core::is_there(file) ? core::read_file(file, SIZE_MAX) : "";
}

std::string format_progress(const Progress& progress) { return core::format_state(core::State::of(progress)); }

/// A pulse's file is named by the number that its measurement has in the whole calibration.
std::vector<core::File> plain_files(const Calibrator& calibrator) {
  const std::vector<std::string>& controls = calibrator.subject.plan->controls;
  std::string table = "measurement,round,is_estimate,value\n";
  std::size_t number = 0;
  for (const Measurement& one : calibrator.measurements)
    table += fmt::format("{},{},{:d},{}\n", ++number, one.round + 1, one.is_centre, one.value);
  std::vector<core::File> files{{"pulse.csv", core::format_pulse(calibrator.estimate, controls)},
                                {"measurements.csv", table},
                                {"calibration.json", format_calibration(calibrator)}};
  number += calibrator.told.size();
  for (const Pulse& pulse : calibrator.waiting())
    files.push_back({fmt::format("next/{:06}.csv", ++number), core::format_pulse(pulse, controls)});
  return files;
}

/// The state is written first, so other files without it are all that is left of a calibration.
void require_no_lost_state(const fs::path& folder, const core::OwnFiles& own) {
  if (!own.names().contains(state_name) || fs::exists(folder / previous_name)) return;
  for (const char* name : {"measurements.csv", "calibration.json", "pulse.csv"}) {
    if (!fs::exists(folder / name) || own.foreign(name)) continue;
    throw InputError(
        fmt::format("{}: this file is missing, and a new calibration would replace {} of the one that was here. "
                    "Copy it back, or move the folder away to begin a new one.",
                    (folder / state_name).string(), name));
  }
}

void require_fit(const Progress& progress, const Subject& subject) {
  const auto fits = [&](const Pulse& pulse) {
    return pulse.slices == subject.pulse.slices && pulse.controls == subject.pulse.controls;
  };
  core::require_sound(fits(progress.estimate) && std::ranges::all_of(progress.asked, fits) &&
                      std::ranges::all_of(progress.rounds, fits, &Round::centre) &&
                      std::max(progress.told.size(), progress.centres * (progress.asked.empty() ? 0 : 1)) <=
                          progress.asked.size() &&
                      progress.verdict <= Verdict::stalled);
  for (const Measurement& one : progress.measurements)
    core::require_sound(one.round < progress.rounds.size() && fits(one.pulse));
}

}  // namespace

const char* verdict_name(Verdict verdict) {
  return std::array{"measuring", "converged", "limited", "stalled"}.at(static_cast<std::size_t>(verdict));
}

std::string format_calibration(const Calibrator& calibrator) {
  using Json = nlohmann::ordered_json;
  Json history = Json::array();
  for (const Round& round : calibrator.rounds) {
    history.push_back({{"round", history.size() + 1},
                       {"values", Json::array()},
                       {"directions", round.directions},
                       {"measured", calibrator.measured(round.centre)},
                       {"infidelity", round.infidelity},
                       {"gain", round.gain},
                       {"floor", round.floor},
                       {"noise", round.noise}});
  }
  for (const Measurement& one : calibrator.measurements) history[one.round]["values"].push_back(one.value);
  const Json json{{"format", 1},
                  {"status", verdict_name(calibrator.verdict)},
                  {"message", calibrator.message},
                  {"measurements", calibrator.measurements.size() + calibrator.told.size()},
                  {"controls", calibrator.subject.plan->controls},
                  {"history", history}};
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

Session::Session(Subject subject, fs::path folder, Reporter reporter)
    : calibrator_(std::move(subject)), folder_(std::move(folder)), reporter_(std::move(reporter)) {
  static_cast<void>(calibrator_.directions_at(calibrator_.start));  // It refuses a pulse that has none.
  if (folder_.empty()) return;
  load();
  change([] {}, true);  // A kill may have left the other files behind the state.
  conclude_if_told();
}

void Session::load() {
  const fs::path file = folder_ / state_name;
  if ((stored_ = read_if_there(file)).empty() && !fs::exists(file) && !fs::exists(folder_ / previous_name)) return;
  Progress saved;
  try {
    // The last state is renamed just before the next takes its place.
    core::parse_state(fs::exists(file) ? stored_ : read_if_there(folder_ / previous_name)).read(saved);
    if (saved.start.amplitudes == calibrator_.start.amplitudes) require_fit(saved, calibrator_.subject);
  } catch (const InputError& failure) {
    throw InputError(fmt::format("{}: {}. Copy it again, or copy {} over it, which is one step behind.",
                                 file.string(), failure.what(), previous_name));
  }
  if (saved.start.amplitudes != calibrator_.start.amplitudes || saved.start.dt != calibrator_.start.dt)
    throw InputError(folder_.string() +
                     ": this calibration began from another pulse than the result's. Move the folder away to begin "
                     "a new one.");
  static_cast<Progress&>(calibrator_) = std::move(saved);
}

void Session::write(const fs::path& folder, const std::string& expected, const std::string& state,
                    bool publishes) const {
  const core::platform::FolderLock lock(folder, "another folder, such as a copy of the result's");
  if (read_if_there(folder / state_name) != expected || (folder != folder_ && fs::exists(folder / previous_name)))
    throw InputError(folder.string() +
                     ": another calibration has written here. Open that one, or choose another folder.");
  std::vector<core::File> files = publishes ? reporter_(calibrator_) : std::vector<core::File>();
  std::ranges::move(plain_files(calibrator_), std::back_inserter(files));
  core::OwnFiles own(folder);
  if (own.names().contains("result.json"))
    throw InputError(folder.string() +
                     ": this is a result's own folder. Choose another, such as its calibration/.");
  if (expected.empty()) require_no_lost_state(folder, own);
  core::OwnFiles::Names names{state_name, previous_name}, stale;
  for (const core::File& file : files) {
    if (own.foreign(file.path))
      throw InputError((folder / file.path).string() +
                       ": Gecko did not write this file, and the calibration would replace it. Move it.");
    names.insert(file.path);
  }
  own.add(names);
  if (state != expected)
    core::write_file(folder / state_name, state, core::Durability::synced, folder / previous_name);
  // The pulses of two rounds never stand side by side.
  for (const std::string& name : own.names()) {
    if (!names.contains(name) && (publishes || name.starts_with("next/"))) stale.insert(name);
  }
  own.remove(stale);
  if (!publishes) return;
  for (core::File& file : files) file.durability = core::Durability::cached;  // They are made again from the state.
  core::place_in(folder, files);
  core::write_files(files);
}

void Session::change(const std::function<void()>& step, bool publishes) {
  if (folder_.empty() && !publishes) return step();
  const Progress before = calibrator_;
  std::string state;
  try {
    step();
    if (folder_.empty()) return;
    write(folder_, stored_, state = format_progress(calibrator_), publishes);
  } catch (...) {
    if (state.empty() || read_if_there(folder_ / state_name) != state)
      static_cast<Progress&>(calibrator_) = before;
    else
      stored_ = state;
    throw;
  }
  stored_ = std::move(state);
}

void Session::save(const fs::path& folder) const { write(folder, "", format_progress(calibrator_), true); }

void Session::conclude_if_told() {
  if (!calibrator_.asked.empty() && calibrator_.waiting().empty()) change([&] { calibrator_.conclude(); }, true);
}

std::vector<Pulse> Session::ask(std::size_t most) {
  if (most == 0) return {};
  conclude_if_told();
  if (calibrator_.asked.empty()) change([&] { calibrator_.ask(most); }, true);
  return {calibrator_.waiting().begin(), calibrator_.waiting().end()};
}

void Session::tell(const std::vector<double>& values, const std::string& source) {
  const std::size_t wanted = calibrator_.waiting().size();
  if (wanted == 0)
    throw InputError(source +
                     ": no pulse is waiting for a measurement. Ask for the next pulses, and measure those.");
  if (values.size() != wanted)
    throw InputError(fmt::format("{}: there are {} values for {} pulses. Give one for each, in their order.",
                                 source, values.size(), wanted));
  for (std::size_t j = 0; j < wanted; ++j) {
    if (!(std::abs(values[j]) < 1e100))
      throw InputError(fmt::format("{}: value {} is {}. Measure that pulse again, and tell all the values.", source,
                                   j + 1, values[j]));
  }
  change([&] { calibrator_.told.insert(calibrator_.told.end(), values.begin(), values.end()); }, false);
  conclude_if_told();
}

std::optional<Pulse> Session::next(std::size_t budget) {
  conclude_if_told();
  if (budget == 0 || (calibrator_.told.empty() && calibrator_.verdict != Verdict::measuring)) return std::nullopt;
  // The last measurement is kept to try the last estimate.
  return ask(budget > 3 ? budget - 1 : std::min<std::size_t>(budget, 2))[0];
}

void Session::tell_next(double value) {
  if (calibrator_.waiting().empty()) tell({value});
  if (!(std::abs(value) < 1e100))
    throw InputError(fmt::format("measurement {} is {}. Measure that pulse again.",
                                 calibrator_.measurements.size() + calibrator_.told.size() + 1, value));
  change([&] { calibrator_.told.push_back(value); }, false);
  conclude_if_told();
}

std::size_t Session::round_with(const std::vector<double>& values) const {
  std::vector<std::vector<double>> rounds(calibrator_.rounds.size());
  for (const Measurement& one : calibrator_.measurements) rounds[one.round].push_back(one.value);
  const auto found = std::ranges::find(rounds, values);
  return found == rounds.end() ? 0 : static_cast<std::size_t>(found - rounds.begin()) + 1;
}

}  // namespace gecko::calibration
