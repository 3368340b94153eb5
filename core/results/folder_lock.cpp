#include "core/results/folder_lock.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <unistd.h>

#include <gecko/types.hpp>

namespace gecko::core {

FolderLock::Handle::~Handle() {
  if (number >= 0) close(number);
}

FolderLock::FolderLock(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  // NFS locks only a file that is open for writing. The file stays, since removing it would let two runs in.
  if (!error)
    file_.number = open((folder / ".gecko-lock").c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
  if (file_.number < 0) {
    throw InputError(fmt::format("{}: the folder cannot be written: {}. Choose another --out.", folder.string(),
                                 error ? error.message() : std::generic_category().message(errno)));
  }
  struct flock whole {};
  whole.l_type = F_WRLCK;
  holds_ = fcntl(file_.number, F_OFD_SETLK, &whole) == 0;
  const bool taken = !holds_ && (errno == EAGAIN || errno == EACCES);
  folder_.number = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);  // Release 1.0 locks this instead.
  if (taken || (flock(folder_.number, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK))
    throw InputError(folder.string() +
                     ": another run is writing to this folder. Wait for it, or choose another --out.");
}

}  // namespace gecko::core
