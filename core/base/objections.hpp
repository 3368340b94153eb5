#pragma once

#include <boost/core/noncopyable.hpp>
#include <gecko/types.hpp>
#include <string>
#include <utility>

namespace gecko::core {

/// The base of a T that is its thread's `current` one while it lives.
template <class T>
class Innermost : boost::noncopyable {
 public:
  static inline thread_local T* current = nullptr;

 protected:
  Innermost() : outer_(std::exchange(current, static_cast<T*>(this))) {}
  ~Innermost() { current = outer_; }

 private:
  T* outer_;
};

/// While it lives, it keeps this thread's first objection: a refusal that stops a new run, and lets a stored result
/// open. See GeckoResolution. There is none unless a pipeline is being checked.
struct Objections : Innermost<Objections> {
  static void add(const auto& place, const std::string& cause, const std::string& remedy = "") {
    if (current != nullptr) add_or_throw(place.describe(cause, remedy));
  }
  /// Outside a pipeline it is an InputError.
  static void add_or_throw(const std::string& message) {
    if (current == nullptr) throw InputError(message);
    if (current->first.empty()) current->first = message;
  }

  std::string first;
};

}  // namespace gecko::core
