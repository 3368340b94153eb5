#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace gecko::core {

namespace fs = std::filesystem;

/// All the bytes of a file, or an InputError if it is missing, a folder, or longer than `limit`.
std::string read_file(const fs::path& path, std::size_t limit);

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

}  // namespace gecko::core
