#pragma once

#include <cstdint>

namespace gecko::core {

/// SplitMix64. The standard distributions differ between libraries, and a seed must mean one pulse for good.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15U;
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31U);
  }

  double uniform(double low, double high) {
    return low + (high - low) * static_cast<double>(next() >> 11U) * 0x1p-53;
  }

  /// The seed of an independent stream.
  static std::uint64_t derive(std::uint64_t seed, std::uint64_t stream) {
    return Random(Random(seed).next() ^ stream).next();
  }

 private:
  std::uint64_t state_;
};

}  // namespace gecko::core
