#pragma once

#include <cstddef>
#include <functional>

namespace gecko::core {

/// Sets how many threads parallel_for uses, 0 for every core this process may run on, and keeps the BLAS
/// to one thread, since its threads fight ours and change its rounding.
void set_threads(std::size_t count);
std::size_t thread_count();

/// Calls task(i) for each i below count and rethrows the failure of the lowest i. A call made from inside
/// a task runs on that task's thread. Callers split work by the problem alone, never by thread_count(),
/// which is what keeps results independent of it.
void parallel_for(std::size_t count, const std::function<void(std::size_t)>& task);

}  // namespace gecko::core
