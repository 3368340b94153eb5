#include "core/base/limits.hpp"

#include <fmt/format.h>
#include <sys/resource.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <limits>

namespace gecko::core::limits {

double available_memory() {
  double bytes = std::numeric_limits<double>::infinity();
  std::ifstream meminfo("/proc/meminfo");
  for (std::string word; meminfo >> word;) {
    if (double kib = 0; word == "MemAvailable:" && meminfo >> kib) bytes = kib * 1024;
  }
  // A batch scheduler puts the job in a nested group, and any ancestor may hold the limit.
  std::string group;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    if (line.starts_with("0::")) group = line.substr(3);
  }
  const auto obey = [&](const std::string& file) {
    if (double limit = 0; std::ifstream(file) >> limit) bytes = std::min(bytes, limit);
  };
  for (; group.find('/') != std::string::npos; group.resize(group.rfind('/'))) {
    obey("/sys/fs/cgroup" + group + "/memory.max");
  }
  obey("/sys/fs/cgroup/memory.max");
  obey("/sys/fs/cgroup/memory/memory.limit_in_bytes");
  if (rlimit own{}; getrlimit(RLIMIT_AS, &own) == 0 && own.rlim_cur != RLIM_INFINITY) {
    bytes = std::min(bytes, static_cast<double>(own.rlim_cur));
  }
  return bytes;
}

std::string describe_bytes(double bytes) {
  constexpr std::array units{"bytes", "KiB", "MiB", "GiB", "TiB", "PiB"};
  std::size_t unit = 0;
  for (; bytes >= 1000 && unit + 1 < units.size(); ++unit) bytes /= 1024;
  return fmt::format("{:.3g} {}", bytes, units[unit]);
}

}  // namespace gecko::core::limits
