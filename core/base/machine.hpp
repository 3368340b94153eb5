#pragma once

#include <filesystem>

/// What this process may use of the machine.
namespace gecko::core::machine {

/// Infinite where nothing limits them.
struct GroupLimits {
  double bytes, cores;
};

/// The tightest limits of this process's control groups and their ancestors, in version 1 or 2. A batch scheduler
/// puts a job in a nested group, and any ancestor may hold the limit. `root` is where /proc and /sys are.
GroupLimits group_limits(const std::filesystem::path& root = "/");

/// The cores that it may run on, or fewer under a CPU quota.
std::size_t usable_cores();

/// What `ulimit -v` and `ulimit -d` leave.
double address_space();

/// Lets this process, which must be a short-lived child, map no more than so many further bytes.
void limit_growth(double bytes);

/// The least of the free memory, the control groups' limit and the address space.
double available_memory();

/// So many processes of this job, this one included, draw on the same memory.
void share_memory(std::size_t processes);

}  // namespace gecko::core::machine
