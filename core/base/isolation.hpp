#pragma once

#include <chrono>
#include <functional>
#include <string>

namespace gecko::core {

struct Isolated {
  std::string output;    ///< all that the work sent before it ended
  std::string accident;  ///< "crashed (Segmentation fault)", "hung ...", or empty if it returned
};

using Send = std::function<void(const std::string&)>;

/// Runs foreign code in a child process, so that its crash or hang is reported and not shared. It has hung
/// when it sends nothing for `patience`.
Isolated isolate(const std::function<void(const Send&)>& work, std::chrono::milliseconds patience);

}  // namespace gecko::core
