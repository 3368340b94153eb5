#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <string_view>

namespace gecko::core {

struct Isolated {
  std::string output;    ///< all that the work sent before it ended
  std::string accident;  ///< "crashed (Segmentation fault)", "hung ...", or empty if it returned
};

using Send = std::function<void(std::string_view)>;

/// A bare child must not use threads. It is made without the handlers that libraries register for fork, since
/// OpenBLAS's never returns while a thread of the calling program multiplies matrices.
enum class Child { bare, full };

/// Runs foreign code in a child process, so that its crash or hang is reported and not shared. It has hung
/// when it sends nothing for `patience`.
Isolated isolate(const std::function<void(const Send&)>& work, std::chrono::milliseconds patience,
                 Child kind = Child::bare);

}  // namespace gecko::core
