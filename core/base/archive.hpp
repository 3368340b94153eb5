#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <gecko/types.hpp>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

/// The binary form of checkpoints: 64-bit little-endian words, with each string or list after its length.
/// A struct takes part through `template <class A> void archive(A& a) { a(its, fields); }`.
namespace gecko::core {

static_assert(std::endian::native == std::endian::little, "words are copied as they lie in memory");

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

class ArchiveWriter {
 public:
  template <class... T>
  void operator()(const T&... values) {
    (put(values), ...);
  }

  std::string bytes;

 private:
  template <class T>
  void put(const T& value) {
    if constexpr (std::is_arithmetic_v<T> || std::is_enum_v<T>) {
      std::uint64_t word = 0;
      if constexpr (std::is_same_v<T, double>)
        word = std::bit_cast<std::uint64_t>(value);
      else
        word = static_cast<std::uint64_t>(value);
      bytes.append(reinterpret_cast<const char*>(&word), sizeof word);
    } else {
      const_cast<T&>(value).archive(*this);
    }
  }
  void put(const std::string& text) {
    put(text.size());
    bytes.reserve(bytes.size() + text.size() + 8);  // A long state ends a checkpoint, but for its checksum.
    bytes += text;
  }
  void put(const std::vector<double>& list) {
    put(list.size());
    if (!list.empty()) bytes.append(reinterpret_cast<const char*>(list.data()), list.size() * sizeof(double));
  }
  void put(const Pulse& pulse) { (*this)(pulse.slices, pulse.controls, pulse.dt, pulse.amplitudes); }
  template <class T>
  void put(const std::vector<T>& list) {
    put(list.size());
    for (const T& item : list) put(item);
  }
};

/// Throws InputError on bytes that are cut short or inconsistent, and never allocates more than they can fill.
class ArchiveReader {
 public:
  explicit ArchiveReader(std::string_view bytes) : bytes_(bytes) {}

  template <class... T>
  void operator()(T&... values) {
    (get(values), ...);
  }

  static void require(bool sound) {
    if (!sound) throw InputError("the checkpoint is damaged");
  }

 private:
  std::string_view take(std::size_t count) {
    require(count <= bytes_.size());
    const std::string_view taken = bytes_.substr(0, count);
    bytes_.remove_prefix(count);
    return taken;
  }
  std::uint64_t word() {
    std::uint64_t bits = 0;
    std::memcpy(&bits, take(8).data(), 8);
    return bits;
  }
  template <class T>
  void get(T& value) {
    if constexpr (std::is_same_v<T, double>)
      value = std::bit_cast<double>(word());
    else if constexpr (std::is_arithmetic_v<T> || std::is_enum_v<T>)
      value = static_cast<T>(word());
    else
      value.archive(*this);
  }
  void get(std::string& text) { text = take(word()); }
  void get(Pulse& pulse) {
    (*this)(pulse.slices, pulse.controls, pulse.dt, pulse.amplitudes);
    const std::size_t size = pulse.amplitudes.size();
    require(pulse.slices <= size && pulse.controls <= size && pulse.slices * pulse.controls == size);
  }
  template <class T>
  void get(std::vector<T>& list) {
    list.clear();
    for (std::uint64_t count = word(); count > 0; --count) get(list.emplace_back());
  }

  std::string_view bytes_;
};

template <class... T>
std::string pack(const T&... values) {
  ArchiveWriter writer;
  writer(values...);
  return std::move(writer.bytes);
}

}  // namespace gecko::core
