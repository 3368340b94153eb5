#include "core/base/threads.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <exception>
#include <gecko/types.hpp>
#include <thread>
#include <utility>

#include "core/base/interruption.hpp"
#include "core/base/limits.hpp"
#include "core/base/platform.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

thread_local bool inside_task = false;

std::atomic<std::size_t> threads_wanted = 1;

/// The address space that a thread takes: its stack, its arena in malloc while that is aligned, and the BLAS's
/// buffer.
constexpr double thread_bytes = (8 << 20) + (128 << 20) + blas_buffer_bytes;

/// The allocator maps more than is in use.
constexpr double mapped_per_used = 1.5;

/// Tasks last tens of microseconds, less than waking a sleeping thread takes, so a wait spins first.
template <class T>
void await_change(const std::atomic<T>& value, T old) {
  const auto give_up = std::chrono::steady_clock::now() + std::chrono::milliseconds(2);
  while (value.load() == old) {
    if (std::chrono::steady_clock::now() > give_up) value.wait(old);
    std::this_thread::yield();
#if defined(__x86_64__)
    // A thread that spins without pausing takes half of the core from the one that shares it.
    for (int spins = 0; spins < 256 && value.load() == old; ++spins) __builtin_ia32_pause();
#endif
  }
}

class Pool : boost::noncopyable {
 public:
  /// It waits for nothing, since a task may call it. Spare workers leave at the next run().
  void resize(std::size_t threads) { threads_ = threads; }

  [[nodiscard]] std::size_t size() const { return threads_; }

  /// False if another thread has the pool.
  bool run(std::size_t count, const std::function<void(std::size_t)>& task) {
    const std::unique_lock lock(in_use_, std::try_to_lock);
    if (!lock) return false;
    if (workers_.size() >= threads_) dismiss();
    try {
      while (workers_.size() + 1 < std::min<std::size_t>(threads_, count))
        workers_.emplace_back([this, seen = round_.load()] { serve(seen); });
    } catch (const std::system_error&) {
      threads_ = workers_.size() + 1;  // The system allows no more.
    }
    task_ = &task;
    interruption_ = Interruption::context();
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
    const auto turn = blas_turn();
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
    const Interruption::Context own = std::exchange(Interruption::context(), interruption_);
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
    Interruption::context() = own;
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
  Interruption::Context interruption_;
  std::size_t count_ = 0, failed_index_ = 0;
  std::exception_ptr failure_;
};

Pool& pool() {
  static Pool& instance = *new Pool;  // It is never destroyed, since a thread may be in it when the process ends.
  // A forked child has none of the workers, so it begins with a pool of its own.
  static std::once_flag registered;
  std::call_once(registered, platform::on_fork, [] {
    const std::size_t threads = instance.size();
    (new (&instance) Pool)->resize(threads);
  });
  return instance;
}

}  // namespace

void set_threads(std::size_t count) {
  static const bool cramped = [] {
    const double unmapped = platform::address_space();
    if (unmapped < blas_buffer_bytes + (16 << 20)) {
      throw InputError(
          fmt::format("`ulimit` leaves {} of address space, and the BLAS alone takes {}. Raise the limit.",
                      describe_bytes(unmapped), describe_bytes(blas_buffer_bytes)));
    }
    set_blas_threads(1);
    if (std::isfinite(unmapped)) map_blas_buffers(1);
    return std::isfinite(unmapped);
  }();
  threads_wanted = count == 0 ? platform::usable_cores() : count;
  pool().resize(cramped || !blas_is_thread_safe() ? 1 : threads_wanted.load());
}

std::string fit_threads(const std::function<double(std::size_t)>& bytes) {
  const std::size_t wanted = threads_wanted;
  if (wanted > 1 && !blas_is_thread_safe())
    return "this is the serial build of OpenBLAS, which is wrong when threads share it, so Gecko uses one. For "
           "more, install libopenblas0-pthread.";
  const double unmapped = platform::address_space(),
               memory = bytes(wanted) < limits::surely_available ? HUGE_VAL : platform::available_memory();
  std::size_t count = wanted;
  while (count > 1 && (bytes(count) > memory ||
                       mapped_per_used * bytes(count) + thread_bytes * static_cast<double>(count - 1) > unmapped))
    --count;
  if (std::isfinite(unmapped)) map_blas_buffers(count);
  if (count != pool().size()) pool().resize(count);
  if (count == wanted) return "";
  return fmt::format("there is memory or address space for only {} of {} threads. The results are the same.", count,
                     wanted);
}

std::size_t thread_count() { return pool().size(); }

void parallel_for(std::size_t count, const std::function<void(std::size_t)>& task) {
  if (count > 1 && !inside_task && pool().size() > 1 && pool().run(count, task)) return;
  for (std::size_t index = 0; index < count; ++index) task(index);
}

}  // namespace gecko::core
