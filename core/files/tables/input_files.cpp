#include "core/files/tables/input_files.hpp"

#include "core/base/limits.hpp"

namespace gecko::core {

std::pair<std::string, std::string> file_and_array(const std::string& path) {
  const std::size_t colon = path.rfind(':');
  std::error_code error;
  if (colon == std::string::npos || fs::exists(path, error) || !fs::is_regular_file(path.substr(0, colon), error))
    return {path, ""};
  return {path.substr(0, colon), path.substr(colon + 1)};
}

const InputFiles::Found& InputFiles::find(const std::string& path) {
  const std::lock_guard lock(guard_);
  if (const auto known = found_.find(path); known != found_.end()) return known->second;
  const auto [file, array] = file_and_array(path);
  std::error_code error;
  return found_[path] = {file, array, fs::status(file, error)};
}

const std::string& InputFiles::bytes(const std::string& file) {
  const std::lock_guard lock(guard_);
  if (const auto known = bytes_.find(file); known != bytes_.end()) return known->second;
  return bytes_.emplace(file, read_file(file, limits::data_bytes)).first->second;
}

bool InputFiles::has_read(const std::string& file) const {
  const std::lock_guard lock(guard_);
  return bytes_.contains(file);
}

}  // namespace gecko::core
