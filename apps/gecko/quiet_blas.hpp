#pragma once

// OpenBLAS starts a thread for each core as it is loaded. They spin on the cores that ours need, and each maps
// 128 MiB, for which it waits for ever under `ulimit -v`. So until main(), the process has one core.
#include <sched.h>

namespace gecko::app {

inline cpu_set_t given_cores;

__attribute__((no_sanitize("address", "undefined", "thread"))) inline void hide_cores() {
  if (sched_getaffinity(0, sizeof given_cores, &given_cores) != 0 || sched_getcpu() < 0) return;
  cpu_set_t one{};
  CPU_SET(sched_getcpu(), &one);
  sched_setaffinity(0, sizeof one, &one);
}

/// This runs before any library's initialiser, so only a program's main file may include this header.
__attribute__((section(".preinit_array"), used)) static void (*const before_libraries)() = hide_cores;

/// The first thing that main() does.
inline void restore_cores() {
  if (CPU_COUNT(&given_cores) > 0) sched_setaffinity(0, sizeof given_cores, &given_cores);
}

}  // namespace gecko::app
