#pragma once

#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <gecko/sdk/format.hpp>

namespace gecko::formats {

/// matio opens files by name, so this is a temporary one.
class MatFile {
 public:
  MatFile() {
    std::error_code error;
    path_ = (std::filesystem::temp_directory_path(error) / "gecko-XXXXXX").string();
    const int descriptor = error ? -1 : mkstemp(path_.data());
    if (descriptor < 0)
      throw sdk::Refusal(
          "a .mat file needs a temporary one, and none can be made. Check TMPDIR, and the limit on open files.");
    close(descriptor);
  }
  MatFile(const MatFile&) = delete;
  MatFile& operator=(const MatFile&) = delete;
  ~MatFile() { unlink(path_.c_str()); }

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] bool fill(std::string_view bytes) const {
    return !std::ofstream(path(), std::ios::binary)
                .write(bytes.data(), static_cast<std::streamsize>(bytes.size()))
                .flush()
                .fail();
  }

 private:
  std::string path_;
};

}  // namespace gecko::formats
