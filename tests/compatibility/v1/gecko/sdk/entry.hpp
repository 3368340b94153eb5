#pragma once

#include <gecko/sdk/parameters.hpp>
#include <memory>

/// What the three kinds share. Every plugin struct has
///   static constexpr auto name, summary;     and may have `version` and `example` (typical parameters, as TOML)
///   void declare(Parameters&);               if it has parameters
namespace gecko::sdk::detail {

template <class T>
std::unique_ptr<T> make_from(const GeckoValue* parameters) {
  auto object = std::make_unique<T>();
  Parameters::fill(Value(*parameters), *object);
  return object;
}

template <class T>
void destroy(void* self) {
  delete static_cast<T*>(self);
}

template <class T>
const GeckoPlugin* entry(std::int32_t kind, const void* functions,
                         const void* (*get_extension)(const char*) = nullptr) noexcept {
  try {
    static const GeckoPlugin plugin = [&] {
      GeckoPlugin made{sizeof made, GECKO_INTERFACE_VERSION,          kind,      T::name,       "1",
                       T::summary,  Parameters::declarations_of<T>(), functions, get_extension, nullptr};
      if constexpr (requires { T::version; }) made.version = T::version;
      if constexpr (requires { T::example; }) made.example = T::example;
      return made;
    }();
    return &plugin;
  } catch (...) {
    return nullptr;
  }
}

}  // namespace gecko::sdk::detail
