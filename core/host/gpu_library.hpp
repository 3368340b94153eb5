#pragma once

#include <filesystem>

#include "core/numerics/linalg/gpu.hpp"

namespace gecko::core {

/// Where the optional library is installed.
std::filesystem::path gpu_library();

/// Loads it. Throws an InputError, with the reason, if there is no GPU to use.
std::shared_ptr<Gpu> open_gpu(const std::filesystem::path& library = gpu_library());

}  // namespace gecko::core
