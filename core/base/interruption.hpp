#pragma once

#include <atomic>
#include <boost/core/noncopyable.hpp>
#include <chrono>
#include <functional>

namespace gecko::core {

/// While it lives, a request to stop ends the Abandonable work of this thread and of its parallel_for. Work gets a
/// moment to end by itself first, so that a short iteration is finished and kept.
class Interruption : boost::noncopyable {
 public:
  /// `asked` may be empty. Any thread may call it.
  explicit Interruption(std::function<bool()> asked);
  ~Interruption();

  /// What a thread hands on to those that help it.
  struct Context {
    Interruption* heard = nullptr;
    bool abandonable = false;
  };
  static Context& context();

  /// Throws if abandonable work is to end.
  static void heed();
  /// Whether that has happened. It is then the cause of any error, whoever passed it on.
  static bool has_cut_short() { return context().heard != nullptr && context().heard->cut_short_; }

 private:
  using Clock = std::chrono::steady_clock;

  std::function<bool()> asked_;
  Context outer_;
  std::atomic<Clock::time_point> next_look_;
  std::atomic<int> times_asked_ = 0;
  std::atomic<bool> cut_short_ = false;
};

/// Marks work that changes nothing, and so can be dropped at any moment.
class Abandonable : boost::noncopyable {
 public:
  Abandonable();
  ~Abandonable() { Interruption::context().abandonable = outer_; }

 private:
  bool outer_;
};

}  // namespace gecko::core
