// What is the same on every Unix. system/ has the rest.
#include "core/base/platform.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <pthread.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cmath>
#include <csignal>
#include <cstring>
#include <gecko/types.hpp>
#include <optional>
#include <span>

#include "core/base/system/system.hpp"

namespace gecko::core::platform {
namespace {

std::atomic<std::size_t> sharing = 1;

std::error_code last_error() { return {errno, std::generic_category()}; }

bool write_all(int file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(file, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
  }
  return true;
}

/// Tells a return from a call of exit(0). It is long, since the output may be any bytes.
constexpr std::string_view end_of_work = "\x04the work has ended\x04";

/// A bare child is given this long to show that it can run, and twice as long at each further try.
constexpr int first_wait_ms = 50, most_tries = 9;

[[noreturn]] void be_the_child(int pipe, const std::function<void(const Send&)>& work) {
  for (const int signal : {SIGSEGV, SIGABRT, SIGFPE, SIGILL, SIGBUS}) std::signal(signal, SIG_DFL);
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, SIG_IGN);  // These are the parent's to answer.
  const Send send = [pipe](std::string_view text) {
    if (!write_all(pipe, text)) _exit(1);
  };
  send("!");
  try {
    work(send);
  } catch (...) {
    _exit(1);
  }
  send(end_of_work);
  _exit(0);
}

/// Waits for what the pipe has next: 0 bytes at its end, and nothing if the time runs out.
std::optional<std::size_t> receive(int pipe, std::span<char> buffer, int milliseconds) {
  pollfd waiting{pipe, POLLIN, 0};
  int ready = 0;
  while ((ready = poll(&waiting, 1, milliseconds)) < 0 && errno == EINTR) {
  }
  if (ready == 0) return std::nullopt;
  return static_cast<std::size_t>(std::max<ssize_t>(0, read(pipe, buffer.data(), buffer.size())));
}

/// Returns its status.
int dismiss(pid_t child, int pipe) {
  kill(child, SIGKILL);
  close(pipe);
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  return status;
}

/// A child that has begun its work, and the pipe from it.
std::pair<pid_t, int> start_child(const std::function<void(const Send&)>& work, Child kind) {
  std::fflush(nullptr);  // Or a child that calls exit() would write what is buffered a second time.
  for (int tries = 0; tries < most_tries; ++tries) {
    std::array<int, 2> ends{};
    const pid_t child = open_pipe(ends.data()) ? split_off(kind) : -1;
    if (child < 0) throw Error("cannot start a process to examine a plugin or a file: " + last_error().message());
    close(ends[child == 0 ? 0 : 1]);
    if (child == 0) be_the_child(ends[1], work);
    if (std::array<char, 1> sign{}; receive(ends[0], sign, first_wait_ms << tries)) return {child, ends[0]};
    dismiss(child, ends[0]);
  }
  throw Error("a process to examine a plugin or a file did not start in time. Try again with less else running.");
}

}  // namespace

double address_space() {
  double bytes = HUGE_VAL;
  for (const int resource : {RLIMIT_AS, RLIMIT_DATA}) {
    if (rlimit own{}; getrlimit(resource, &own) == 0 && own.rlim_cur != RLIM_INFINITY)
      bytes = std::min(bytes, room_under(resource, static_cast<double>(own.rlim_cur)));
  }
  return std::max(bytes, 0.0);
}

double available_memory() { return std::min(free_memory() / static_cast<double>(sharing), address_space()); }

void share_memory(std::size_t processes) { sharing = processes; }

void* symbol_beside(void* neighbour, const char* name) {
  Dl_info info{};
  void* library = dladdr(neighbour, &info) != 0 ? dlopen(info.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : nullptr;
  return dlsym(library != nullptr ? library : RTLD_DEFAULT, name);
}

std::error_code create_file(const fs::path& path, std::string_view bytes, bool sync, const fs::path& like) {
  struct stat old {};
  const bool inherits = lstat(like.c_str(), &old) == 0 && S_ISREG(old.st_mode);
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, inherits ? 0600 : 0666);
  if (inherits && file >= 0) fchmod(file, old.st_mode & 0777U);  // Not every file system has modes.
  std::error_code error;
  if (file < 0 || !write_all(file, bytes) || (sync && fsync(file) != 0)) error = last_error();
  if (file >= 0 && close(file) != 0 && !error) error = last_error();
  return error;
}

