#pragma once

#include <mutex>

/// The ways in which BLAS libraries differ under threads.
namespace gecko::core {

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
