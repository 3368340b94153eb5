#include <array>
#include <vector>

#include "core/base/platform.hpp"
#include "core/base/threads.hpp"

extern "C" void drotg_(double* a, double* b, double* cosine, double* sine);

namespace gecko::core {
namespace {

/// A function of whichever BLAS this code is linked to, or null.
template <class Function>
Function* blas_function(const char* name) {
  // A process may have several, as Python has with NumPy's own, and ours need not be among its global symbols.
  return reinterpret_cast<Function*>(platform::symbol_beside(reinterpret_cast<void*>(&drotg_), name));
}

enum class Threading { serial, own_threads, openmp };

Threading openblas_threading() {
  static auto* const ask = blas_function<int()>("openblas_get_parallel");
  return ask != nullptr ? static_cast<Threading>(ask()) : Threading::own_threads;
}

}  // namespace

std::size_t set_blas_threads(std::size_t count) {
  static const std::array askers{blas_function<int()>("openblas_get_num_threads"),
                                 blas_function<int()>("MKL_Get_Max_Threads"),
                                 blas_function<int()>("bli_thread_get_num_threads")};
  static const std::array setters{blas_function<void(long)>("openblas_set_num_threads"),
                                  blas_function<void(long)>("MKL_Set_Num_Threads"),
                                  blas_function<void(long)>("bli_thread_set_num_threads")};
  std::size_t before = 1;
  for (auto* ask : askers) {
    if (ask != nullptr) before = static_cast<std::size_t>(std::max(ask(), 1));
  }
  for (auto* set : setters) {
    if (set != nullptr) set(static_cast<long>(count));
  }
  return before;
}

void map_blas_buffers(std::size_t threads) {
  auto* const take = blas_function<void*(int)>("blas_memory_alloc");
  auto* const give_back = blas_function<void(void*)>("blas_memory_free");
  if (take == nullptr || give_back == nullptr) return;
  std::vector<void*> buffers(threads);
  for (void*& buffer : buffers) buffer = take(0);
  for (void* buffer : buffers) give_back(buffer);  // They stay mapped, for the next caller.
}

bool blas_is_thread_safe() { return openblas_threading() != Threading::serial; }

std::unique_lock<std::recursive_mutex> blas_turn() {
  static std::recursive_mutex turn;
  static auto* const set_openmp_threads = blas_function<void(int)>("omp_set_num_threads");
  if (openblas_threading() == Threading::openmp && set_openmp_threads != nullptr) set_openmp_threads(1);
  return blas_is_thread_safe() ? std::unique_lock<std::recursive_mutex>() : std::unique_lock(turn);
}

}  // namespace gecko::core
