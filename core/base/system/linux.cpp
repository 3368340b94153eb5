// All the code that needs Linux with glibc.
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <malloc.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <memory>
#include <thread>

#include "core/base/system/system.hpp"
#include "core/base/text.hpp"

namespace gecko::core::platform {
namespace {

cpu_set_t given_cores;

/// One figure of a file such as /proc/meminfo, which gives them in KiB.
double bytes_in(const char* file, std::string_view key, double otherwise) {
  std::ifstream words(file);
  for (std::string word; words >> word;) {
    if (double kib = 0; word == key && words >> kib) return kib * 1024;
  }
  return otherwise;
}

/// What a group and those in it have in use, less the cached files, which the kernel gives up when it must.
double memory_in_use(const fs::path& group, const char* usage_file, const std::string& prefix) {
  double used = 0, bytes = 0;
  std::ifstream(group / usage_file) >> used;
  std::ifstream figures(group / "memory.stat");
  for (std::string key; figures >> key >> bytes;) {
    if (key == prefix + "active_file" || key == prefix + "inactive_file" || key == "slab_reclaimable")
      used -= bytes;
  }
  return std::max(used, 0.0);
}

/// Version 2 writes "max" for no limit, and version 1 a huge number or -1.
void obey(const fs::path& group, GroupLimits& limits) {
  for (const auto& [limit_file, usage_file, prefix] :
       {std::array{"memory.max", "memory.current", ""},
        std::array{"memory.limit_in_bytes", "memory.usage_in_bytes", "total_"}}) {
    if (double bytes = 0; std::ifstream(group / limit_file) >> bytes && bytes >= 0)
      limits.bytes = std::clamp(bytes - memory_in_use(group, usage_file, prefix), 0.0, limits.bytes);
  }
  double quota = 0, period = 0;
  if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  if (quota > 0 && period > 0) limits.cores = std::min(limits.cores, quota / period);
}

}  // namespace

/// OpenBLAS starts a thread for each core as it is loaded. They spin on the cores that ours need, and each maps
/// 128 MiB, for which it waits for ever under `ulimit -v`. So until main(), a program has one core.
/// gecko_program() in GeckoSystem.cmake has this called before any library's initialiser.
extern "C" __attribute__((no_sanitize("address", "undefined", "thread"))) void gecko_before_libraries() {
  if (sched_getaffinity(0, sizeof given_cores, &given_cores) != 0 || sched_getcpu() < 0) return;
  cpu_set_t one{};
  CPU_SET(sched_getcpu(), &one);
  sched_setaffinity(0, sizeof one, &one);
}

void prefer_large_pages(void* memory, std::size_t bytes) {
  constexpr std::size_t page = 4096, large = 8 << 20;
  if (bytes >= large && std::align(page, page, memory, bytes) != nullptr) madvise(memory, bytes, MADV_HUGEPAGE);
}

void begin_program() {
  if (CPU_COUNT(&given_cores) > 0) sched_setaffinity(0, sizeof given_cores, &given_cores);
  // Each iteration frees and takes the same arrays. By default glibc hands them back to the kernel in between,
  // and the page faults that follow also make threads wait for each other.
  mallopt(M_MMAP_THRESHOLD, 16 << 20);
  mallopt(M_TRIM_THRESHOLD, 256 << 20);
  mallopt(M_MXFAST, 0);  // Each large array would sweep the fast bins.
}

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

double free_memory() {
  return std::min(bytes_in("/proc/meminfo", "MemAvailable:", HUGE_VAL), group_limits().bytes);
}

double room_under(int resource, double limit) {
  return limit - bytes_in("/proc/self/status", resource == RLIMIT_AS ? "VmSize:" : "VmData:", 0);
}

double mapped_in_child() { return bytes_in("/proc/self/status", "VmSize:", 0); }

fs::path own_binary() {
  Dl_info info{};
  link_map* module = nullptr;
  dladdr1(reinterpret_cast<void*>(&own_binary), &info, reinterpret_cast<void**>(&module), RTLD_DL_LINKMAP);
  return fs::canonical(module == nullptr || module->l_name[0] == '\0' ? "/proc/self/exe" : module->l_name);
}

const int lock_command = F_OFD_SETLK;

}  // namespace gecko::core::platform
