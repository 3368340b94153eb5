#pragma once

#include "core/pipeline/study.hpp"

namespace gecko::app {

/// One test of a plugin. It throws if the plugin fails it.
struct Check {
  std::string name;
  std::function<void()> run;
};

/// The tests for the plugin's kind, on a small problem, with its `example` parameters and then `settings`.
std::vector<Check> checks_for(const core::Plugin& plugin, const std::vector<std::string>& settings);

}  // namespace gecko::app
