#pragma once

#include <boost/core/noncopyable.hpp>
#include <chrono>
#include <filesystem>
#include <functional>
#include <string>

/// All that asks the operating system. What differs between systems is in system/, as are the first four functions.
namespace gecko::core::platform {

namespace fs = std::filesystem;

/// The first thing that a program's main() does.
void begin_program();

/// For a large array that has not been written yet. Faulting it in page by page takes longer than a pass over it.
void prefer_large_pages(void* memory, std::size_t bytes);
/// The program or library that this code was loaded from.
fs::path own_binary();

/// Infinite where nothing limits them.
struct GroupLimits {
  double bytes, cores;  ///< the bytes are those not yet in use
};
/// The tightest limits of this process's control groups and their ancestors, in version 1 or 2. A batch scheduler
/// puts a job in a nested group, and any ancestor may hold the limit. `root` is where /proc and /sys are.
GroupLimits group_limits(const fs::path& root = "/");
/// The cores that this process may run on, or fewer under a CPU quota.
std::size_t usable_cores();
/// What `ulimit -v` and `ulimit -d` leave.
double address_space();
/// The least of the free memory, what the control groups leave and the address space.
double available_memory();
/// So many processes of this job, this one included, draw on the same memory.
void share_memory(std::size_t processes);

/// A symbol of the library that defines `neighbour`, or null.
void* symbol_beside(void* neighbour, const char* name);

/// Makes a file that does not exist yet, with the permissions of `like` if that is a file. With `sync` it waits for
/// the disk.
std::error_code create_file(const fs::path& path, std::string_view bytes, bool sync, const fs::path& like);
/// A rename lasts through a power cut only once its folder is on the disk.
std::error_code sync_folder(const fs::path& folder);

/// Keeps other runs out of a folder, from this host and from others, until it is destroyed or its process ends.
class FolderLock : boost::noncopyable {
 public:
  /// Makes the folder if need be. Refuses one that cannot be written, or that another run holds. `instead` is
  /// what the user may then choose, such as "another --out".
  FolderLock(const fs::path& folder, std::string_view instead);
  ~FolderLock() { release(); }
  /// False on a file system that has no locks.
  [[nodiscard]] bool holds() const { return holds_; }

 private:
  void release() const;
  int folder_ = -1, file_ = -1, owner_;
  bool holds_ = true;
};

struct Isolated {
  std::string output;    ///< all that the work sent before it ended
  std::string accident;  ///< "crashed (Segmentation fault)", "hung ...", or empty if it returned
};
using Send = std::function<void(std::string_view)>;
/// Starts a helper program and gives it the `input`, so that a crash or a hang of foreign code is reported and not
/// shared. It has hung when it sends nothing for `patience`.
Isolated isolate(const fs::path& program, std::vector<std::string> arguments, std::string_view input,
                 std::chrono::milliseconds patience);
/// The helper's side of that. It ends once the work is done, or its parent has gone.
[[noreturn]] void serve_parent(const std::function<void(std::string_view input, const Send&)>& work);
/// For such a helper: it prints nothing, and may map only so many further bytes.
void confine_child(double bytes);
/// Calls `reset` in every forked child, which has none of its parent's threads.
void on_fork(void (*reset)());

}  // namespace gecko::core::platform