std::error_code sync_folder(const fs::path& folder) {
  const int handle = open(folder.empty() ? "." : folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (handle < 0) return {};
  const bool failed = fsync(handle) != 0 && errno != EINVAL && errno != ENOTSUP;  // Some file systems cannot.
  const std::error_code error = failed ? last_error() : std::error_code();
  close(handle);
  return error;
}

FolderLock::FolderLock(const fs::path& folder, std::string_view instead) : owner_(getpid()) {
  std::error_code error;
  fs::create_directories(folder, error);
  // Release 1.0 locks the folder itself. That also keeps out this process's other runs, before they touch the file.
  if (!error) folder_ = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (flock(folder_, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) {
    // NFS locks only a file that is open for writing. The file stays, since removing it would let two runs in.
    if (!error) file_ = open((folder / ".gecko-lock").c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
    if (file_ < 0) {
      const std::string cause = (error ? error : last_error()).message();
      release();
      throw InputError(
          fmt::format("{}: the folder cannot be written: {}. Choose {}.", folder.string(), cause, instead));
    }
    struct flock whole {};
    whole.l_type = F_WRLCK;
    holds_ = fcntl(file_, lock_command, &whole) == 0;
    if (holds_ || (errno != EAGAIN && errno != EACCES)) return;
  }
  release();
  throw InputError(fmt::format("{}: another run is writing to this folder. Wait for it, or choose {}.",
                               folder.string(), instead));
}

void FolderLock::release() const {
  // A forked child shares the locks, so closing would not end them. It must not end its parent's either.
  if (getpid() == owner_) {
    struct flock whole {};
    whole.l_type = F_UNLCK;
    fcntl(file_, lock_command, &whole);
    flock(folder_, LOCK_UN);
  }
  if (file_ >= 0) close(file_);
  if (folder_ >= 0) close(folder_);
}

Isolated isolate(const std::function<void(const Send&)>& work, std::chrono::milliseconds patience, Child kind) {
  const auto [child, pipe] = start_child(work, kind);
  Isolated result;
  for (std::array<char, 65536> buffer{}; !result.output.ends_with(end_of_work);) {
    const std::optional<std::size_t> count = receive(pipe, buffer, static_cast<int>(patience.count()));
    if (!count)
      result.accident = fmt::format("hung (no answer in {:g} s)", std::chrono::duration<double>(patience).count());
    if (count.value_or(0) == 0) break;
    result.output.append(buffer.data(), *count);
  }
  const int status = dismiss(child, pipe);
  if (result.output.ends_with(end_of_work)) {
    result.output.resize(result.output.size() - end_of_work.size());
  } else if (result.accident.empty()) {
    result.accident = WIFSIGNALED(status) ? fmt::format("crashed ({})", strsignal(WTERMSIG(status)))
                                          : fmt::format("ended the process (status {})", WEXITSTATUS(status));
  }
  return result;
}

void confine_child(double bytes) {
  // If the parent has no stderr, that descriptor may be a file of ours.
  if ((fcntl(STDERR_FILENO, F_GETFD) & FD_CLOEXEC) == 0)
    dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);
  rlimit own{};
  if (getrlimit(RLIMIT_AS, &own) != 0) return;
  own.rlim_cur = std::min(own.rlim_cur, static_cast<rlim_t>(mapped_in_child() + bytes));
  setrlimit(RLIMIT_AS, &own);
}

void on_fork(void (*reset)()) { pthread_atfork(nullptr, nullptr, reset); }

}  // namespace gecko::core::platform
