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
    for (const auto& folder : {std::filesystem::temp_directory_path(error), std::filesystem::path("/tmp")}) {
      path_ = (folder / "gecko-XXXXXX").string();
      if (const int descriptor = folder.empty() ? -1 : mkstemp(path_.data()); descriptor >= 0) {
        close(descriptor);
        return;
      }
    }
    throw std::runtime_error("no temporary file could be made. Check TMPDIR, and the limit on open files.");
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

/// Whether the file of that name holds just these bytes.
inline bool is_on_disk(const sdk::File& file) {
  std::error_code error;
  std::ifstream stream;
  if (std::filesystem::is_regular_file(file.name, error)) stream.open(file.name, std::ios::binary);
  return stream.is_open() && std::equal(file.bytes.begin(), file.bytes.end(), std::istreambuf_iterator(stream),
                                        std::istreambuf_iterator<char>());
}

}  // namespace gecko::formats
