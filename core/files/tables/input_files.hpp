#pragma once

#include <map>
#include <mutex>

#include "core/base/files.hpp"

namespace gecko::core {

/// "pulse.mat:name" is a file and one of its arrays, unless a file has that whole name.
std::pair<std::string, std::string> file_and_array(const std::string& path);

/// The disk as a pipeline first saw it. A sweep and a family make their plans again and again, and each must have
/// the same files, whatever has happened to them since. Any thread may ask.
class InputFiles {
 public:
  /// What a path such as "pulse.mat:name" stands for.
  struct Found {
    std::string file, array;
    fs::file_status status;
  };

  const Found& find(const std::string& path);
  /// Throws InputError if the file cannot be read.
  const std::string& bytes(const std::string& file);
  [[nodiscard]] bool has_read(const std::string& file) const;

 private:
  mutable std::mutex guard_;
  std::map<std::string, Found> found_;
  std::map<std::string, std::string> bytes_;
};

}  // namespace gecko::core
