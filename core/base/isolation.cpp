#include "core/base/isolation.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>
#include <gecko/types.hpp>

#include "core/base/files.hpp"

namespace gecko::core {
namespace {

/// Tells a return from a call of exit(0). It is long, since the output may be any bytes.
constexpr std::string_view end_of_work = "\x04the work has ended\x04";

[[noreturn]] void be_the_child(int pipe, const std::function<void(const Send&)>& work) {
  for (const int signal : {SIGSEGV, SIGABRT, SIGFPE, SIGILL, SIGBUS, SIGINT, SIGTERM}) std::signal(signal, SIG_DFL);
  const Send send = [pipe](const std::string& text) {
    if (!write_all(pipe, text)) _exit(1);
  };
  try {
    work(send);
  } catch (...) {
    _exit(1);
  }
  send(std::string(end_of_work));
  _exit(0);
}

}  // namespace

Isolated isolate(const std::function<void(const Send&)>& work, std::chrono::milliseconds patience) {
  std::array<int, 2> ends{};
  std::fflush(nullptr);  // Or a child that calls exit() would write what is buffered a second time.
  const pid_t child = pipe2(ends.data(), O_CLOEXEC) == 0 ? fork() : -1;
  if (child < 0)
    throw Error("cannot start a process to examine a plugin or a file: " + std::generic_category().message(errno));
  if (child == 0) be_the_child(ends[1], work);
  close(ends[1]);

  Isolated result;
  for (std::array<char, 65536> buffer{}; !result.output.ends_with(end_of_work);) {
    pollfd waiting{ends[0], POLLIN, 0};
    const int ready = poll(&waiting, 1, static_cast<int>(patience.count()));
    if (ready < 0 && errno == EINTR) continue;
    if (ready == 0)
      result.accident = fmt::format("hung (no answer in {:g} s)", std::chrono::duration<double>(patience).count());
    const ssize_t count = ready > 0 ? read(ends[0], buffer.data(), buffer.size()) : 0;
    if (count <= 0) break;
    result.output.append(buffer.data(), static_cast<std::size_t>(count));
  }
  close(ends[0]);
  kill(child, SIGKILL);
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  if (result.output.ends_with(end_of_work)) {
    result.output.resize(result.output.size() - end_of_work.size());
  } else if (result.accident.empty()) {
    result.accident = WIFSIGNALED(status) ? fmt::format("crashed ({})", strsignal(WTERMSIG(status)))
                                          : fmt::format("ended the process (status {})", WEXITSTATUS(status));
  }
  return result;
}

}  // namespace gecko::core
