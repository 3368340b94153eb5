#pragma once

#include "core/host/registry.hpp"
#include "core/numerics/linalg/gpu.hpp"

namespace gecko::core {

/// Loads the optional library. Throws an InputError, with the reason, if there is no GPU to use.
std::shared_ptr<Gpu> open_gpu(const fs::path& library = installation_prefix() /
                                                        "lib/gecko/gpu" GECKO_PLUGIN_SUFFIX);

}  // namespace gecko::core
