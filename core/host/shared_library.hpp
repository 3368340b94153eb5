#pragma once

#include <filesystem>
#include <functional>
#include <string>

namespace gecko::core {

/// Loads a library, which is never unloaded, and returns one of its symbols, or null. If it cannot be loaded, this
/// throws an InputError with what `explain` makes of the loader's words.
void* library_symbol(const std::filesystem::path& file, const char* name,
                     const std::function<std::string(std::string_view cause)>& explain);

}  // namespace gecko::core
