#pragma once

#include <deque>
#include <gecko/sdk/quality.hpp>
#include <mutex>
#include <optional>

namespace gecko::qualities {

/// What was found for the last pulses, since a step asks about the same pulse several times.
template <class Found>
class Recent {
 public:
  [[nodiscard]] std::optional<Found> find(const sdk::Pulse<double>& pulse) const {
    const std::vector<double> key = key_of(pulse);
    const std::lock_guard lock(guard_);
    for (const auto& [known, found] : kept_) {
      if (known == key) return found;
    }
    return std::nullopt;
  }

  void keep(const sdk::Pulse<double>& pulse, Found found, std::size_t most) const {
    const std::lock_guard lock(guard_);
    kept_.emplace_front(key_of(pulse), std::move(found));
    while (kept_.size() > most) kept_.pop_back();
  }

 private:
  static std::vector<double> key_of(const sdk::Pulse<double>& pulse) {
    std::vector<double> key(pulse.data, pulse.data + pulse.slices * pulse.controls);
    key.push_back(pulse.dt);
    return key;
  }

  mutable std::mutex guard_;
  mutable std::deque<std::pair<std::vector<double>, Found>> kept_;
};

}  // namespace gecko::qualities
