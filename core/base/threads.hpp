#pragma once

#include <cstddef>
#include <functional>
#include <string>

namespace gecko::core {

/// Sets how many threads parallel_for uses, 0 for every core this process may run on. Under a limit on the address
/// space it uses one until fit_threads() has mapped the buffers of more.
void set_threads(std::size_t count);

/// Uses fewer threads than were set if the BLAS or the memory cannot bear them, and then says why. `bytes` is what
/// the work takes with so many threads.
std::string fit_threads(const std::function<double(std::size_t)>& bytes);

std::size_t thread_count();

/// Calls task(i) for each i below count and rethrows the failure of the lowest i. A call made from inside
/// a task runs on that task's thread. Callers split work by the problem alone, never by thread_count(),
/// which is what keeps results independent of it.
void parallel_for(std::size_t count, const std::function<void(std::size_t)>& task);

}  // namespace gecko::core
