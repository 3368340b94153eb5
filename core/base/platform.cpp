// What is the same on every Unix. system/ has the rest.
#include "core/base/platform.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <pthread.h>
#include <spawn.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/socket.h>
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
#include <thread>

#include "core/base/system/system.hpp"

extern char** environ;  // NOLINT(readability-redundant-declaration): not every <unistd.h> has it

namespace gecko::core::platform {
namespace {

std::atomic<std::size_t> sharing = 1;

std::error_code last_error() { return {errno, std::generic_category()}; }

/// `put` is write(), or a call like it.
bool write_all(int file, std::string_view bytes, ssize_t (*put)(int, const void*, std::size_t) = write) {
  while (!bytes.empty()) {
    const ssize_t written = put(file, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
  }
  return true;
}

bool set_lock(int file, short type) {
  struct flock whole {};
  whole.l_type = type;
  return fcntl(file, lock_command, &whole) == 0;
}

/// Tells a return from a call of exit(0). It is long, since the output may be any bytes.
constexpr std::string_view end_of_work = "\x04the work has ended\x04";

/// The helper's end of the socket, which leaves it its own standard streams.
constexpr int channel = 3;

bool send_all(int socket, std::string_view bytes) {
  return write_all(socket, bytes,
                   [](int to, const void* data, std::size_t size) { return send(to, data, size, MSG_NOSIGNAL); });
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

/// The helper, and the socket to it.
std::pair<pid_t, int> start_helper(const fs::path& program, std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), program.string());
  std::vector<char*> words(arguments.size() + 1);
  std::ranges::transform(arguments, words.begin(), [](std::string& each) { return each.data(); });
  std::array<int, 2> ends{-1, -1};
  pid_t child = 0;
  int failure = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) == 0 ? 0 : errno;
  if (failure == 0) {
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, ends[1], channel);
    sigset_t parents;  // These are the parent's to answer.
    sigemptyset(&parents), sigaddset(&parents, SIGINT), sigaddset(&parents, SIGTERM);
    posix_spawnattr_t settings;
    posix_spawnattr_init(&settings);
    posix_spawnattr_setsigmask(&settings, &parents);
    posix_spawnattr_setflags(&settings, POSIX_SPAWN_SETSIGMASK);
    failure = posix_spawn(&child, words[0], &files, &settings, words.data(), environ);
    posix_spawnattr_destroy(&settings);
    posix_spawn_file_actions_destroy(&files);
    close(ends[1]);
  }
  if (failure == 0) return {child, ends[0]};
  close(ends[0]);
  throw Error(
      fmt::format("{} cannot be started to examine a plugin or a file: {}. Check the limits on processes and "
                  "open files, and that Gecko is installed whole.",
                  program.string(), std::strerror(failure)));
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
  // The lock on the folder itself keeps out this process's other runs, before they touch the file.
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
    holds_ = set_lock(file_, F_WRLCK);
    if (holds_ || (errno != EAGAIN && errno != EACCES)) return;
  }
  release();
  throw InputError(fmt::format("{}: another run is writing to this folder. Wait for it, or choose {}.",
                               folder.string(), instead));
}

void FolderLock::release() const {
  // A forked child shares the locks, so closing would not end them. It must not end its parent's either.
  if (getpid() == owner_) {
    set_lock(file_, F_UNLCK);
    flock(folder_, LOCK_UN);
  }
  if (file_ >= 0) close(file_);
  if (folder_ >= 0) close(folder_);
}

Isolated isolate(const fs::path& program, std::vector<std::string> arguments, std::string_view input,
                 std::chrono::milliseconds patience) {
  const auto [child, pipe] = start_helper(program, std::move(arguments));
  const std::size_t length = input.size();
  if (send_all(pipe, {reinterpret_cast<const char*>(&length), sizeof length})) send_all(pipe, input);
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

void serve_parent(const std::function<void(std::string_view input, const Send&)>& work) {
  const auto take = [](void* buffer, std::size_t size) {
    for (std::size_t done = 0; done < size;) {
      const ssize_t count = recv(channel, static_cast<char*>(buffer) + done, size - done, 0);
      if (count <= 0) _exit(1);
      done += static_cast<std::size_t>(count);
    }
  };
  std::size_t length = 0;
  take(&length, sizeof length);
  std::string input(length, '\0');
  take(input.data(), length);
  std::thread([&] { take(&length, 1); }).detach();  // Nothing more comes, but the end of the parent.
  const Send send = [](std::string_view text) {
    if (!send_all(channel, text)) _exit(1);
  };
  try {
    work(input, send);
  } catch (...) {
    _exit(1);
  }
  send(end_of_work);
  _exit(0);
}

void confine_child(double bytes) {
  dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);
  rlimit own{};
  if (getrlimit(RLIMIT_AS, &own) != 0) return;
  own.rlim_cur = std::min(own.rlim_cur, static_cast<rlim_t>(mapped_in_child() + bytes));
  setrlimit(RLIMIT_AS, &own);
}

void on_fork(void (*reset)()) { pthread_atfork(nullptr, nullptr, reset); }

}  // namespace gecko::core::platform
