#pragma once

#include <map>

#include "core/base/state.hpp"

namespace gecko::core {

/// How much finer than the pipeline a plan is.
struct Resolution {
  std::map<std::string, std::size_t> raised = {};  ///< the pipeline's dotted keys, with their values now
  std::size_t ringing = 0, copies = 1;             ///< as in Line
  bool gauss_nodes = false;                        ///< likewise
  bool lifted = false;                             ///< resolution = "fixed" does not count

  /// The keys that begin with a prefix, without it.
  [[nodiscard]] std::map<std::string, std::size_t> under(const std::string& prefix) const {
    std::map<std::string, std::size_t> some;
    for (const auto& [key, value] : raised) {
      if (key.starts_with(prefix)) some[key.substr(prefix.size())] = value;
    }
    return some;
  }

  auto operator<=>(const Resolution&) const = default;  // NOLINT(modernize-use-nullptr): a false alarm

  template <class Visit>
  void fields(Visit& f) {
    State named;
    for (const auto& [key, value] : raised) named.set(key, value);
    f("raised", named)("ringing", ringing)("copies", copies);
    for (const State& item : named.items) item.read(raised[item.name]);
    require_sound(copies > 0);
  }
};

}  // namespace gecko::core
