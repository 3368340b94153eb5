#include "core/base/isolation.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <link.h>
#include <malloc.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>
#include <gecko/types.hpp>
#include <optional>
#include <span>

#include "core/base/files.hpp"

namespace gecko::core {
namespace {

/// Tells a return from a call of exit(0). It is long, since the output may be any bytes.
constexpr std::string_view end_of_work = "\x04the work has ended\x04";

/// A bare child is given this long to show that it can run, and twice as long at each further try.
constexpr int first_wait_ms = 50, most_tries = 9;

pid_t split_off(Child kind) {
#if __GLIBC_PREREQ(2, 34)
  if (kind == Child::bare) {
    const pid_t child = _Fork();
    if (child != 0) return child;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    // A lock that another thread held is now held for good. These take those of malloc, stdio and the loader.
    static_cast<void>(mallinfo2());
    if (std::FILE* file = std::fopen("/dev/null", "re")) std::fclose(file);
    dlopen(nullptr, RTLD_LAZY);
    dl_iterate_phdr([](dl_phdr_info* /*info*/, std::size_t /*size*/, void* /*data*/) { return 1; }, nullptr);
    return 0;
  }
#endif
  const pid_t child = fork();
  if (child == 0) prctl(PR_SET_PDEATHSIG, SIGKILL);
  return child;
}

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
    const pid_t child = pipe2(ends.data(), O_CLOEXEC) == 0 ? split_off(kind) : -1;
    if (child < 0)
      throw Error("cannot start a process to examine a plugin or a file: " +
                  std::generic_category().message(errno));
    close(ends[child == 0 ? 0 : 1]);
    if (child == 0) be_the_child(ends[1], work);
    if (std::array<char, 1> sign{}; receive(ends[0], sign, first_wait_ms << tries)) return {child, ends[0]};
    dismiss(child, ends[0]);
  }
  throw Error("a process to examine a plugin or a file did not start in time. Try again with less else running.");
}

}  // namespace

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

}  // namespace gecko::core
