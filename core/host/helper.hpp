#pragma once

#include "core/base/platform.hpp"
#include "core/host/registry.hpp"

/// The work of gecko-helper, the program that runs plugins which may crash or hang. Each function here is the
/// helper's side of one in registry.cpp or reader.cpp.
namespace gecko::core {

inline fs::path helper_program() { return installation_prefix() / "lib" / "gecko-helper"; }

/// Sends what one library is.
void serve_examination(const fs::path& library, const platform::Send& send);
/// Sends the arrays of a file.
void serve_reading(const fs::path& library, const std::string& name, std::string_view bytes,
                   const platform::Send& send);

template <class Container>
void send_items(const platform::Send& send, const Container& items) {
  const std::size_t count = items.size();
  send({reinterpret_cast<const char*>(&count), sizeof count});
  send({reinterpret_cast<const char*>(items.data()), count * sizeof items[0]});
}

/// Takes what `send_items` sent from the front of the bytes.
template <class Container>
Container take_items(std::string_view& bytes) {
  std::size_t count = 0;
  bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(&count), sizeof count));
  Container items;
  items.resize(std::min(count, bytes.size() / sizeof items[0]));
  bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(items.data()), items.size() * sizeof items[0]));
  return items;
}

}  // namespace gecko::core
