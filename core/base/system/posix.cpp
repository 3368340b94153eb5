// The same as linux.cpp, for any other Unix. Beyond POSIX.1-2024 it uses _SC_PHYS_PAGES, if there is one.
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <gecko/types.hpp>
#include <thread>

#include "core/base/system/system.hpp"
#include "core/base/text.hpp"

namespace gecko::core::platform {
namespace {

/// The loader may name a program as the shell did: relative to the working directory, or as a word on the PATH.
fs::path find_own_binary() {
  Dl_info info{};
  if (dladdr(reinterpret_cast<void*>(&own_binary), &info) == 0 || info.dli_fname == nullptr) return {};
  const fs::path name = info.dli_fname;
  const char* path = std::getenv("PATH");
  std::error_code error;
  for (const std::string_view folder : split(name.has_parent_path() || path == nullptr ? "" : path, ':')) {
    if (const fs::path file = folder / name;
        fs::is_regular_file(file, error) && (folder.empty() || access(file.c_str(), X_OK) == 0))
      return fs::canonical(file, error);
  }
  return {};
}

const fs::path binary = find_own_binary();  // Now, before the working directory can change.

constexpr double vast = 0x1p46;  // bytes

}  // namespace

void begin_program() {}

void prefer_large_pages(void* /*memory*/, std::size_t /*bytes*/) {}

GroupLimits group_limits(const fs::path& /*root*/) { return {HUGE_VAL, HUGE_VAL}; }

std::size_t usable_cores() { return std::max(1U, std::thread::hardware_concurrency()); }

double free_memory() {
#ifdef _SC_PHYS_PAGES
  if (const long pages = sysconf(_SC_PHYS_PAGES); pages > 0)
    return static_cast<double>(pages) * static_cast<double>(sysconf(_SC_PAGESIZE));
#endif
  return HUGE_VAL;
}

/// No call gives this, so it is found by bisection, with mappings that are never touched.
double room_under(int resource, double limit) {
  constexpr double precision = 1 << 20;
  const int access = resource == RLIMIT_AS ? PROT_NONE : PROT_READ | PROT_WRITE;
  double fits = 0;
  for (double too_much = std::min(limit, vast); too_much - fits > precision;) {
    const double middle = (fits + too_much) / 2;
    void* mapped = mmap(nullptr, static_cast<std::size_t>(middle), access, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (mapped != MAP_FAILED) munmap(mapped, static_cast<std::size_t>(middle));
    (mapped != MAP_FAILED ? fits : too_much) = middle;
  }
  return fits;
}

/// It shows as the room that a limit leaves, once the limit is high enough to leave any.
double mapped_in_child() {
  rlimit own{};
  getrlimit(RLIMIT_AS, &own);
  double limit = 1 << 30;
  for (; limit < vast; limit *= 2) {
    own.rlim_cur = std::min(own.rlim_max, static_cast<rlim_t>(limit));
    if (setrlimit(RLIMIT_AS, &own) != 0) continue;
    const auto set = static_cast<double>(own.rlim_cur);
    if (const double room = room_under(RLIMIT_AS, set); room > 0) return set - room;
  }
  return limit;
}

fs::path own_binary() {
  if (binary.empty()) throw Error("Gecko cannot find its own files. Start it by its full path.");
  return binary;
}

/// These locks belong to a process. The lock on the folder itself keeps out its other runs.
const int lock_command = F_SETLK;

}  // namespace gecko::core::platform
