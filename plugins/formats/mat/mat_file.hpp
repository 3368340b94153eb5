#pragma once

#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <gecko/sdk/format.hpp>

namespace gecko::formats {

/// matio opens files by name, so this is a file in memory. HDF5 resolves that name, and so needs one on a disk.
class MatFile {
 public:
  explicit MatFile(bool on_disk = false) {
    if (on_disk) path_ = (std::filesystem::temp_directory_path() / "gecko-XXXXXX").string();
    descriptor_ = on_disk ? mkstemp(path_.data()) : memfd_create("mat", MFD_CLOEXEC);
    if (descriptor_ < 0)
      throw std::runtime_error("no temporary file could be made. Check TMPDIR, and the limit on open files.");
  }
  MatFile(const MatFile&) = delete;
  MatFile& operator=(const MatFile&) = delete;
  ~MatFile() {
    close(descriptor_);
    if (!path_.empty()) unlink(path_.c_str());
  }

  [[nodiscard]] std::string path() const {
    return path_.empty() ? fmt::format("/proc/self/fd/{}", descriptor_) : path_;
  }
  [[nodiscard]] bool fill(std::string_view bytes) const {
    return !std::ofstream(path(), std::ios::binary)
                .write(bytes.data(), static_cast<std::streamsize>(bytes.size()))
                .flush()
                .fail();
  }

 private:
  std::string path_;
  int descriptor_;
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
