#pragma once

#include "core/base/files.hpp"

namespace gecko::core {

/// Keeps other runs out of a folder, from this host and from others, until it is destroyed or its process ends.
class FolderLock {
 public:
  /// Makes the folder if need be. Refuses one that cannot be written, or that another run holds.
  explicit FolderLock(const fs::path& folder);

  /// False on a file system that has no locks.
  [[nodiscard]] bool holds() const { return holds_; }

 private:
  struct Handle {
    int number = -1;
    Handle() = default;
    Handle(const Handle&) = delete;
    Handle& operator=(const Handle&) = delete;
    ~Handle();
  };

  Handle folder_, file_;
  bool holds_ = true;
};

}  // namespace gecko::core
