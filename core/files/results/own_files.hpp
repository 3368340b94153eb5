#pragma once

#include <set>

#include "core/base/files.hpp"

namespace gecko::core {

/// The record of which files in a result folder Gecko wrote. No other file is ever removed or replaced.
class OwnFiles {
 public:
  using Names = std::set<std::string>;  ///< relative to the folder

  /// Reads the record. A folder of format 1 has none, and there it takes the names that release 1.0 could have
  /// made.
  explicit OwnFiles(fs::path folder);

  [[nodiscard]] const Names& names() const { return names_; }
  /// Whether a file of that name is there and is somebody else's.
  [[nodiscard]] bool foreign(const std::string& name) const;

  /// Records files before they are written, so that a crash leaves none unrecorded.
  void add(const Names& names);
  /// Removes those of these files that are in the record.
  void remove(const Names& names);

 private:
  void adopt_format_1();
  void save() const;

  fs::path folder_;
  Names names_;
};

/// Neither throws. The second counts a broken link too.
bool is_there(const fs::path& path);
bool present(const fs::path& path);

OwnFiles::Names names_of(const std::vector<File>& files);
/// Puts the folder before each file's path, and makes the folders that it needs.
void place_in(const fs::path& folder, std::vector<File>& files);

}  // namespace gecko::core
