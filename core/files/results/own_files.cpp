#include "core/files/results/own_files.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <array>
#include <fstream>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

constexpr const char* record_name = ".gecko-files";

bool begins_with(const fs::path& file, std::string_view text) {
  std::string first(text.size(), '\0');
  return std::ifstream(file, std::ios::binary).read(first.data(), static_cast<std::streamsize>(first.size())) &&
         first == text;
}

/// A record comes with a folder from anywhere, and must not reach outside it.
bool stays_inside(const fs::path& folder, const fs::path& name) {
  std::error_code error;
  return name.is_relative() && name == name.lexically_normal() && *name.begin() != ".." &&
         (!name.has_parent_path() || !fs::is_symlink(folder / *name.begin(), error));
}

}  // namespace

bool is_there(const fs::path& path) {
  std::error_code error;
  return fs::exists(path, error);
}

bool present(const fs::path& path) {
  std::error_code error;
  return fs::exists(fs::symlink_status(path, error));
}

OwnFiles::Names names_of(const std::vector<File>& files) {
  OwnFiles::Names names;
  for (const File& file : files) names.insert(file.path);
  return names;
}

void place_in(const fs::path& folder, std::vector<File>& files) {
  std::error_code error;
  for (File& file : files) {
    file.path = folder / file.path;
    fs::create_directories(file.path.parent_path(), error);
  }
}

OwnFiles::OwnFiles(fs::path folder) : folder_(std::move(folder)) {
  if (!present(folder_ / record_name)) {
    adopt_format_1();
    return;
  }
  const std::string record = read_file(folder_ / record_name, limits::data_bytes);
  for (const std::string_view line : split(record, '\n')) {
    if (!line.empty() && !line.starts_with('#')) names_.emplace(line);
  }
}

void OwnFiles::adopt_format_1() {
  const bool published = begins_with(folder_ / "result.json", "{\n  \"format\": 1,\n  \"status\"");
  if (!published && !present(folder_ / "checkpoint/fingerprint")) return;
  const auto adopt = [&](const std::string& name) { return present(folder_ / name) && names_.insert(name).second; };
  for (const char* name :
       {"pulse.csv", "result.json", "history.csv", "pipeline.toml", "report.html", "checkpoint/fingerprint"})
    adopt(name);
  // Its plots are numbered without a gap.
  const std::array kinds{"pulse", "spectrum", "objective", "history", "ensemble"};
  for (std::size_t plot = 1; std::ranges::any_of(
           kinds, [&](const char* kind) { return adopt(fmt::format("plots/{:02}-{}.svg", plot, kind)); });)
    ++plot;
  const auto adopt_run = [&](std::size_t run, bool with_pulse) {
    adopt(fmt::format("checkpoint/{:04}.bin", run));
    if (const std::string name = fmt::format("runs/{:04}.csv", run);
        with_pulse && begins_with(folder_ / name, "t,dt,"))
      adopt(name);
  };
  adopt_run(1, !published);
  if (begins_with(folder_ / "runs.csv", "run,start,") && adopt("runs.csv")) {
    const auto lines =
        static_cast<std::size_t>(std::ranges::count(read_file(folder_ / "runs.csv", limits::data_bytes), '\n'));
    for (std::size_t run = 1; run < lines; ++run) adopt_run(run, true);
  }
  // A run that was killed left no table.
  std::error_code error;
  for (const fs::directory_entry& item : fs::directory_iterator(folder_ / "checkpoint", error)) {
    const std::size_t run = std::strtoul(item.path().filename().c_str(), nullptr, 10);
    const bool cut_short = item.file_size(error) == 0 || begins_with(item.path(), std::string(8, '\0'));
    if (item.path().filename() == fmt::format("{:04}.bin", run) &&
        (cut_short || begins_with(item.path(), "GECKOCKP")))
      adopt_run(run, !published || run > 1);
  }
}

bool OwnFiles::foreign(const std::string& name) const { return !names_.contains(name) && present(folder_ / name); }

void OwnFiles::add(const Names& names) {
  const std::size_t before = names_.size();
  names_.insert(names.begin(), names.end());
  if (names_.size() > before || !present(folder_ / record_name)) save();
}

void OwnFiles::remove(const Names& names) {
  std::error_code error;
  const std::size_t before = names_.size();
  for (const std::string& name : names) {
    if (names_.erase(name) == 0 || !stays_inside(folder_, name) || fs::is_directory(folder_ / name, error))
      continue;
    fs::remove(folder_ / name, error);
  }
  if (names_.size() < before) save();
}

void OwnFiles::save() const {
  write_file(folder_ / record_name,
             fmt::format("# The files that Gecko wrote here. It removes and replaces no others.\n{}\n",
                         fmt::join(names_, "\n")));
}

}  // namespace gecko::core
