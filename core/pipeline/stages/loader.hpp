#pragma once

#include "core/host/registry.hpp"
#include "core/host/solver.hpp"

namespace gecko::core {

/// Finds the plugins that a pipeline's tables name, and checks their parameters.
struct Loader {
  Surroundings& surroundings;

  /// For a table with `own` keys, of which the first names a plugin, and that plugin's parameters beside them.
  /// Returns the plugin and its parameters.
  std::pair<std::shared_ptr<const Plugin>, Value> plugin(Value& table, const Schema& own, std::int32_t kind);
  /// For a table with `solver` and `options`.
  std::shared_ptr<const Solver> solver(Value& table);
  /// Refuses a solver's option that stands among these keys.
  void refuse_stray_options(Value& table, const Schema& keys);

 private:
  std::shared_ptr<const Plugin> plugin_at(Value& table, const Parameter& key, std::int32_t kind);
};

}  // namespace gecko::core
