#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <filesystem>
#include <gecko/types.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace gecko::core {

namespace fs = std::filesystem;

/// All the bytes of a file, or an InputError if it is missing, a folder, or longer than `limit`.
std::string read_file(const fs::path& path, std::size_t limit);

/// What write_file and write_files throw.
class WriteError : public Error {
 public:
  explicit WriteError(const std::string& first_sentence)
      : Error(first_sentence + " Earlier files are whole. Free some space or choose another place."),
        first_sentence_(first_sentence.size()) {}
  /// The message's first sentence, for a caller that has something else to say of the other files.
  [[nodiscard]] std::string_view place_and_cause() const { return {what(), first_sentence_}; }

 private:
  std::size_t first_sentence_;
};

/// Whether a write waits for the disk. Files that a resumed run can check and make again need not.
enum class Durability { synced, cached };

/// Replaces the file in one step. If anything fails, the earlier file stays whole and Error says why. Unless
/// `previous` is empty, the earlier file is kept under that name.
void write_file(const fs::path& path, std::string_view bytes, Durability durability = Durability::synced,
                const fs::path& previous = {});

struct File {
  fs::path path;
  std::string bytes;
  Durability durability = Durability::synced;
};

/// As write_file, but no file is replaced until all are on the disk.
void write_files(const std::vector<File>& files);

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
