#include "core/base/files.hpp"

#include <fmt/format.h>

#include <array>
#include <fstream>
#include <set>

#include "core/base/platform.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

std::string last_cause() { return std::generic_category().message(errno); }

fs::path draft_of(const fs::path& path) { return path.parent_path() / ("." + path.filename().string() + ".part"); }

void discard_draft(const fs::path& path) { std::remove(draft_of(path).c_str()); }

[[noreturn]] void fail_to_write(const fs::path& path, const std::string& cause) {
  discard_draft(path);
  throw WriteError(fmt::format("{}: cannot be written: {}.", path.string(), cause));
}

void write_draft(const fs::path& path, std::string_view bytes, Durability durability) {
  discard_draft(path);
  if (const auto error = platform::create_file(draft_of(path), bytes, durability == Durability::synced, path))
    fail_to_write(path, error.message());
}

void publish_draft(const fs::path& path) {
  if (std::rename(draft_of(path).c_str(), path.c_str()) != 0) fail_to_write(path, last_cause());
}

void sync_folder(const fs::path& folder) {
  if (const auto error = platform::sync_folder(folder)) fail_to_write(folder, error.message());
}

}  // namespace

std::string read_file(const fs::path& path, std::size_t limit) {
  const auto too_large = [&] {
    return InputError(fmt::format("{}: the file is larger than the limit of {}. Check that it is the right file.",
                                  path.string(), describe_bytes(static_cast<double>(limit))));
  };
  std::error_code error;
  if (fs::is_directory(path, error)) throw InputError(path.string() + ": this is a folder. Name a file in it.");
  const auto size = fs::file_size(path, error);
  if (!error && size > limit) throw too_large();
  std::ifstream file(path, std::ios::binary);
  if (!file) throw InputError(fmt::format("{}: cannot be read: {}. Check the path.", path.string(), last_cause()));
  std::string bytes;
  bytes.reserve(error ? 0 : size);
  std::array<char, 1U << 16U> buffer;
  while (file.read(buffer.data(), buffer.size()) || file.gcount() > 0) {
    bytes.append(buffer.data(), static_cast<std::size_t>(file.gcount()));
    if (bytes.size() > limit) throw too_large();  // A pipe has no size to ask for.
  }
  if (file.bad()) throw Error(fmt::format("{}: reading failed: {}.", path.string(), last_cause()));
  return bytes;
}

void write_file(const fs::path& path, std::string_view bytes, Durability durability, const fs::path& previous) {
  if (std::error_code error; fs::is_other(path, error)) {  // A device or a pipe is written to, not replaced.
    if (!std::ofstream(path, std::ios::binary)
             .write(bytes.data(), static_cast<std::streamsize>(bytes.size()))
             .flush())
      fail_to_write(path, last_cause());
    return;
  }
  write_draft(path, bytes, durability);
  if (!previous.empty() && std::rename(path.c_str(), previous.c_str()) != 0 && errno != ENOENT)
    fail_to_write(path, last_cause());
  publish_draft(path);
  if (durability == Durability::synced) sync_folder(path.parent_path());
}

void write_files(const std::vector<File>& files) {
  try {
    for (const File& file : files) write_draft(file.path, file.bytes, file.durability);
    std::set<fs::path> folders;
    for (const File& file : files) {
      publish_draft(file.path);
      if (file.durability == Durability::synced) folders.insert(file.path.parent_path());
    }
    std::ranges::for_each(folders, sync_folder);
  } catch (const Error&) {
    for (const File& file : files) discard_draft(file.path);
    throw;
  }
}

}  // namespace gecko::core
