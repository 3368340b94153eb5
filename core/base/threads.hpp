#pragma once

#include <boost/core/noncopyable.hpp>
#include <cstddef>
#include <functional>
#include <mutex>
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

/// OpenBLAS maps this for each thread that is inside it, and tries for ever if it cannot.
inline constexpr double blas_buffer_bytes = 129 << 20;

/// Returns how many it had. Gecko wants one, since the BLAS's threads fight ours and change its rounding.
std::size_t set_blas_threads(std::size_t count);

/// Maps the buffers for so many threads now, while the address space allows it.
void map_blas_buffers(std::size_t threads);

/// False for the serial build of OpenBLAS, which has no locks: two threads inside it corrupt each other's results.
bool blas_is_thread_safe();

/// Every thread takes this before it computes. It sets OpenMP's count of threads, which belongs to the calling
/// thread, and it is a lock if the BLAS is not thread-safe.
std::unique_lock<std::recursive_mutex> blas_turn();

}  // namespace gecko::core
