// What platform.cpp needs and systems do differently. linux.cpp and posix.cpp each define it, and the first four
// functions of platform.hpp. sdk/cmake/GeckoSystem.cmake chooses one.
#pragma once

#include "core/base/platform.hpp"

namespace gecko::core::platform {

/// The bytes that this job could take now, or else all that the machine has.
double free_memory();
/// The bytes that can still be mapped under the present `limit` of RLIMIT_AS or RLIMIT_DATA.
double room_under(int resource, double limit);
/// The bytes that a helper has mapped. It may change the soft limit of RLIMIT_AS to find out.
double mapped_in_child();

/// The command of fcntl that locks a file without waiting.
extern const int lock_command;

}  // namespace gecko::core::platform
