#pragma once

#include <map>
#include <mutex>
#include <utility>
#include <vector>

namespace gecko {

/// What was made for some numbers. It keeps at least the `room` that were last asked for, and at most twice as
/// many. Any thread may ask.
template <class Made>
class Memo {
 public:
  std::size_t room = 4;

  /// Such a room for models of so many states, of some tens of MiB.
  static std::size_t room_for_models(std::size_t dimension) {
    return 4 + 500'000 / (dimension * std::min<std::size_t>(dimension, 32) + 256);
  }

  template <class Make>
  Made at(const std::vector<double>& key, const Make& make) const {
    std::unique_lock lock(guard_);
    if (const auto known = recent_.find(key); known != recent_.end()) return known->second;
    auto earlier = older_.extract(key);
    lock.unlock();
    Made made = earlier ? std::move(earlier.mapped()) : make();
    lock.lock();
    if (recent_.size() >= room) older_ = std::exchange(recent_, {});
    return recent_.try_emplace(key, std::move(made)).first->second;
  }

 private:
  mutable std::mutex guard_;
  mutable std::map<std::vector<double>, Made> recent_, older_;
};

}  // namespace gecko
