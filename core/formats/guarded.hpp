#pragma once

#include <functional>

#include "core/formats/arrays.hpp"

namespace gecko::core {

/// Unpacks a file in a child process, with memory and time in proportion to its size. It is for a library that
/// believes the lengths in a damaged file. `name` is for messages.
std::vector<NamedArray> unpack_guarded(const std::function<std::vector<NamedArray>()>& unpack,
                                       std::size_t file_size, const std::string& name);

}  // namespace gecko::core
