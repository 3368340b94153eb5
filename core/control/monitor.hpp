#pragma once

#include <span>

#include "core/base/state.hpp"

namespace gecko::core {

/// What an iterative method tells its caller. The defaults watch nothing and stop nothing.
class Monitor : boost::noncopyable {
 public:
  virtual ~Monitor() = default;

  /// An iteration has ended. `values` are the objectives, if there are any.
  virtual void iteration(double /*error*/, std::span<const double> /*values*/) {}
  /// A phase of a gecko stage begins, and has a whole number to report.
  virtual void began(const std::string& /*phase*/) {}
  virtual void counted(const std::string& /*name*/, std::size_t /*count*/) {}
  /// The pulse to keep if the method goes no further.
  virtual void improved(const Pulse& /*pulse*/, double /*error*/) {}
  [[nodiscard]] virtual bool interrupted() const { return false; }
  /// Whether to call save() now, between iterations, with all that is needed to go on exactly from here.
  [[nodiscard]] virtual bool checkpoint_due() const { return false; }
  virtual void save(State&& /*state*/) {}
  /// The same where `max_iterations` ends the method, for a later run that allows more.
  [[nodiscard]] virtual bool keeps_state_at_cap() const { return false; }
  virtual void save_at_cap(State&& /*state*/) {}
};

/// Why an iterative method ended, as the results give it.
namespace stop {
inline constexpr const char* tolerance = "tolerance";
inline constexpr const char* converged = "converged";
inline constexpr const char* aim = "aim";
inline constexpr const char* stalled = "stalled";
inline constexpr const char* max_iterations = "max_iterations";
inline constexpr const char* interrupted = "interrupted";
inline constexpr const char* failed = "failed";
inline constexpr const char* done = "done";
}  // namespace stop

/// Records nothing, but can be stopped.
struct Interruptible final : Monitor {
  explicit Interruptible(const Monitor& watched) : outer(watched) {}
  [[nodiscard]] bool interrupted() const override { return outer.interrupted(); }
  const Monitor& outer;
};

}  // namespace gecko::core
