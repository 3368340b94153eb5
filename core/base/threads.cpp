#include "core/base/threads.hpp"

#include <dlfcn.h>
#include <sched.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace gecko::core {
namespace {

thread_local bool inside_task = false;

std::size_t usable_cores() {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) == 0) return static_cast<std::size_t>(CPU_COUNT(&cores));
  return std::max(1U, std::thread::hardware_concurrency());
}

void keep_blas_to_one_thread() {
  for (const char* name : {"openblas_set_num_threads", "MKL_Set_Num_Threads", "bli_thread_set_num_threads"}) {
    if (void* setter = dlsym(RTLD_DEFAULT, name)) reinterpret_cast<void (*)(long)>(setter)(1);
  }
}

/// Tasks last tens of microseconds, less than waking a sleeping thread takes, so a wait spins first.
template <class T>
void await_change(const std::atomic<T>& value, T old) {
  const auto give_up = std::chrono::steady_clock::now() + std::chrono::milliseconds(2);
  while (value.load() == old) {
    if (std::chrono::steady_clock::now() > give_up) value.wait(old);
    std::this_thread::yield();
  }
}

class Pool {
 public:
  Pool() = default;
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;
  ~Pool() { dismiss(); }

  void resize(std::size_t threads) {
    const std::lock_guard lock(in_use_);
    if (threads != threads_) dismiss();
    threads_ = threads;
  }

  [[nodiscard]] std::size_t size() const { return threads_; }

  /// False if another thread has the pool.
  bool run(std::size_t count, const std::function<void(std::size_t)>& task) {
    const std::unique_lock lock(in_use_, std::try_to_lock);
    if (!lock) return false;
    while (workers_.size() + 1 < std::min<std::size_t>(threads_, count)) {
      workers_.emplace_back([this, seen = round_.load()] { serve(seen); });
    }
    task_ = &task;
    count_ = count;
    failed_index_ = count;
    next_ = 0;
    open_ = true;
    ++round_;
    round_.notify_all();
    drain();
    open_ = false;
    for (int busy = busy_; busy != 0; busy = busy_) await_change(busy_, busy);
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
    return true;
  }

 private:
  void serve(unsigned seen) {
    for (;;) {
      await_change(round_, seen);
      seen = round_;
      if (leaving_) return;
      ++busy_;
      if (open_) drain();  // A worker that wakes late is not waited for.
      --busy_;
      busy_.notify_one();
    }
  }

  void drain() {
    inside_task = true;
    for (std::size_t index = next_++; index < count_; index = next_++) {
      try {
        (*task_)(index);
      } catch (...) {
        const std::lock_guard lock(failing_);
        if (index < failed_index_) {
          failed_index_ = index;
          failure_ = std::current_exception();
        }
        next_ = count_;
      }
    }
    inside_task = false;
  }

  void dismiss() {
    leaving_ = true;
    ++round_;
    round_.notify_all();
    for (std::thread& worker : workers_) worker.join();
    workers_.clear();
    leaving_ = false;
  }

  std::mutex in_use_, failing_;
  std::vector<std::thread> workers_;
  std::atomic<std::size_t> threads_ = 1, next_ = 0;
  std::atomic<unsigned> round_ = 0;
  std::atomic<int> busy_ = 0;
  std::atomic<bool> open_ = false, leaving_ = false;
  const std::function<void(std::size_t)>* task_ = nullptr;
  std::size_t count_ = 0, failed_index_ = 0;
  std::exception_ptr failure_;
};

Pool& pool() {
  static Pool instance;
  return instance;
}

}  // namespace

void set_threads(std::size_t count) {
  static std::once_flag once;
  std::call_once(once, keep_blas_to_one_thread);
  pool().resize(count == 0 ? usable_cores() : count);
}

std::size_t thread_count() { return pool().size(); }

void parallel_for(std::size_t count, const std::function<void(std::size_t)>& task) {
  if (count > 1 && !inside_task && pool().size() > 1 && pool().run(count, task)) return;
  for (std::size_t index = 0; index < count; ++index) task(index);
}

}  // namespace gecko::core
