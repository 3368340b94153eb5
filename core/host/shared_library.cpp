#include <boost/dll/shared_library.hpp>
#include <mutex>

#include "core/host/registry.hpp"

namespace gecko::core {

void* library_symbol(const fs::path& file, const char* name,
                     const std::function<std::string(std::string_view)>& explain) {
  namespace dll = boost::dll;
  static std::mutex mutex;
  static auto* const libraries = new std::vector<dll::shared_library>;  // Never unloaded, even at exit.
  const std::lock_guard lock(mutex);
  try {
#ifdef GECKO_BLAS_LIBRARY
    // A plugin that names this library gets the one that is loaded already, and so this Gecko's BLAS.
    if (libraries->empty())
      libraries->emplace_back(installation_prefix() / "lib" / GECKO_BLAS_LIBRARY, dll::load_mode::rtld_local);
#endif
    libraries->emplace_back(file, dll::load_mode::rtld_now | dll::load_mode::rtld_local);
  } catch (const std::exception& error) {
    // Boost.DLL wraps the loader's words in its own, and adds an error code that is always the same.
    constexpr std::string_view opening = "(dlerror system message: ";
    std::string_view cause = error.what();
    if (const std::size_t first = cause.find(opening), last = cause.rfind(')'); first < last && last != cause.npos)
      cause = cause.substr(0, last).substr(first + opening.size());
    throw InputError(explain(cause));
  }
  return libraries->back().has(name) ? reinterpret_cast<void*>(&libraries->back().get<void()>(name)) : nullptr;
}

}  // namespace gecko::core
