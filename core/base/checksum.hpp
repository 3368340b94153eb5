#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace gecko::core {

static_assert(std::endian::native == std::endian::little, "stored words are copied as they lie in memory");

/// FNV-1a on words, with a rotation so that high bits reach low ones. It finds accidents, not forgeries.
inline std::uint64_t checksum(std::string_view bytes) {
  std::uint64_t hash = 0xcbf29ce484222325U ^ bytes.size();
  for (std::size_t at = 0; at < bytes.size(); at += 8) {
    std::uint64_t word = 0;
    std::memcpy(&word, &bytes[at], std::min<std::size_t>(8, bytes.size() - at));
    hash = std::rotl((hash ^ word) * 0x100000001b3U, 29);
  }
  return hash;
}

}  // namespace gecko::core
