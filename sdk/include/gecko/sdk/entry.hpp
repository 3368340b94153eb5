#pragma once

#include <gecko/sdk/parameters.hpp>
#include <memory>
#include <string_view>

/// What every kind shares. Every plugin struct has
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

/// An optional member's name, and whether a struct has it.
using OptionalMember = std::pair<const char*, bool>;
#define GECKO_MEMBER(name)        \
  OptionalMember {                \
#name, requires { &T::name; } \
  }

/// `Adapter` has get_extension(), and optional_members() for those of its kind.
template <class T, class Adapter>
const GeckoPlugin* entry(std::int32_t kind, const void* functions) noexcept {
  try {
    static std::array<std::string, 2> names;
    static const GeckoMembers members = [&] {
      std::vector<OptionalMember> all = Adapter::optional_members();
      all.insert(all.end(), {GECKO_MEMBER(declare), GECKO_MEMBER(version), GECKO_MEMBER(example)});
      for (const auto& [name, found] : all) names[found ? 0 : 1].append(name) += ' ';
      return GeckoMembers{sizeof(GeckoMembers), nullptr, names[0].c_str(), names[1].c_str()};
    }();
    static const GeckoPlugin plugin = [&] {
      const auto get_extension = [](const char* name) -> const void* {
        return std::string_view(name) == GECKO_EXTENSION_MEMBERS ? &members : Adapter::get_extension(name);
      };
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
