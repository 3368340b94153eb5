#include "core/host/gpu_library.hpp"

#include <fmt/format.h>

#include "core/base/text.hpp"

namespace gecko::core {

std::shared_ptr<Gpu> open_gpu(const fs::path& library) try {
  if (std::error_code error; !fs::exists(library, error)) {
    throw InputError(fmt::format(
        "this Gecko was built without CUDA, so it has no {}. Build it where `nvcc` of CUDA 12.6.2 or later is "
        "on the PATH.",
        printable(library.string())));
  }
  const auto open =
      reinterpret_cast<OpenGpu*>(library_symbol(library, "gecko_open_gpu", [&](std::string_view cause) {
        return fmt::format("{} cannot be loaded: {}. Add CUDA's libraries to LD_LIBRARY_PATH, or build it again.",
                           printable(library.string()), cause);
      }));
  if (open == nullptr) throw InputError(printable(library.string()) + " is not Gecko's. Build it again.");
  return std::shared_ptr<Gpu>(open(GECKO_VERSION));
} catch (const InputError& refusal) {
  throw InputError(
      fmt::format("no GPU can be used: {}\nWithout --gpu, the processor does the work.", refusal.what()));
}

}  // namespace gecko::core
