#include "core/base/machine.hpp"

#include <sched.h>
#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <fstream>
#include <thread>

#include "core/base/text.hpp"

namespace gecko::core::machine {
namespace {

namespace fs = std::filesystem;

std::atomic<std::size_t> sharing = 1;

/// One figure of a file such as /proc/meminfo, which gives them in KiB.
double bytes_in(const char* file, std::string_view key, double otherwise) {
  std::ifstream words(file);
  for (std::string word; words >> word;) {
    if (double kib = 0; word == key && words >> kib) return kib * 1024;
  }
  return otherwise;
}

/// Version 2 writes "max" for no limit, and version 1 a huge number or -1.
void obey(const fs::path& group, GroupLimits& limits) {
  for (const char* file : {"memory.max", "memory.limit_in_bytes"}) {
    if (double bytes = 0; std::ifstream(group / file) >> bytes) limits.bytes = std::min(limits.bytes, bytes);
  }
  double quota = 0, period = 0;
  if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  if (quota > 0 && period > 0) limits.cores = std::min(limits.cores, quota / period);
}

}  // namespace

GroupLimits group_limits(const fs::path& root) {
  GroupLimits limits{HUGE_VAL, HUGE_VAL};
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {  // number:controllers:path
    const std::vector<std::string_view> fields = split(line, ':');
    if (fields.size() < 3) continue;
    const std::vector<std::string_view> controllers = split(fields[1], ',');
    if (!fields[1].empty() &&
        std::ranges::count(controllers, "memory") + std::ranges::count(controllers, "cpu") == 0)
      continue;
    // A container may have its own group mounted as the top, and then only a tail of the path exists.
    const fs::path path = fs::path(line.substr(fields[0].size() + fields[1].size() + 2)).relative_path();
    for (auto first = path.begin();; ++first) {
      fs::path group = root / "sys/fs/cgroup" / fields[1];
      std::error_code error;
      if (first != path.end() && !fs::is_directory(group / *first, error)) continue;
      obey(group, limits);
      for (auto part = first; part != path.end(); ++part) obey(group /= *part, limits);
      break;
    }
  }
  return limits;
}

std::size_t usable_cores() {
  static const double quota = std::ceil(group_limits().cores);
  cpu_set_t cores;
  const double count =
      sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : std::thread::hardware_concurrency();
  return static_cast<std::size_t>(std::max(1.0, std::min(count, quota)));
}

double address_space() {
  double bytes = HUGE_VAL;
  for (const auto& [resource, used] : {std::pair(RLIMIT_AS, "VmSize:"), {RLIMIT_DATA, "VmData:"}}) {
    if (rlimit own{}; getrlimit(resource, &own) == 0 && own.rlim_cur != RLIM_INFINITY)
      bytes = std::min(bytes, static_cast<double>(own.rlim_cur) - bytes_in("/proc/self/status", used, 0));
  }
  return std::max(bytes, 0.0);
}

void limit_growth(double bytes) {
  rlimit own{};
  if (getrlimit(RLIMIT_AS, &own) != 0) return;
  own.rlim_cur = std::min(own.rlim_cur, static_cast<rlim_t>(bytes_in("/proc/self/status", "VmSize:", 0) + bytes));
  setrlimit(RLIMIT_AS, &own);
}

double available_memory() {
  const double shared = std::min(bytes_in("/proc/meminfo", "MemAvailable:", HUGE_VAL), group_limits().bytes);
  return std::min(shared / static_cast<double>(sharing), address_space());
}

void share_memory(std::size_t processes) { sharing = processes; }

}  // namespace gecko::core::machine
